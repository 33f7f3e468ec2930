"""Parse the ways in which users and files spell a time zone."""

import datetime as dt
import re
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

# An offset from UTC in lower case, such as "utc", "gmt+1", "-05:00", "+0530" or "utc +5.5 h".
_OFFSET = re.compile(
    r"""
    (?:utc|gmt|ut|z)? [ ]?
    (?:
        (?P<sign>[-+]?) [ ]?
        (?P<hours>\d\d?+)                       # Possessive, so "130" is not read as 1:30.
        (?:
            :? (?P<minutes>[0-5]\d) (?::00)?    # Either minutes,
            | [.,] (?P<decimals>\d+)            # or a decimal fraction of an hour.
        )?
        [ ]? (?:h|hrs?|hours?)?
    )?
    """,
    re.VERBOSE,
)

# No time zone is further from UTC than this.
_MAX_OFFSET_HOURS = 14


def parse_zone(text: str) -> dt.tzinfo | None:
    """Parse an offset such as `UTC+1` or `-05:00`, or an IANA name such as `Europe/Berlin`.

    Returns
    -------
    The time zone, or None if the text is neither. An abbreviation gives None because it is
    ambiguous: CST is both American and Chinese, and CET may or may not include summer time.
    """
    text = text.strip().replace("\N{MINUS SIGN}", "-").lower()
    if not text:
        return None
    offset = _OFFSET.fullmatch(text)
    if offset:
        return _fixed_zone(offset)
    return _named_zone(text)


def _fixed_zone(offset: re.Match[str]) -> dt.timezone | None:
    """Build the zone for a match of `_OFFSET`, or return None if no real zone has that offset."""
    parts = offset.groupdict(default="0")
    hours = float(f"{parts['hours']}.{parts['decimals']}") + int(parts["minutes"]) / 60
    is_whole_quarter_hours = (hours * 4).is_integer()
    if hours > _MAX_OFFSET_HOURS or not is_whole_quarter_hours:
        return None
    if parts["sign"] == "-":
        hours = -hours
    return dt.timezone(dt.timedelta(hours=hours))


def _named_zone(text: str) -> ZoneInfo | None:
    """Look up a lower-case name of the form "area/location". Spaces may stand for underscores."""
    if "/" not in text:
        return None
    name = _zone_names().get(text.replace(" ", "_"))
    if name is None:
        return None
    return ZoneInfo(name)


@cache
def _zone_names() -> dict[str, str]:
    """Map the lower-case name of each IANA zone to its proper spelling."""
    return {name.lower(): name for name in available_timezones()}
