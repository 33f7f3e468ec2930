"""The spellings of a time zone."""

import datetime as dt
import re
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

_OFFSET = re.compile(
    r"(?:utc|gmt|ut|z)? ?"
    r"(?:([-+]?) ?(\d\d?+)(?::?([0-5]\d)(?::00)?|[.,](\d+))? ?(?:h|hrs?|hours?)?)?"
)
_FARTHEST_HOURS = 14


def parse_zone(text: str) -> dt.tzinfo | None:
    """A lead on UTC such as `UTC+1` or `-05:00`, or a name such as `Europe/Berlin`.

    Abbreviations give None: CST is both American and Chinese, and CET may mean summer time too.
    """
    text = text.strip().replace("\u2212", "-")
    if text and (match := _OFFSET.fullmatch(text.lower())):
        sign, hours, minutes, decimals = match.groups()
        lead = float(f"{hours or 0}.{decimals or 0}") + int(minutes or 0) / 60
        offset = dt.timedelta(minutes=round(60 * (-lead if sign == "-" else lead)))
        return dt.timezone(offset) if lead <= _FARTHEST_HOURS and lead * 4 % 1 == 0 else None
    name = _zone_names().get(text.lower().replace(" ", "_")) if "/" in text else None
    return ZoneInfo(name) if name else None


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
