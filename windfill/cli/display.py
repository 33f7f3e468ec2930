"""Tables on stdout, and progress and notes on stderr. Text from files is never read as markup."""

import json
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

Columns = Mapping[str, Callable[[Any], object]]


def printable(text: object) -> str:
    """Control characters in a name could rewrite the terminal, so they are shown as escapes."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))


def say(text: str = "") -> None:
    print(printable(text))


def show_json(result: Any) -> None:
    print(json.dumps(result, indent=2, default=str))


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr)


def show_table(rows: Collection[Any], cells: Columns) -> None:
    """`cells` gives each column's heading, and its cell for a row. Empty columns are left out.

    A heading that ends in ">" aligns its column right. Lines are never wrapped or cut, so that a
    name can be copied and a log searched.
    """
    columns = []
    for heading, cell in cells.items():
        if any(column := [printable(cell(row) or "").replace("\n", " ") for row in rows]):
            title, width = heading.rstrip(">"), max(len(heading.rstrip(">")), *map(len, column))
            align = str.rjust if heading.endswith(">") else str.ljust
            columns.append([align(text, width) for text in (title, "-" * width, *column)])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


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
