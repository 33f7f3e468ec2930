"""Tables on stdout, and progress and notes on stderr. Text from files is never read as markup."""

import json
import os
import shutil
import sys
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from windfill.cli.layout import TextColumn, table_lines
from windfill.model.errors import WindfillError

Columns = Mapping[str, Callable[[Any], object]]
_NARROWEST = 30
# The codes of the notes that say that something which the user gave did not serve as expected.
_WARNINGS = ("plugin", "reference")


def printable(text: object) -> str:
    """Control characters in a name could rewrite the terminal, so they are shown as escapes."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def say(text: str = "") -> None:
    """A long line breaks between words, so that a path can still be copied."""
    width = _terminal_width()
    for line in printable(text).split("\n"):
        indent = " " * (len(line) - len(line.lstrip())) * 2
        whole: Any = {"break_long_words": False, "break_on_hyphens": False}
        _print(textwrap.fill(line, width, subsequent_indent=indent, **whole) if width else line)


def warn(text: str) -> None:
    """To stderr. If that cannot be written, there is nowhere left to say so."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def drop_unwritten() -> None:
    """Drop what a full disk has left in the standard streams, or Python fails on it at exit."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _print(line: str) -> None:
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


def show_json(result: Any) -> None:
    _print(json.dumps(result, indent=2, default=str))


def show_result(
    result: Any,
    as_text: Callable[[Any], None],
    as_json: bool,
    quiet: bool = False,
    notes: Iterable[Mapping[str, Any]] = (),
    wrote: str | None = None,
) -> None:
    """`notes` are records. `quiet` leaves only the JSON that was asked for, and the warnings."""
    if as_json:
        show_json(result)
    elif not quiet:
        as_text(result)
        if wrote:
            say(f"Wrote {wrote}.")
    for note in (one for one in notes if not quiet or one["code"] in _WARNINGS):
        warn(f"Note: {note['text']}")


def show_table(rows: Collection[Any], cells: Columns) -> None:
    """`cells` gives each column's heading, and its cell for a row. Empty columns are left out.

    A heading that ends in ">" aligns its column right.
    """
    columns = []
    for heading, cell in cells.items():
        if any(column := [printable(cell(row) or "").replace("\n", " ") for row in rows]):
            columns.append(TextColumn(heading.rstrip(">"), column, heading.endswith(">")))
    for line in table_lines(columns, _terminal_width()):
        _print(line)


def _terminal_width() -> int | None:
    """None for a file or a pipe, whose lines stay whole so that they can be searched."""
    is_known = sys.stdout.isatty() or os.environ.get("COLUMNS", "").isdigit()
    return max(shutil.get_terminal_size().columns, _NARROWEST) if is_known else None


def entry(key: str, form: str = "") -> Callable[[Any], str]:
    """The cell that shows one entry of a row."""
    return lambda row: "" if row[key] is None else format(row[key], form)


def count(value: int) -> str:
    return f"{value:,}" if value else ""


def length(hours: float | None) -> str:
    if hours is None:
        return ""
    units = ((24, "d"), (1, "h"), (1 / 60, "min"))
    size, unit = next((one for one in units if hours >= 0.999 * one[0]), (1 / 3600, "s"))
    return f"{round(hours / size, 1):g} {unit}"


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[str, int, int], None]]:
    if quiet or not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    columns = (*Progress.get_default_columns()[:-1], TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda stage, done, total: bar.update(
            task, description=stage, completed=done, total=total
        )
