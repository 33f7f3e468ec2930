"""A mast's wind resource: of its measurements, with its fills, and of the fills alone.

Suspects count on no side. Speeds are in m/s, and shares in percent. JSON can hold the result.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from windfill.arrays import Mask, Values
from windfill.fills import Flag, is_filled
from windfill.qc.cups import with_cups
from windfill.report.masts import Mast, Shown
from windfill.scoring import resource, weibull
from windfill.tower import Kind

MEASURED, COMPLETED, FILLED = "measured", "completed", "filled"
#: The two sides that tables show, with their headings.
SIDES = {MEASURED: "Measured", COMPLETED: "With fills"}
_HOURS = 24


def mast_resource(mast: Mast) -> dict[str, Any]:
    hours, month = (
        (mast.times.astype(unit).astype(np.int64) % count).astype(np.int8)
        for unit, count in (("M8[h]", _HOURS), ("M8[M]", 12))
    )
    speeds = [one for one in mast.of_kind(Kind.SPEED) if one.count(Flag.MEASURED)]
    cups = dict(zip(mast.tower.channel.values, with_cups(mast.tower).cup.values, strict=True))
    sds = {cups[one.channel.name]: one for one in mast.of_kind(Kind.SD)}
    each = [
        {"channel": mast.channels.index(one)}
        | _of_speed(one, hours, month)
        | _with_vane(one, _nearest_vane(mast, one))
        | _with_sd(one, sds.get(one.channel.name))
        for one in speeds
    ]
    return {"speeds": each, "shear": _shear(speeds, mast.main.channel.boom)}


def sides_of(*channels: Shown) -> dict[str, Mask]:
    """The steps at which all are measured, measured or filled, and complete only by a fill.

    A side with no step is left out.
    """
    measured = np.ones(len(channels[0].origins), dtype=bool)
    complete = measured.copy()
    for one in channels:
        sound = one.origins == Flag.MEASURED
        measured &= sound
        complete &= sound | is_filled(one.origins)
    sides = {MEASURED: measured, COMPLETED: complete, FILLED: complete & ~measured}
    return {side: steps for side, steps in sides.items() if steps.any()}


def _of_speed(speed: Shown, hours: np.ndarray, month: np.ndarray) -> dict[str, Any]:
    values = speed.completed()
    found: dict[str, Any] = {"distribution": {}, "cycle": {}, "counts": {}, "figures": {}}
    for side, steps in sides_of(speed).items():
        own = values[steps].astype(float)
        found["distribution"][side] = _listed(np.bincount(own.clip(0, 150).astype(int)) / len(own))
        found["cycle"][side] = _listed(resource.means_by(hours[steps], own, _HOURS), 1)
        found["counts"][side] = len(own)
        if side in SIDES:
            k, scale = weibull.by_likelihood(own) or (None, None)
            monthly, held = resource.mean_of_monthly_means(month[steps], own)
            found["figures"][side] = {"mean": float(own.mean()), "A": scale, "k": k}
            found["figures"][side] |= {"monthly": monthly, "months": held}
    return found


def _with_vane(speed: Shown, vane: Shown | None) -> dict[str, Any]:
    if not vane:
        return {}
    bearings, values = vane.completed(), speed.completed()
    both = sides_of(speed, vane).items()
    return {"vane": vane.name, "rose": {side: _rose(bearings[s], values[s]) for side, s in both}}


def _with_sd(speed: Shown, sd: Shown | None) -> dict[str, Any]:
    if not sd:
        return {}
    sds, values, found = sd.completed(), speed.completed(), {}
    for side, steps in sides_of(speed, sd).items():
        counts, *rest = resource.turbulence_by_speed(values[steps], sds[steps])
        found[side] = dict(zip(("mean", "representative"), map(_listed, rest), strict=True))
        found[side]["counts"] = counts.tolist()
    return {"sd": sd.name, "turbulence": found}


def _nearest_vane(mast: Mast, speed: Shown) -> Shown | None:
    def distance(vane: Shown) -> tuple[float, int]:
        return abs((vane.channel.height or 0) - (speed.channel.height or 0)), -vane.measured

    return min(_well_covered(mast.of_kind(Kind.DIRECTION)), key=distance, default=None)


def _well_covered(channels: list[Shown]) -> list[Shown]:
    """A sensor that was mostly dead would leave few steps in common with the others."""
    most = max((one.count(Flag.MEASURED) for one in channels), default=0)
    return [one for one in channels if one.count(Flag.MEASURED) > most / 4]


def _rose(bearings: Values, speeds: Values) -> dict[str, Any]:
    shares, energy, means = resource.rose(bearings, speeds)
    return {"shares": _listed(shares), "energy": _listed(energy), "means": _listed(means, 1)}


def _shear(speeds: list[Shown], boom: str) -> dict[str, Any] | None:
    """Means over common steps. Cups on one side of the mast share its shadow, so they go first."""

    def merit(one: Shown) -> tuple[bool, int]:
        return one.channel.boom == boom, one.count(Flag.MEASURED)

    by_height = {
        one.channel.height: one
        for one in sorted(_well_covered(speeds), key=merit)
        if one.channel.height is not None and one.channel.height > 0
    }
    heights = sorted(by_height)
    if len(heights) < 2:
        return None
    channels, profiles = [by_height[height] for height in heights], dict[str, dict[str, Any]]()
    for side, steps in sides_of(*channels).items():
        means = np.array([one.completed()[steps].mean(dtype=float) for one in channels])
        if means.min() > 0:
            between = np.diff(np.log(means)) / np.diff(np.log(heights))
            profiles[side] = {"means": _listed(means, 1), "between": _listed(between, 1)}
            profiles[side] |= {
                "exponent": round(resource.shear_exponent(np.array(heights), means), 3)
            }
    return {"heights": heights, "names": [one.name for one in channels], "profiles": profiles}


def _listed(values: Iterable[float], factor: float = 100) -> list[float | None]:
    return [None if np.isnan(one) else round(float(factor * one), 4) for one in values]
