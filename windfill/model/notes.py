"""What a user should know about a job that went well."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

Code = Literal[
    "reading", "time", "recognition", "quality", "suspect", "reference", "generator", "imputer",
    "plugin", "left", "extension", "published", "output", "unpaired", "retired", "withdrawn",
    "link", "cache",
]  # fmt: skip


@dataclass(frozen=True)
class Note:
    """Programs go by `code`, never by `text`, which may be reworded."""

    code: Code
    text: str
    #: The channel or variable that it is about, or the first of several.
    channel: str | None = None
    #: The first and the last time that it is about.
    period: tuple[np.datetime64, np.datetime64] | None = None


def plain_notes(notes: Iterable[Note]) -> dict[str, list[Any]]:
    """For a result that JSON can hold: the texts, and the whole records, without repeats."""
    records = [
        {**vars(one), "period": one.period and [shown(end, "T") for end in one.period]}
        for one in dict.fromkeys(notes)
    ]
    return {"notes": [one["text"] for one in records], "note_records": records}


def shown(time: int | np.integer[Any] | np.datetime64, between: str = " ") -> str:
    """A time, or milliseconds since 1970, to the second."""
    return str(np.array(time).astype("M8[ms]").astype("M8[s]")).replace("T", between)
