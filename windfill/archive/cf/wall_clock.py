"""Wall-clock times as UTC and back, and the signs of daylight saving. Times are milliseconds."""

import datetime as dt

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windfill.arrays import Mask
from windfill.errors import WindfillError, option
from windfill.notes import shown

Stamps = NDArray[np.int64]
_HOUR, _DAY = 3_600_000, 86_400_000
# One zone for each common rule of daylight saving.
_SAVING = (
    "Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Mexico_City",
    "Australia/Sydney", "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo",
    "America/Asuncion", "America/Montevideo", "Africa/Cairo", "Africa/Casablanca",
    "Africa/Windhoek", "Asia/Jerusalem", "Asia/Tehran", "Atlantic/Azores",
)  # fmt: skip


def to_utc(wall: Stamps, zone: dt.tzinfo, label: str) -> tuple[Stamps, int]:
    """The times in UTC, and how many lie in an hour that comes twice with no sign of which."""
    if (fixed := zone.utcoffset(None)) is not None:
        return wall - fixed // dt.timedelta(milliseconds=1), 0
    index = pd.DatetimeIndex(wall.view("M8[ms]"))
    early, late = (
        index.tz_localize(zone, np.full(len(wall), summer), "NaT").as_unit("ms").asi8
        for summer in (True, False)
    )
    early, late = np.minimum(early, late), np.maximum(early, late)
    for row in np.flatnonzero(early == np.iinfo(np.int64).min).tolist():
        # The period that ends as the clocks go forward may still bear the old time.
        before = (index[row] - pd.Timedelta(1, "ms")).tz_localize(zone, True, "NaT")
        if before is pd.NaT:
            standard = dt.timezone(
                zone.utcoffset(index[row] - pd.Timedelta(1, "D")) or dt.timedelta()
            )
            raise WindfillError(
                f"{label}: the time {shown(wall[row])} does not exist in {zone}, whose clocks skip "
                f"it. If the logger keeps standard time, pass {option('timezone', str(standard))}."
            )
        early[row] = late[row] = before.value // 10**6 + 1
    second, unsure = _second_time_round(wall, early != late)
    return np.where(second, late, early), unsure


def to_wall(stamps: Stamps, zone: dt.tzinfo) -> Stamps:
    index = pd.DatetimeIndex(stamps.view("M8[ms]"), tz="UTC")
    return index.tz_convert(zone).tz_localize(None).as_unit("ms").asi8


def saving_sign(wall: Stamps) -> str:
    """What in these times looks like daylight saving, in words, or "" if nothing does."""
    times, counts = np.unique(wall, return_counts=True)
    intervals = np.diff(times)
    if len(times) < 3 or (step := int(np.median(intervals))) > _HOUR:
        return ""
    at_night = (times + _HOUR) % _DAY <= 5 * _HOUR
    twice = np.flatnonzero((counts > 1) & at_night & (np.mean(counts > 1) < 0.5))
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        month = times[rows[:1]].view("M8[ms]").astype("M8[M]").astype(int) % 12 + 1
        if len(rows) * step == _HOUR and month[0] in (2, 3, 4, 9, 10, 11):
            return f"the hour from {shown(times[rows[0]])} comes twice"
    # Gaps of an hour are common, so one counts only where some zone's clocks went forward.
    jumps = times[:-1][(intervals == step + _HOUR) & at_night[:-1]]
    middles = pd.DatetimeIndex((jumps + (step + _HOUR) // 2).view("M8[ms]"))
    for zone in _SAVING if len(jumps) else ():
        if (skipped := middles.tz_localize(zone, True, "NaT").isna()).any():
            kept = pd.DatetimeIndex((times + step // 2).view("M8[ms]")).tz_localize(
                zone, True, "NaT"
            )
            if kept.isna().sum() <= skipped.sum():
                return f"the clock jumps by an hour after {shown(jumps[skipped][0])}"
    return ""


def _second_time_round(wall: Stamps, repeated: Mask) -> tuple[Mask, int]:
    """The rows' order tells the two turns of a repeated hour apart."""
    second, unsure, rows = np.zeros(len(wall), dtype=bool), 0, np.flatnonzero(repeated)
    backwards = len(rows) and np.median(np.sign(np.diff(wall, prepend=wall[0]))) < 0
    for own in np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1) if len(rows) else ():
        own = own[::-1] if backwards else own
        steps = np.diff(wall[own], prepend=wall[own[0]] - 1)
        # In a file that was sorted, each stamp stands beside its twin.
        second[own] = np.logical_or.accumulate(steps <= 0) if (steps < 0).any() else steps == 0
        unsure += 0 if second[own].any() else len(own)
    return second, unsure
