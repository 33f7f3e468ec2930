"""The width of the terminal, --quiet and --debug."""

import os
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import windfill
from tests.towers import TOP
from windfill.cli.layout import TextColumn, table_lines
from windfill.model.errors import DEBUG_VARIABLE

EXAMPLE = (Path(__file__).parents[2] / "plugins/example/windfill_example.py").read_text()
WORDS = st.text("abc", min_size=1, max_size=10)
CELLS = st.lists(st.lists(WORDS, min_size=1, max_size=9).map(" ".join), min_size=2, max_size=2)
COLUMNS = st.builds(TextColumn, WORDS, CELLS, st.just(False)) | st.builds(
    TextColumn, WORDS, st.lists(WORDS, min_size=2, max_size=2), st.just(True)
)


@given(st.lists(COLUMNS, min_size=1, max_size=9), st.integers(60, 120))
def test_a_table_fits_and_loses_no_word(columns, width):
    lines = list(table_lines(columns, width))
    words = {word for one in columns for text in (one.title, *one.cells) for word in text.split()}
    assert max(map(len, lines)) <= width
    assert words <= set(" ".join(lines).split())


def test_a_wide_table_goes_on_below_with_the_names_of_its_rows():
    columns = [TextColumn("Name", ["a"], False)]
    columns += [TextColumn(f"Mean of {n}", [f"{n:.6f}"], True) for n in range(3)]
    assert list(table_lines(columns, 27)) == [
        "Name  Mean of 0  Mean of 1",
        "----  ---------  ---------",
        "a      0.000000   1.000000",
        "",
        "Name  Mean of 2",
        "----  ---------",
        "a      2.000000",
    ]


@pytest.mark.parametrize("line", ["gaps tower.nc", "fill tower.nc -o out.nc", "plugins"])
def test_a_command_fits_the_terminal_and_leaves_a_pipe_whole(run, monkeypatch, line):
    monkeypatch.delenv("COLUMNS", raising=False)
    whole = run(line)[1]
    monkeypatch.setenv("COLUMNS", "60")
    narrow = run(line)[1]
    assert max(map(len, narrow.splitlines())) <= 60 < max(map(len, whole.splitlines()))
    assert {word for word in whole.split() if word.strip("-")} <= set(narrow.split())


def test_quiet_leaves_only_warnings(run):
    faulty = windfill.synthetic_tower(10, (80, 40))
    faulty[TOP][100] += 30
    faulty.to_netcdf("in.nc")
    assert "The checks doubt" in run("fill in.nc -o out.nc")[2]
    for line in (
        "fill in.nc -o out.nc",
        "evaluate in.nc --generator multiscale",
        "compare in.nc out.nc",
    ):
        assert run(f"{line} --quiet") == (0, "", "")
    windfill.synthetic_tower(10, (80,), seed=5).to_netcdf("far.nc")
    assert "far.nc is not used" in run("fill in.nc -o out.nc --reference far.nc --quiet")[2]


@pytest.mark.parametrize("line", ["--debug fill {}", "fill {} --debug"])
def test_debug_shows_where_a_plugin_failed(run, install, monkeypatch, line):
    monkeypatch.setitem(os.environ, DEBUG_VARIABLE, "")
    install(EXAMPLE.replace("keep = np.exp(", "keep = 1 / 0 * np.exp("))
    arguments = "tower.nc -o out.nc --generator drift"
    assert "Traceback" not in run(f"fill {arguments}")[2]
    status, _, err = run(line.format(arguments))
    assert status == 2
    assert all(words in err for words in ("Traceback", "keep = 1 / 0", "Generator drift failed"))


def test_many_episodes_are_summed_up_by_sensor_and_reason(run):
    faulty = windfill.synthetic_tower(30, (80, 40), gaps=False)
    faulty[TOP][100:2600:100] += 30
    faulty.to_netcdf("in.nc")
    assert [TOP, "spike", "25", "25"] in [
        line.split() for line in run("check in.nc")[1].splitlines()
    ]
