import configparser
import re
import shlex
import sys
from dataclasses import fields
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from typer.main import get_command

from windfill.cli import app
from windfill.model.errors import WindfillError
from windfill.model.notes import Code
from windfill.model.options import Options
from windfill.service.config import load_config
from windfill.service.schedule import next_time

ROOT = Path(__file__).resolve().parents[2]
SITE = '[sites.a]\ninput = "a.nc"\noutput = "out/a.nc"\n'


def load(folder, content, files=()):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    (folder / "c.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(folder / "c.toml")


def entry(source, output, name="all"):
    return f'[sites.{name}]\ninput = "{source}"\noutput = "{output}"\n'


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"worker = 2\n{SITE}", "worker is not a key. Did you mean 'workers'"),
        (f"workers = 0\n{SITE}", "workers must be from 1"),
        (f'workers = "2"\n{SITE}', "workers must be a whole number"),
        (f'workers = 2\nscheduler = "x"\n{SITE}', "workers cannot go with scheduler"),
        (f'schedule = "nightly"\n{SITE}', "schedule is not a cron line"),
        (f'schedule = "0 0 31 2 *"\n{SITE}', "schedule is not a cron line"),
        (f"format = 4\nnew = 1\n{SITE}", "format is 4"),
        (f"state = 3\n{SITE}", "state must be text"),
        (f'state = "~no-such-user/s"\n{SITE}', "state names an unknown user"),
        (f"seed = 1\n{SITE}", "seed is an option of a site. Move it below [defaults]"),
        (f"{SITE}workers = 2", "sites.a.workers is not an option. Move it above"),
        ("", "sites is empty"),
        ("[[sites]]\ninput = 'a'", "sites must be a table"),
        ("[sites]\na = 1", "sites.a must be a table"),
        ("[sites.a]\ninput = 'a'", "sites.a.output is missing"),
        ("[sites.a]\ninput = 'a'\nouput = 'b'", "sites.a.ouput is not an option. Did you mean 'o"),
        (f"[defaults]\nmax-gap = '1d'\n{SITE}", "defaults.max-gap is not an option. Did you mean"),
        (f"[defaults]\nmode = 'best'\n{SITE}", "defaults.mode cannot be 'best'"),
        (f"{SITE}max_gap = 14", "sites.a.max_gap must be a length"),
        (f"{SITE}extend = 'yes'", "sites.a.extend must be true or false"),
        (f"{SITE}extend = true", "sites.a.extend needs a reference"),
        (f"{SITE}reference = [1]", "sites.a.reference must be text"),
        (f"{SITE}channel.A1 = 'sped'", "sites.a.channel.A1 cannot be 'sped'"),
        (f"{SITE}generator = 'markof'\nparam.order = 2", "sites.a.generator: No generator"),
        (f"{SITE}generator = 'markov'\nparam.ordr = 2", "sites.a.param: "),
        (f"{SITE}imputer = 'windfil'", "sites.a.imputer: No imputer"),
        (f"{SITE}imputer_param.trees = 2", "sites.a.imputer_param"),
        (entry(r"raw\new", "out"), "sites.all.input holds a control character"),
        (entry(r"C:\Users", "out"), "forward slashes"),
        ("state = \u201cs\u201d", "it holds U+201C"),
        ("workers = two", "Correct this line: workers = two"),
        ("a = " + "[" * 5000, "not valid TOML"),
        (b"\n# H\xf8vs\xf8re", "line 2 is not UTF-8 text"),
        (entry("raw/{site}", "out"), "sites.all.output must hold {site}"),
        (entry("raw/[z-a]*", "out"), "sites.all.input is not a valid glob"),
        (entry("raw", "raw/../raw/out"), "sites.all.output is, or lies in, the input of site all"),
        (SITE + entry("b.nc", "out/a.nc"), "sites.all.output is the same as sites.a.output"),
        (SITE + entry("b", "out"), "sites.a.output lies in sites.all.output"),
        (SITE + entry("out/*.nc", "b"), "sites.a.output fits sites.all.input"),
        (entry("{site}.nc", "{site}_filled.nc"), "sites.all.output fits sites.all.input"),
        (entry("raw/{site}", "raw/filled/{site}"), "sites.all.output fits sites.all.input"),
        ('state = "raw/s"\n' + entry("raw", "out"), "state is, or lies in, the input"),
        (f'metrics = "out/a.nc"\n{SITE}', "metrics is the same as sites.a.output"),
    ],
    ids=lambda value: repr(value[-30:]),
)
def test_an_error_names_the_file_and_the_key(tmp_path, content, words):
    with pytest.raises(WindfillError, match=r"c\.toml: .*" + re.escape(words)):
        load(tmp_path, content)


def test_a_bad_configuration_stops_the_command_before_any_work(archive):
    archive.put_months("a", [1])
    archive.configure(options="members = -1")
    run = archive.windfill("run")
    assert run.code == 2
    assert "sites.all.members must be from 0" in run.stderr
    assert not (archive / "out").exists()
    assert not (archive / "state").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, file names are always Unicode")
def test_a_path_that_the_locale_cannot_spell_is_explained(archive):
    archive.configure(sites=entry("Høvsøre", "out"))
    archive.trap.environment |= {"LC_ALL": "C", "PYTHONUTF8": "0"}
    run = archive.start_afresh("run").finish()
    assert run.code == 2
    assert re.search(r"sites\.all\.input is .* Set LC_ALL", run.stderr)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    content = entry("Høvsøre", "out")
    assert load(tmp_path, content.replace("\n", "\r\n").encode(encoding)) == load(tmp_path, content)


@pytest.mark.parametrize(
    ("pattern", "files", "names"),
    [
        ("raw/{site}", ["raw/a/1.nc", "raw/b c/1.nc", "raw/README", "raw/.x/1.nc"], ["a", "b c"]),
        ("raw/{site}.nc", ["raw/a.nc", "raw/b.1.nc", "raw/c.txt"], ["a", "b.1"]),
        ("raw/{site}_*.nc", ["raw/a_2020_1.nc", "raw/a_2020_2.nc", "raw/b_2020.nc"], ["a", "b"]),
        ("raw/{site}_[0-9]*.nc", ["raw/north_sea_2020.nc"], ["north_sea"]),
        (
            "raw/*/{site}/*.nc",
            ["raw/2020/a/1.nc", "raw/2021/a/1.nc", "raw/2021/b/1.nc"],
            ["a", "b"],
        ),
        ("raw/**/{site}.nc", ["raw/a.nc", "raw/x/y/b.nc"], ["a", "b"]),
        ("raw/{site}/{site}.nc", ["raw/a/a.nc", "raw/b/c.nc"], ["a"]),
    ],
)
@pytest.mark.parametrize("absolute", [False, True])
def test_a_pattern_finds_its_sites(tmp_path, pattern, files, names, absolute):
    written = f"{tmp_path}/{pattern}" if absolute else pattern
    content = entry(written, "out/{site}") + 'reference = "era5/{site}.nc"\nexclude = "{site}.csv"'
    sites = load(tmp_path, content, files).sites
    assert [site.name for site in sites] == names
    for site in sites:
        assert site.input == str(tmp_path / pattern.replace("{site}", site.name))
        assert site.output == tmp_path / "out" / site.name
        assert site.options.reference == (str(tmp_path / f"era5/{site.name}.nc"),)
        assert site.options.exclude == str(tmp_path / f"{site.name}.csv")


def test_a_listed_site_replaces_a_found_one(tmp_path):
    content = entry("raw/b", "other", "b") + "seed = 3\n" + entry("raw/{site}", "out/{site}")
    sites = load(tmp_path, content, ["raw/a/1.nc", "raw/b/1.nc"]).sites
    assert [(site.name, site.options.seed) for site in sites] == [("a", 0), ("b", 3)]


def test_two_patterns_may_not_find_one_name(tmp_path):
    content = entry("x/{site}", "ox/{site}", "x") + entry("y/{site}", "oy/{site}", "y")
    with pytest.raises(WindfillError, match=r"sites\.y\.input finds the site a"):
        load(tmp_path, content, ["x/a/1.nc", "y/a/1.nc"])


def test_an_output_linked_to_the_input_is_refused(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "raw")
    with pytest.raises(WindfillError, match="the input of site all"):
        load(tmp_path, entry("raw", "link"), ["raw/1.nc"])


def test_default_parameters_go_only_with_the_default_generator(tmp_path):
    content = f"[defaults]\ngenerator = 'markov'\nparam.order = 2\nseed = 5\n{SITE}"
    first, second = load(tmp_path, content + entry("b", "c") + "generator = 'arma'").sites
    assert (first.options.param, second.options.param) == ({"order": 2}, {})
    assert first.options.seed == second.options.seed == 5


def test_format_1_stays_readable(tmp_path):
    config = load(
        tmp_path,
        """
        format = 1
        schedule = "15 2 * * *"
        workers = 3
        state = "s"
        reports = "r"
        metrics = "m.prom"

        [defaults]
        generator = "markov"
        param = { order = 2 }
        mode = "draw"
        members = 2
        max_gap = "14d"
        seed = 7

        [sites.a]
        input = "raw"
        output = "out"
        reference = ["era5.nc"]
        var = ["speed*"]
        exclude = "log.csv"
        date_order = "dmy"
        channel.A1 = { kind = "speed", height = 80, units = "knots", mast = "north" }
        duplicates = "last"
        replace_stuck = true
        start = 2020-01-01
        end = "2030-01-01T12:00"
        extend = false
        """,
    )
    assert (config.schedule, config.workers) == ("15 2 * * *", 3)
    places = [config.state, config.reports, config.metrics]
    assert places == [tmp_path / name for name in ("s", "r", "m.prom")]
    assert config.sites[0].options == Options.parse(
        {
            "generator": "markov",
            "param": {"order": 2},
            "mode": "draw",
            "members": 2,
            "max_gap": np.timedelta64(14, "D"),
            "seed": 7,
            "reference": str(tmp_path / "era5.nc"),
            "var": "speed*",
            "exclude": str(tmp_path / "log.csv"),
            "date_order": "dmy",
            "channel": {"A1": "speed,height=80,units=knots,mast=north"},
            "duplicates": "last",
            "clean": True,
            "start": "2020",
            "end": "2030-01-01T12:00",
        }
    )


@pytest.mark.parametrize("example", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.name)
def test_each_example_loads_with_and_without_its_suggestions(tmp_path, example):
    plain = example.read_text()
    suggested = re.sub(r"(?m)^# ([\w.]+ = )", r"\1", plain)
    assert suggested != plain
    for content in (plain, re.sub(r"(?m)^workers = .*", "", suggested)):
        config = load(tmp_path, content, ["raw/hilltop/1.nc", "raw/harbour/1.nc"])
        assert "hilltop" in [site.name for site in config.sites]


def test_the_unit_and_the_crontab_give_real_commands():
    unit = configparser.ConfigParser()
    unit.read([ROOT / "configs/windfill.service", ROOT / "configs/windfill.timer"])
    *schedule, cron_command = (ROOT / "configs/crontab").read_text().splitlines()[-1].split(" ", 5)
    assert (
        next_time(" ".join(schedule), 0).astimezone().strftime("%X") in unit["Timer"]["OnCalendar"]
    )
    for line in (unit["Service"]["ExecStart"], cron_command):
        _, name, *arguments = shlex.split(line)
        parsed = get_command(app).commands[name].make_context(name, arguments).params
        assert (ROOT / "configs" / Path(parsed["config"]).name).exists()


def test_the_manual_lists_every_code_of_a_note():
    manual = (ROOT / "docs/configuration.md").read_text()
    assert [code for code in get_args(Code) if f"| `{code}` |" not in manual] == []


def test_the_manual_lists_every_option():
    manual = (ROOT / "docs/configuration.md").read_text()
    for name in (one.name for one in fields(Options)):
        assert f"| `{name}` | `--{name.replace('_', '-')}" in manual


@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Europe/Helsinki", "America/Denver", "Australia/Sydney"]
)
def test_no_change_of_the_clocks_skips_the_timers_time(zone):
    unit = configparser.ConfigParser()
    unit.read(ROOT / "configs/windfill.timer")
    times = pd.date_range(f"2027-01-01 {unit['Timer']['OnCalendar'].split()[-1]}", periods=365)
    assert times.tz_localize(zone, nonexistent="NaT", ambiguous="NaT").notna().all()
