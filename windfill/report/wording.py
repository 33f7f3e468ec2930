"""Numbers, times and lengths as the pages write them."""

import numpy as np

from windfill.notes import shown

ABSENT = "\N{EN DASH}"
_UNITS = (("years", 365.25 * 86_400, 2), ("days", 86_400, 2), ("h", 3600, 1), ("min", 60, 1))


def percent(share: float) -> str:
    """Never rounded to all or none, which would hide a short gap."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def figure(value: float | None, form: str) -> str:
    if value is None:
        return ABSENT
    text = format(value, form)
    return text.replace("-", "\N{MINUS SIGN}") if text.strip("+-0.%") else text.lstrip("+-")


def change(before: float, after: float) -> str:
    return figure(after / before - 1 if before else None, "+.1%")


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def metres(height: float | None) -> str:
    return "unknown" if height is None else f"{height:g} m"


def moment(time: np.datetime64) -> str:
    return shown(time).removesuffix(":00")


def duration(length: np.timedelta64) -> str:
    seconds = float(length / np.timedelta64(1, "s"))
    for unit, size, fewest in _UNITS:
        if seconds >= fewest * size:
            return f"{round(seconds / size, 1):g} {unit}"
    return f"{seconds:g} s"
