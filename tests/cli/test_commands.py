"""The commands as a user meets them: their text, their streams and their exit status."""

import io
import json
import sys
from contextlib import redirect_stderr

import pytest
import xarray as xr

import windfill
from tests.towers import TOP
from windfill.cli import app
from windfill.cli.display import progress_bar

COMMANDS = [command.callback.__name__ for command in app.registered_commands]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(run, command):
    status, out, _ = run(f"{command} --help")
    assert status == 0
    assert f"windfill {command}" in out.partition("Example")[2]


def test_json_gives_each_note_as_text_and_as_a_record(run):
    result = json.loads(run("extend tower.nc -o out.nc --end 2024-02-02 --json")[1])
    (record,) = result["note_records"]
    assert result["notes"] == [record.pop("text")]
    period = ["2024-01-01T00:00:00", "2024-01-30T23:50:00"]
    assert record == {"code": "extension", "channel": TOP, "period": period}


def test_version(run):
    assert run("--version")[:2] == (0, f"windfill {windfill.__version__}\n")


def test_the_shell_can_complete_a_command(run, monkeypatch):
    monkeypatch.setenv("_WINDFILL_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", "windfill e")
    monkeypatch.setenv("COMP_CWORD", "1")
    status, out, _ = run("")
    assert (status, out.split()) == (0, ["extend", "evaluate"])


def test_gaps_tells_sensor_gaps_from_outages(run):
    with xr.open_dataset("tower.nc") as tower:
        dead = tower[[TOP, "speed_40m", "gust_80m", "gust_40m"]].to_dataframe().isna()
    row = json.loads(run("gaps tower.nc --json")[1])["towers"][0]["channels"][0]
    assert (row["name"], row["height"], row["recognised_by"]) == (
        TOP,
        80,
        "standard name wind_speed",
    )
    assert row["steps_in_outages"] == dead.all(axis=1).sum()
    assert row["steps_in_sensor_gaps"] == dead[TOP].sum() - row["steps_in_outages"]
    assert f"{1 - dead[TOP].mean():.1%}" in run("gaps tower.nc")[1]


def test_the_summary_says_what_was_filled_and_what_was_left(run):
    status, out, err = run("fill tower.nc -o out.nc --max-gap 6h")
    with xr.open_dataset("out.nc") as filled:
        left = sum(int((filled[name] == 10).sum()) for name in filled if name.endswith("_flag"))
        mean = windfill.summarize(filled).mean_after[0]
    assert (status, err) == (0, "")
    assert f"{left:,} values are left missing in gaps longer than --max-gap" in out
    assert f"{mean:.2f} +/-" in out
    assert "From sensors" in out


def test_quiet_prints_nothing_and_json_only_json(run):
    assert run("fill tower.nc -o out.nc --quiet") == (0, "", "")
    result = json.loads(run("fill tower.nc -o out.nc --json --generator markov --param order=2")[1])
    assert result["towers"][0]["parameters"]["order"] == 2


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_terminal_gets_a_progress_bar(run, monkeypatch):
    terminal = Terminal()
    monkeypatch.setenv("TERM", "xterm")
    with redirect_stderr(terminal):
        status, out, _ = run("fill tower.nc -o out.nc")
    assert status == 0
    assert "Writing" in terminal.getvalue()
    assert "Wrote out.nc" in out


def test_the_progress_bar_leaves_the_streams_alone(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    stdout = sys.stdout
    with redirect_stderr(Terminal()) as terminal, progress_bar(quiet=False):
        assert sys.stdout is stdout
        assert sys.stderr is terminal


def test_the_command_and_the_python_api_agree(run):
    run("fill tower.nc -o out.nc --seed 4 --members 2 --workers 2 --quiet")
    filled = windfill.fill(xr.load_dataset("tower.nc"), seed=4, members=2, workers=1)
    assert xr.load_dataset("out.nc").equals(filled)


def test_the_same_input_gives_the_same_bytes(run, tmp_path):
    for workers in (1, 2):
        run(f"fill tower.nc -o {workers}.nc --workers {workers} --quiet")
    assert (tmp_path / "1.nc").read_bytes() == (tmp_path / "2.nc").read_bytes()


def test_an_extension_is_compared_with_its_record(run):
    assert run(f"extend tower.nc -o long.nc --end 2025-01-01 --var {TOP} --quiet")[0] == 0
    result = json.loads(run("compare tower.nc long.nc --json")[1])
    with xr.open_dataset("long.nc") as longer:
        made = longer[TOP].where(longer[f"{TOP}_fill_flag"] > 0)
        assert result["periods"]["all"]["statistics"]["mean"]["synthetic"] == pytest.approx(
            float(made.mean()), rel=1e-4
        )
    assert "weibull" in run("compare long.nc long.nc --by all")[1]


def test_an_option_that_does_nothing_gets_a_note(run, tmp_path):
    (tmp_path / "log.csv").write_text("sensor,start,stop\nAll,2019-01-01,2019-02-01\n")
    err = run("extend tower.nc -o out.nc --end 2024-01-10 --exclude log.csv")[2]
    assert "log.csv excludes no measurement" in err
    assert "it is not extended" in err


def test_a_filled_file_is_known_as_one(run):
    run("fill tower.nc -o out.nc")
    assert "already filled" in run("gaps out.nc")[2]
    assert "markov" not in run("fill out.nc -o again.nc --generator markov")[1]


def test_evaluate_shows_the_baselines(run):
    out = run("evaluate tower.nc --generator multiscale")[1]
    assert all(words in out for words in ("sector regression", "linear interpolation", "CRPS"))


def test_plugins_shows_packages_and_parameters(run):
    out = run("plugins")[1]
    assert f"sparse-markov (windfill {windfill.__version__})" in out
    assert "states=350" in out


def test_a_name_cannot_steer_the_terminal(run):
    status, _, err = run("fill -o out.nc", "\x1b[2J[bold]x.nc")
    assert status == 2
    assert "\\x1b[2J[bold]x.nc" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fill absent.nc -o out.nc", "absent.nc: there is no such file"),
        ("fill text.nc -o out.nc", "text.nc: it is not a netCDF file"),
        ("fill cut.nc -o new/out.nc", "cut.nc: it cannot be read"),
        ("fill calm.nc -o out.nc", "calm.nc: no wind speed was found. It holds: "),
        ("fill tower.nc -o ./tower.nc", "it is the input"),
        ("fill tower.nc -o out.nc --timezone Mars/Olympus", "--timezone"),
        ("fill tower.nc -o out.nc --metadata text.nc", "text.nc: it is not valid JSON"),
        ("fill tower.nc -o out.nc --min-quality 101", "--min-quality"),
        ("fill tower.nc -o out.nc --report tower.nc", "it is the input"),
        ("fill tower.nc -o calm.nc --reference calm.nc", "it is the input"),
        ("fill tower.nc -o out.nc --reference absent.nc", "absent.nc: there is no such file"),
        ("fill tower.nc -o out.nc --generator markof", "Did you mean 'markov'?"),
        ("fill tower.nc -o out.nc --param colour=red", "multiscale has no parameter 'colour'"),
        ("fill tower.nc -o out.nc --param colour", "--param needs the form NAME=VALUE"),
        ("fill tower.nc -o out.nc --mode best", "--mode cannot be 'best'"),
        ("fill tower.nc -o out.nc --max-gap 31", "--max-gap must be a length"),
        ("fill tower.nc -o out.nc --members 100000", "--members must be from 0 to"),
        ("fill tower.nc -o out.nc --seed -1", "--seed must be from 0"),
        ("fill tower.nc -o out.nc --var speed_80", "Did you mean 'speed_80m'?"),
        ("fill tower.nc -o out.nc --channel sd_80m=wind", "--channel sd_80m cannot be 'wind'"),
        ("extend tower.nc -o out.nc", "--start, --end"),
        ("extend tower.nc -o out.nc --end 31/01/2030", "--end must be a date"),
        ("extend tower.nc -o out.nc --end 2030 --start 2031", "--start must come before"),
        ("extend tower.nc -o out.nc --end 9999-01-01", "limit"),
        ("extend tower.nc -o out.nc --end 2020", "cannot be extended up to 2020-01-01"),
        ("extend tower.nc -o out.nc --start 2030", "cannot be extended back to 2030-01-01"),
        ("report tower.nc -o page.html", "has not filled it"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(run, tmp_path, line, message):
    whole = (tmp_path / "tower.nc").read_bytes()
    (tmp_path / "text.nc").write_text("time,speed\n")
    (tmp_path / "cut.nc").write_bytes(whole[: len(whole) // 2])
    xr.load_dataset("tower.nc")[["temperature_2m"]].to_netcdf("calm.nc")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
