"""Tables on a terminal and in a pipe, --quiet and --debug."""

import io
import os
import sys
from collections import Counter
from operator import itemgetter
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

import windfill
from tests.towers import TOP
from windfill.cli.display import Column, show_table, table_lines
from windfill.model.errors import DEBUG_VARIABLE

EXAMPLE = (Path(__file__).parents[2] / "plugins/example/windfill_example.py").read_text()
WORDS = st.text("abc", min_size=1, max_size=10)
SENTENCES = st.lists(WORDS, min_size=1, max_size=9).map(" ".join)
# Text that rich or a terminal could act on, and how a table must show it.
HOSTILE = {
    "[bold]a[/bold]": "[bold]a[/bold]",
    "[/]": "[/]",
    "[link=a]": "[link=a]",
    "\\[red]": "\\[red]",
    ":smile:": ":smile:",
    "{0}": "{0}",
    "\x1b[2J": "\\x1b[2J",
    "\x9b2J": "\\x9b2J",
    "a\rb": "a\\rb",
    "a\tb": "a\\tb",
    "a\x08": "a\\x08",
    "\u202ea": "\\u202ea",
    "\udcff": "\\udcff",
    "a\nb": "a b",
    "風速": "風速",
    "e\u0301": "e\u0301",
}
HOSTILE_PIECES = st.lists(st.sampled_from(list(HOSTILE)), min_size=1, max_size=20)


@st.composite
def tables(draw, texts, figures):
    """Draw the two rows and the columns of a table."""
    rows = [[], []]
    columns = []
    for index in range(draw(st.integers(1, 9))):
        is_figure = draw(st.booleans())
        columns.append(Column(draw(WORDS), itemgetter(index), is_figure))
        for row in rows:
            row.append(draw(figures if is_figure else texts))
    return rows, columns


@given(tables(SENTENCES, WORDS), st.integers(60, 120))
def test_a_table_fits_and_breaks_no_word(table, width):
    rows, columns = table
    lines = table_lines(rows, columns, width)
    texts = [column.title for column in columns] + rows[0] + rows[1]
    assert max(len(line) for line in lines) <= width
    assert set(" ".join(texts).split()) <= set(" ".join(lines).split())


@settings(max_examples=100)
@given(st.data(), st.integers(30, 200))
def test_no_character_is_lost_at_any_width(data, width):
    texts = st.text("abc0123.,[]/:風 ", min_size=1, max_size=120) | SENTENCES
    long_names = st.text("xyz風", min_size=40, max_size=150)
    rows, columns = data.draw(tables(texts | long_names, texts))
    lines = table_lines(rows, columns, width)
    characters = Counter("".join(rows[0] + rows[1]).replace(" ", ""))
    assert characters <= Counter("".join(lines))
    assert max(cell_len(line) for line in lines) <= width
    assert lines == [line.rstrip() for line in lines]


@settings(max_examples=100)
@given(HOSTILE_PIECES, st.none() | st.integers(30, 120), st.booleans())
def test_hostile_text_stays_text(pieces, width, is_figure):
    text = "".join(pieces)
    expected = "".join(HOSTILE[piece] for piece in pieces)
    _, _, *lines = table_lines([text], [Column("N", str, is_figure)], width)
    assert "".join(lines).replace(" ", "") == expected.replace(" ", "")
    if width is None:
        assert lines == [expected]


def test_a_pipe_gets_plain_columns_whatever_the_environment_asks(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "dumb")
    sentence = " ".join(["word"] * 100)
    columns = [
        Column("Name", itemgetter(0)),
        Column("Empty", itemgetter(1)),
        Column("Steps", itemgetter(2), is_figure=True),
        Column("Why", itemgetter(3)),
    ]
    show_table([("speed_80m", "", "1,200", sentence), ("sd", "", "7", "")], columns)
    show_table([], columns)
    assert capsys.readouterr().out.splitlines() == [
        "Name       Steps  Why",
        "---------  -----  " + "-" * len(sentence),
        "speed_80m  1,200  " + sentence,
        "sd             7",
    ]


def test_a_wide_table_goes_on_below_with_the_names_of_its_rows():
    columns = [Column("Name", itemgetter(0))]
    columns += [Column(f"Mean of {n}", itemgetter(n + 1), is_figure=True) for n in range(3)]
    assert table_lines([("a", "0.000000", "1.000000", "2.000000")], columns, 27) == [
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


def test_a_closed_pipe_ends_a_command_without_a_word(run, monkeypatch):
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    # Without a buffer, nothing is left to write when the pipe is closed.
    pipe = io.TextIOWrapper(io.FileIO(writing_end, "w"), write_through=True)
    with pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        # typer replaces both streams when a pipe breaks, and this puts stderr back too.
        patch.setattr(sys, "stderr", sys.stderr)
        status, _, err = run("gaps tower.nc")
    assert (status, err) == (1, "")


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
