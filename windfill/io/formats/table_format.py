"""What windfill's CSV tables say about themselves. `docs/output.md` is the manual.

It all stands in the heading of an empty last column. So the first line is still the headings and
every cell a time or a number, as programs expect of format 1, and it outlasts a sort or a filter.
"""

import json
import re
from typing import Any, NamedTuple

from windfill.model.errors import WindfillError

FORMAT = 3
ABOUT = "About this table:"
PUBLISHED = "It was published by a pass."
#: Of a column that holds one member.
MEMBER = re.compile(r"(.+_fill_members)_(\d+)")
# A spreadsheet may split a cell at a separator that it prefers, and run what follows. Programs
# cut a line at a #.
_ESCAPED = {ord(mark): f"\\u{ord(mark):04x}" for mark in ";|#=+@("}


class About(NamedTuple):
    attributes: dict[str, Any]
    #: The attributes of each column, by name.
    columns: dict[str, dict[str, Any]]
    unmarked_fills: bool = False
    format: int = FORMAT


def written_about(about: About, is_published: bool) -> str:
    zone, edge = (about.attributes.get(key) for key in ("time_zone", "time_stamps"))
    words = [
        "Times are in UTC."
        if zone == "UTC"
        else "Times are on the input's clock. It named no zone.",
        f"A stamp marks the {edge} of its period."
        if edge
        else "The input did not say which edge of its period a stamp marks.",
        *["Fills are not marked."] * about.unmarked_fills,
        *[PUBLISHED] * is_published,
    ]
    stated = json.dumps(about._asdict(), default=_plain, sort_keys=True)
    return " ".join([ABOUT, *words, stated.translate(_ESCAPED)])


def parse_about(label: str, heading: str) -> About:
    """Raises ValueError, TypeError or KeyError if it is damaged."""
    stated = json.loads(heading[heading.index("{") :])
    if stated["format"] > FORMAT:
        raise WindfillError(
            f"{label}: it is in windfill's table format {stated['format']}, and this version reads "
            f"formats up to {FORMAT}. Upgrade windfill."
        )
    return About(*(stated[key] for key in About._fields))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
