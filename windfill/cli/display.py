"""Print text and tables on stdout, and notes and progress on stderr.

Names and notes come from users' files. They are always printed as text: never as rich markup, and
with their control characters as escapes.
"""

import io
import json
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.rule import Rule
from rich.table import Table
from rich.text import Text

from windfill.model.errors import WindfillError

# The codes of the notes that --quiet keeps. They say that something which the user gave did not
# serve as expected.
_WARNING_CODES = ("plugin", "reference")
# A narrower terminal is taken to be this wide, since less would not hold a name beside a figure.
_MIN_TERMINAL_WIDTH = 30
# A sentence in a narrower column is hard to follow.
_MIN_PROSE_WIDTH = 24
# The columns that every part of a split table repeats take at most this share of the width, so
# that there is room for the others.
_MAX_LABEL_SHARE = 0.55
_COLUMN_GAP = 2


# Lines of text


def printable(text: str) -> str:
    """Replace control characters by escapes, so that a name cannot rewrite the terminal."""
    characters = []
    for character in text:
        if character.isprintable() or character == "\n":
            characters.append(character)
        else:
            characters.append(character.encode("unicode_escape").decode())
    return "".join(characters)


def say(text: str = "") -> None:
    """Print text on stdout.

    On a terminal, a long line breaks only between words, so that a path can still be copied.
    """
    width = _terminal_width()
    for line in printable(text).split("\n"):
        _print(line if width is None else _wrap(line, width))


def warn(text: str) -> None:
    """Print text on stderr. If that cannot be written, there is nowhere left to say so."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def drop_unwritten() -> None:
    """Drop what a full disk has left in the standard streams, or Python fails on it at exit."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            null_device = os.open(os.devnull, os.O_WRONLY)
            os.dup2(null_device, stream.fileno())


def _print(line: str) -> None:
    """Write to stdout. All results pass through here, so that a failed write gets one message."""
    try:
        print(line, flush=True)
    except BrokenPipeError:
        # A reader such as `head` has seen enough, and the command ends without a word.
        raise
    except OSError as error:
        raise WindfillError(
            f"The standard output cannot be written ({error.strerror}), so what was printed there "
            "is cut short. Files that were written before are whole. Check the free space."
        ) from error


def _wrap(line: str, width: int) -> str:
    """Wrap a line between words. An indented line goes on at twice its indent."""
    indent = len(line) - len(line.lstrip())
    return textwrap.fill(
        line,
        width,
        subsequent_indent=" " * (2 * indent),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _terminal_width() -> int | None:
    """Return the width of the terminal, or that in the variable COLUMNS.

    A file or a pipe has no width. Its lines stay whole, so that they can be searched.
    """
    if sys.stdout.isatty() or os.environ.get("COLUMNS", "").isdigit():
        return max(shutil.get_terminal_size().columns, _MIN_TERMINAL_WIDTH)
    return None


# Results and progress


def show_json(result: Any) -> None:
    """Print a result as JSON."""
    _print(json.dumps(result, indent=2, default=str))


def show_result(
    result: Any,
    as_text: Callable[[Any], None],
    as_json: bool,
    quiet: bool = False,
    notes: Iterable[Mapping[str, Any]] = (),
    wrote: str | None = None,
) -> None:
    """Print a command's result on stdout, and its notes on stderr.

    Parameters
    ----------
    result
        What the command found or made.
    as_text
        The function that prints `result` as text.
    as_json
        Whether to print JSON in place of the text.
    quiet
        Whether to leave out the text, and the notes that are not warnings. JSON is still printed.
    notes
        Records with a "code" and a "text".
    wrote
        The file that the command wrote, which is named below the text.
    """
    if as_json:
        show_json(result)
    elif not quiet:
        as_text(result)
        if wrote:
            say(f"Wrote {wrote}.")
    for note in notes:
        if not quiet or note["code"] in _WARNING_CODES:
            warn(f"Note: {note['text']}")


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[str, int, int], None]]:
    """Show a progress bar on stderr, if that is a terminal.

    It yields a function that takes the stage's name, the steps done, and the steps in all.
    """
    if quiet or not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    with bar:
        task = bar.add_task("Starting", total=None)

        def advance(stage: str, done: int, total: int) -> None:
            bar.update(task, description=stage, completed=done, total=total)

        yield advance


# Tables


@dataclass(frozen=True)
class Column:
    """A column of a table.

    Attributes
    ----------
    title
        Its heading.
    cell
        The function that gives its text for a row.
    is_figure
        Whether it holds figures, which are aligned right and kept on one line.
    """

    title: str
    cell: Callable[[Any], str]
    is_figure: bool = False


def entry(key: str, format_spec: str = "") -> Callable[[Any], str]:
    """Return a `Column.cell` that shows `row[key]` in this format, and None as an empty cell."""

    def cell(row: Any) -> str:
        return "" if row[key] is None else format(row[key], format_spec)

    return cell


def show_table(rows: Collection[Any], columns: Sequence[Column]) -> None:
    """Print a table on stdout, fitted to the terminal."""
    for line in table_lines(rows, columns, _terminal_width()):
        _print(line)


def table_lines(rows: Collection[Any], columns: Sequence[Column], width: int | None) -> list[str]:
    """Lay out a table as lines of plain text, and leave out its empty columns.

    A table that is wider than `width` first wraps its titles, then its sentences, and then goes on
    below in further parts. With no `width`, nothing is wrapped.
    """
    all_columns = [_ColumnText(column, rows) for column in columns]
    shown = [column for column in all_columns if any(column.cells)]
    if not shown:
        return []
    if width is None:
        width = _table_width([column.full_width for column in shown])
    lines: list[str] = []
    for part in _split_into_parts(shown, width):
        if lines:
            lines.append("")
        lines += _render(part, width)
    return lines


class _ColumnText:
    """The cells of a column as printable text, and the room that they need."""

    def __init__(self, column: Column, rows: Iterable[Any]) -> None:
        self.title = column.title
        self.is_figure = column.is_figure
        self.cells = [printable(column.cell(row)).replace("\n", " ") for row in rows]
        words = " ".join([self.title, *self.cells]).split()
        self.widest_word = max(cell_len(word) for word in words)
        self.widest_cell = max((cell_len(cell) for cell in self.cells), default=0)
        self.full_width = max(cell_len(self.title), self.widest_cell)

    def wrapped_width(self, prose_width: int = _MIN_PROSE_WIDTH) -> int:
        """Return the width with the title wrapped, and any text that exceeds `prose_width`."""
        if self.is_figure:
            return max(self.widest_word, self.widest_cell)
        return max(self.widest_word, min(self.widest_cell, prose_width))


def _table_width(column_widths: Sequence[int]) -> int:
    return sum(column_widths) + _COLUMN_GAP * (len(column_widths) - 1)


def _fits(columns: Sequence[_ColumnText], width: float) -> bool:
    """Tell whether the columns fit side by side, with no word or figure broken."""
    return _table_width([column.wrapped_width() for column in columns]) <= width


def _split_into_parts(columns: list[_ColumnText], width: int) -> list[list[_ColumnText]]:
    """Group the columns into tables that fit the width.

    Every part repeats the labels of the rows: the first column, and the text columns after it.
    """
    labels = columns[:1]
    for column in columns[1:-1]:
        if column.is_figure or not _fits([*labels, column], width * _MAX_LABEL_SHARE):
            break
        labels.append(column)

    parts = []
    part = labels
    for column in columns[len(labels) :]:
        if len(part) > len(labels) and not _fits([*part, column], width):
            parts.append(part)
            part = labels
        part = [*part, column]
    return [*parts, part]


def _column_widths(columns: Sequence[_ColumnText], width: int) -> Sequence[int | None]:
    """Choose the widths that wrap the least. Left to itself, rich would break names and figures."""
    widths = [column.full_width for column in columns]
    if _table_width(widths) <= width:
        return widths
    for prose_width in range(width, _MIN_PROSE_WIDTH - 1, -1):
        widths = [column.wrapped_width(prose_width) for column in columns]
        if _table_width(widths) <= width:
            return widths
    # A name is nearly as wide as the terminal. rich chooses the widths, and folds that name.
    return [None for _ in columns]


def _render(columns: Sequence[_ColumnText], width: int) -> list[str]:
    """Have rich lay out one table, and return its lines with no styles or trailing spaces."""
    table = Table(box=None, padding=(0, _COLUMN_GAP, 0, 0))
    for column, column_width in zip(columns, _column_widths(columns, width), strict=True):
        table.add_column(
            Text(column.title),
            width=column_width,
            justify="right" if column.is_figure else "left",
            overflow="fold",
        )
    table.add_row(*[Rule(characters="-") for _ in columns])
    for index in range(len(columns[0].cells)):
        # rich reads markup and emoji codes in a str, but not in a Text.
        table.add_row(*[Text(column.cells[index]) for column in columns])

    # The last column is followed by a gap too, which is stripped below.
    console = Console(file=io.StringIO(), width=width + _COLUMN_GAP, force_terminal=False)
    lines = []
    for segments in console.render_lines(table, pad=False):
        line = "".join(segment.text for segment in segments)
        lines.append(line.rstrip())
    return lines
