"""How to tell from a file itself whether windfill wrote it, and what it wrote there.

Every release has left these marks, so they must stay known whatever else changes.
"""

import re
from collections.abc import Mapping
from enum import Enum
from pathlib import Path
from typing import Any, NamedTuple

from windfill.io.formats.table_format import ABOUT, PUBLISHED
from windfill.io.readers.netcdf import global_attributes
from windfill.io.stores.inputs import is_netcdf
from windfill.model.errors import UnreadableError, cannot_read
from windfill.version import VERSION

#: Ends the line of history of a Dataset. Whoever saves that has written the file, not windfill.
IN_MEMORY = " (in Python)"
_HISTORY_LINE = re.compile(r"windfill \d\S*: (?P<event>.*)")
_PUBLISHED_EVENT = "published by a pass"
_TABLE_START = b"time,"
_PAGE_START = (
    b'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
    b'<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
    b"script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:\">"
)
_METRICS_START = b"# HELP windfill_site_up "
_HEAD_BYTES = 512
_LONGEST_HEADINGS = 50_000_000  # Bytes. 256 channels with 1,000 members each take about 10 MB.


class Content(Enum):
    """What a file holds. Users edit a log and the demo's logger file, so those bear no mark."""

    DATA = "data"
    REPORT = "a report"
    METRICS = "metrics"
    LOG = "a log"
    LOGGER_FILE = "a logger's file"


class Mark(NamedTuple):
    content: Content
    #: Whether a pass wrote it. Releases 1.0 and 1.1 did not say.
    is_published: bool = False


def mark_of(path: Path) -> Mark | None:
    """None for a file that windfill did not write.

    Raises UnreadableError for a netCDF file that is too damaged to tell.
    """
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
            if head.startswith(_TABLE_START):
                file.seek(0)
                return _table_mark(file.readline(_LONGEST_HEADINGS))
    except OSError as error:
        raise cannot_read(path, error) from error
    if is_netcdf(head):
        return history_mark(global_attributes(path))
    # Windows writes text with its own line ends.
    if head.replace(b"\r\n", b"\n").startswith(_PAGE_START):
        return Mark(Content.REPORT)
    if head.startswith(_METRICS_START):
        return Mark(Content.METRICS)
    return None


def is_damaged(path: Path) -> bool:
    """Whether it is what is left of a netCDF file, or of any file, that was cut short."""
    try:
        return mark_of(path) is None and path.stat().st_size == 0
    except UnreadableError:
        return True


def history_mark(attributes: Mapping[str, Any]) -> Mark | None:
    """A netCDF file is windfill's as long as the last line of its history is."""
    lines = str(attributes.get("history", "")).splitlines()
    found = _HISTORY_LINE.fullmatch(lines[-1]) if lines else None
    if not found or found["event"].endswith(IN_MEMORY):
        return None
    return Mark(Content.DATA, is_published=found["event"] == _PUBLISHED_EVENT)


def history_line(event: str) -> str:
    return f"windfill {VERSION}: {' '.join(event.splitlines())}"


def marked_history(history: str, is_published: bool) -> str:
    """A history that ends in a line of windfill's, with the line that a pass adds."""
    return f"{history}\n{history_line(_PUBLISHED_EVENT)}" if is_published else history


def _table_mark(headings: bytes) -> Mark | None:
    _, found, about = headings.partition(f',"{ABOUT}'.encode())
    words = about.partition(b"{")[0]
    return Mark(Content.DATA, PUBLISHED.encode() in words) if found else None
