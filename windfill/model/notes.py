"""Notes: what a user should know about a job that succeeded."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

#: The subjects that a note can have. `docs/configuration.md` explains each.
Code = Literal[
    "reading",
    "time",
    "recognition",
    "quality",
    "suspect",
    "reference",
    "generator",
    "imputer",
    "plugin",
    "left",
    "extension",
    "published",
    "output",
    "unpaired",
    "retired",
    "withdrawn",
    "link",
    "cache",
]


@dataclass(frozen=True)
class Note:
    """One message to the user. A program should test `code`, since `text` may be reworded."""

    code: Code
    text: str
    #: The channel or variable that it is about, or the first of several.
    channel: str | None = None
    #: The first and the last time that it is about.
    period: tuple[np.datetime64, np.datetime64] | None = None


def plain_notes(notes: Iterable[Note]) -> dict[str, list[Any]]:
    """Convert notes to the two entries that hold them in a JSON result, dropping duplicates.

    Returns
    -------
    A dict in which "notes" lists the texts, and "note_records" lists every field of each note.
    """
    unique_notes = list(dict.fromkeys(notes))
    return {
        "notes": [note.text for note in unique_notes],
        "note_records": [_as_record(note) for note in unique_notes],
    }


def _as_record(note: Note) -> dict[str, Any]:
    record = dict(vars(note))
    if note.period:
        record["period"] = [format_time(time, "T") for time in note.period]
    return record


def format_time(time: int | np.integer[Any] | np.datetime64, between: str = " ") -> str:
    """Format a time in ISO 8601, to the second.

    Parameters
    ----------
    time
        A datetime64, or a number of milliseconds since 1970.
    between
        The separator between the date and the time of day.

    Examples
    --------
    >>> format_time(np.datetime64("2024-01-31T12:00"))
    '2024-01-31 12:00:00'
    """
    milliseconds = np.array(time).astype("datetime64[ms]")
    seconds = milliseconds.astype("datetime64[s]")
    return str(seconds).replace("T", between)


def format_figure(value: float, uncertainty: float | None, decimals: int, sign: str = "±") -> str:
    """Format a figure with its uncertainty. An exact one has none, and none is rounded to zero.

    Examples
    --------
    >>> [format_figure(7.291, uncertainty, 2) for uncertainty in (0.123, 0.001, 0, None)]
    ['7.29 ± 0.12', '7.29 ± <0.01', '7.29', '7.29 ± unknown']
    """
    text = f"{value:,.{decimals}f}"
    if uncertainty is None:
        return f"{text} {sign} unknown"
    if uncertainty == 0:
        return text
    least = 10.0**-decimals
    if uncertainty <= least / 2:
        return f"{text} {sign} <{least:g}"
    return f"{text} {sign} {uncertainty:,.{decimals}f}"
