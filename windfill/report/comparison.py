"""Measured against filled wind: distribution, daily cycle, shear profile and wind rose.

Stuck values count on neither side. Speeds are in m/s, and shares in percent.
"""

from typing import Any

import numpy as np

from windfill.arrays import Mask, Values
from windfill.fills import Flag, is_filled
from windfill.report.masts import Mast, Shown
from windfill.tower import Kind

_SECTORS = 16  # The points of the compass.
_HOURS = 24


def mast_comparison(mast: Mast) -> dict[str, Any]:
    hours = (mast.times.astype("datetime64[h]").astype(np.int64) % _HOURS).astype(np.int8)
    speeds = [one for one in mast.of_kind(Kind.SPEED) if one.count(Flag.MEASURED)]
    each = [{"channel": mast.channels.index(one), **_compared(mast, one, hours)} for one in speeds]
    return {"speeds": each, "shear": _shear(speeds)}


def _compared(mast: Mast, speed: Shown, hours: np.ndarray) -> dict[str, Any]:
    values, sides = speed.completed(), _sides([speed])
    found: dict[str, Any] = {"distribution": {}, "cycle": {}, "counts": {}}
    for side, steps in sides.items():
        found["distribution"][side] = _shares(np.bincount(values[steps].clip(0, 150).astype(int)))
        found["cycle"][side] = _means(hours[steps], values[steps], _HOURS)
        found["counts"][side] = int(steps.sum())
    if vane := _nearest_vane(mast, speed):
        bearings, both = vane.completed(), _sides([speed, vane]).items()
        found["vane"] = vane.name
        found["rose"] = {side: _rose(bearings[steps], values[steps]) for side, steps in both}
    return found


def _sides(channels: list[Shown]) -> dict[str, Mask]:
    """The steps at which all are measured, and those at which fills complete them, if any."""
    measured = np.ones(len(channels[0].origins), dtype=bool)
    complete = measured.copy()
    for one in channels:
        sound = one.origins == Flag.MEASURED
        measured &= sound
        complete &= sound | is_filled(one.origins)
    sides = {"measured": measured, "filled": complete & ~measured}
    return {side: steps for side, steps in sides.items() if steps.any()}


def _nearest_vane(mast: Mast, speed: Shown) -> Shown | None:
    def distance(vane: Shown) -> tuple[float, int]:
        return abs((vane.channel.height or 0) - (speed.channel.height or 0)), -vane.measured

    return min(_well_covered(mast.of_kind(Kind.DIRECTION)), key=distance, default=None)


def _well_covered(channels: list[Shown]) -> list[Shown]:
    """A sensor that was mostly dead would leave few steps in common with the others."""
    most = max((one.count(Flag.MEASURED) for one in channels), default=0)
    return [one for one in channels if one.count(Flag.MEASURED) > most / 4]


def _rose(bearings: Values, speeds: Values) -> dict[str, Any]:
    sectors = np.floor(bearings * (_SECTORS / 360) + 0.5).astype(int) % _SECTORS
    shares = _shares(np.bincount(sectors, minlength=_SECTORS))
    return {"shares": shares, "means": _means(sectors, speeds, _SECTORS)}


def _shear(speeds: list[Shown]) -> dict[str, Any] | None:
    """Means over common steps, of the best covered anemometer at each height."""
    by_height = {
        one.channel.height: one
        for one in sorted(_well_covered(speeds), key=lambda one: one.count(Flag.MEASURED))
        if one.channel.height is not None and one.channel.height > 0
    }
    heights = sorted(by_height)
    if len(heights) < 2:
        return None
    channels, profiles = [by_height[height] for height in heights], {}
    for side, steps in _sides(channels).items():
        means = np.array([one.completed()[steps].mean(dtype=float) for one in channels])
        if means.min() > 0:
            exponent = float(np.polyfit(np.log(heights), np.log(means), 1)[0])
            profiles[side] = {"means": means.round(3).tolist(), "exponent": round(exponent, 3)}
    return {"heights": heights, "profiles": profiles}


def _shares(counts: np.ndarray) -> list[float]:
    return (100 * counts / counts.sum()).round(3).tolist()


def _means(groups: np.ndarray, values: Values, size: int) -> list[float | None]:
    totals, counts = np.bincount(groups, values, size), np.bincount(groups, minlength=size)
    return [
        round(float(total / count), 3) if count else None
        for total, count in zip(totals, counts, strict=True)
    ]
