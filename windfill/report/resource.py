"""A mast's wind resource and its tables: measured, with the fills, and of the fills alone.

Suspects count on no side. Speeds are in m/s, and shares in percent. JSON can hold the figures.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from windfill.model.arrays import Mask, Values
from windfill.model.errors import listed
from windfill.model.flags import Flag, is_filled
from windfill.model.measurements import Kind
from windfill.report.markup import Html, figure, join, metres, remark, section, table, tag
from windfill.report.masts import Mast, Shown
from windfill.resource import climate
from windfill.resource.climate import SECTORS

MEASURED, COMPLETED, FILLED = "measured", "completed", "filled"
#: The two sides that tables show, with their headings.
SIDES = {MEASURED: "Measured", COMPLETED: "With fills"}
_HOURS = 24

Resource = Mapping[str, Any]
_REFERENCE_SPEED = 15  # In m/s. IEC 61400-1 classes a site by its turbulence there.
_LEAST_RISE = 1.15  # Between closer heights, the cups' own errors would rule the exponent.
_FIGURES = ("Mean (m/s)", "Mean of monthly means (m/s)", "Weibull A (m/s)", "Weibull k", "TI15 (%)")
_SMALL_PRINT = (
    "Suspects are left out. The mean of monthly means weighs each calendar month by its days, so "
    "that no season counts twice. A and k are of greatest likelihood, without zeros. TI15 is the "
    "mean turbulence intensity from 14.5 to 15.5 m/s."
)
_SHEAR = "The exponent of a power law, from mean speeds at the steps that all these heights share."


def mast_resource(mast: Mast) -> dict[str, Any]:
    hours, month = (
        (mast.times.astype(unit).astype(np.int64) % count).astype(np.int8)
        for unit, count in (("M8[h]", _HOURS), ("M8[M]", 12))
    )
    speeds = [one for one in mast.of_kind(Kind.SPEED) if one.count(Flag.MEASURED)]
    cups = dict(zip(mast.tower.channel.values, mast.tower.cup.values, strict=True))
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
        found["cycle"][side] = _listed(climate.means_by(hours[steps], own, _HOURS), 1)
        found["counts"][side] = len(own)
        if side in SIDES:
            k, scale = climate.by_likelihood(own) or (None, None)
            monthly, held = climate.mean_of_monthly_means(month[steps], own)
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
        counts, *rest = climate.turbulence_by_speed(values[steps], sds[steps])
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
    shares, energy, means = climate.rose(bearings, speeds)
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
                "exponent": round(climate.shear_exponent(np.array(heights), means), 3)
            }
    return {"heights": heights, "names": [one.name for one in channels], "profiles": profiles}


def _listed(values: Iterable[float], factor: float = 100) -> list[float | None]:
    return [None if np.isnan(one) else round(float(factor * one), 4) for one in values]


def resource_section(masts: Sequence[Mast], resources: Sequence[Resource]) -> Html:
    rows, shear, fewest = [], list[list[str]](), 12
    for mast, found in zip(masts, resources, strict=True):
        for one in found["speeds"]:
            shown = mast.channels[one["channel"]]
            name = f"{mast.name}: {shown.name}" if len(masts) > 1 else shown.name
            cells = [cell for side in SIDES for cell in _at_a_glance(one, side)]
            rows.append([metres(shown.channel.height), name, *cells])
            fewest = min(fewest, *(own["months"] for own in one["figures"].values()))
        shear += _shear_rows(found["shear"], f"{mast.name}: " * (len(masts) > 1))
    if not rows:
        return section("resource", "Wind resource", tag("p", "No speed was measured."))
    headings, groups = ("Height", "Channel", *_FIGURES * 2), _groups(2, len(_FIGURES))
    short = " † Some calendar months have no value, so this is no yearly mean." * (fewest < 12)
    parts = [table("resource", headings, rows, 2, groups), remark(_SMALL_PRINT, short)]
    if shear:
        listing = table("shear", ("Heights", "Anemometers", *SIDES.values()), shear, 2)
        parts += [tag("h3", "Shear exponent"), listing, remark(_SHEAR)]
    return section("resource", "Wind resource", *parts)


def speed_tables(speed: Resource, name: str) -> Html:
    """Turbulence by speed, and the roses by sector."""
    parts = []
    if found := speed.get("turbulence"):
        columns = (("counts", ","), ("mean", ".1f"), ("representative", ".1f"))
        rows = [
            [str(n), *_cells(found, columns, n)]
            for n, count in enumerate(found[COMPLETED]["counts"])
            if count
        ]
        headings = ("Speed (m/s)", *("Steps", "Mean TI (%)", "Representative TI (%)") * 2)
        listing = table("turbulence", headings, rows, 1, _groups(1, 3))
        parts.append(tag("details", tag("summary", f"Turbulence intensity of {name}"), listing))
    if found := speed.get("rose"):
        columns = (("shares", ".1f"), ("energy", ".1f"), ("means", ".2f"))
        rows = [[f"{n * 360 / SECTORS:g}", *_cells(found, columns, n)] for n in range(SECTORS)]
        headings = ("Sector (°)", *("Frequency (%)", "Energy (%)", "Mean (m/s)") * 2)
        listing = table("sectors", headings, rows, 1, _groups(1, 3))
        parts.append(tag("details", tag("summary", f"Sectors of {name}"), listing))
    return join(*parts)


def _groups(before: int, each: int) -> list[tuple[str, int]]:
    return [("", before), *((heading, each) for heading in SIDES.values())]


def _cells(sides: Resource, columns: Sequence[tuple[str, str]], row: int) -> Iterator[str]:
    return (figure(_at(sides, side, key, row), form) for side in SIDES for key, form in columns)


def _at(sides: Resource, side: str, key: str, row: int) -> float | None:
    values = sides.get(side, {}).get(key, ())
    return values[row] if row < len(values) else None


def _at_a_glance(speed: Resource, side: str) -> list[str]:
    found = speed["figures"][side]
    mean, monthly, *weibull = (figure(found[key], ".2f") for key in ("mean", "monthly", "A", "k"))
    turbulence = _at(speed.get("turbulence", {}), side, "mean", _REFERENCE_SPEED)
    return [mean, monthly + "†" * (found["months"] < 12), *weibull, figure(turbulence, ".1f")]


def _shear_rows(shear: Resource | None, mast: str) -> Iterator[list[str]]:
    if not shear or not (profiles := shear["profiles"]):
        return
    heights, names = shear["heights"], shear["names"]
    exponents = (figure(profiles.get(side, {}).get("exponent"), ".3f") for side in SIDES)
    yield [f"{mast}{heights[0]:g} to {heights[-1]:g} m", listed(names, 6), *exponents]
    pairs = enumerate(pairwise(heights) if len(heights) > 2 else ())
    for row, (low, high) in ((n, own) for n, own in pairs if own[1] >= _LEAST_RISE * own[0]):
        yield [
            f"{mast}{low:g} to {high:g} m",
            listed(names[row : row + 2]),
            *_cells(profiles, [("between", ".3f")], row),
        ]
