"""A mast's wind resource: its tables, and the data of the plots that set fills beside measurements.

Suspects count nowhere. Speeds are in m/s, and shares in percent. JSON can hold the figures.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from windfill.model.arrays import Mask
from windfill.model.errors import listed
from windfill.model.measurements import Kind
from windfill.report.markup import (
    Html,
    figure,
    join,
    metres,
    remark,
    section,
    shortened,
    table,
    tag,
)
from windfill.report.masts import Mast, Shown
from windfill.resource import climate, sensors
from windfill.resource.series import FilledSeries

Resource = Mapping[str, Any]

# The sides that a plot compares.
_MEASURED = "measured"
_COMPLETED = "completed"
_FILLED = "filled"
# In m/s. IEC 61400-1 classes a site by its turbulence there.
_REFERENCE_SPEED = 15
# Between heights of a smaller ratio, the cups' own errors would rule the exponent.
_LEAST_RISE = 1.15
_HEADINGS = ("Height", "Channel", "Weibull A (m/s)", "Weibull k", "TI15 (%)")
_SMALL_PRINT = (
    "A and k are those of maximum likelihood for the cleaned and filled record, without zeros. "
    "TI15 is the mean turbulence intensity of the sound measurements from 14.5 to 15.5 m/s."
)
_SHEAR = (
    "The exponent of a power law, from the cleaned and filled record at the steps that all these "
    "heights share."
)
_SECTORS = "Of the cleaned and filled speed, at the steps whose direction some vane measured."


def mast_resource(mast: Mast) -> dict[str, Any]:
    speeds = [speed for speed in mast.of_kind(Kind.SPEED) if speed.series.is_sound.any()]
    vanes = [vane.series for vane in mast.of_kind(Kind.DIRECTION)]
    cups = dict(zip(mast.tower.channel.values, mast.tower.cup.values, strict=True))
    sds = {cups[sd.channel.name]: sd for sd in mast.of_kind(Kind.SD)}
    rows = [
        {
            "channel": mast.channels.index(speed),
            **_of_speed(speed.series, mast.step),
            **_with_vane(speed.series, sensors.nearest_vane(speed.series, vanes)),
            **_with_sd(speed.series, sds.get(speed.channel.name)),
        }
        for speed in speeds
    ]
    cups_by_height = sensors.profile_cups(
        [speed.series for speed in speeds], mast.main.channel.boom
    )
    return {"speeds": rows, "shear": _shear(cups_by_height)}


def _sides(*channels: FilledSeries) -> dict[str, Mask]:
    """The steps at which all are measured, measured or filled, and complete only by a fill.

    A side with no step is left out.
    """
    is_measured = np.logical_and.reduce([series.is_sound for series in channels])
    is_complete = np.logical_and.reduce([series.has_value for series in channels])
    sides = {_MEASURED: is_measured, _COMPLETED: is_complete, _FILLED: is_complete & ~is_measured}
    return {side: steps for side, steps in sides.items() if steps.any()}


def _of_speed(speed: FilledSeries, step: np.timedelta64) -> dict[str, Any]:
    shape, scale = sensors.record_weibull(speed) or (None, None)
    written = speed.written()
    hours = speed.durations * (step / np.timedelta64(1, "h"))
    distributions = {}
    cycles = {}
    counts = {}
    for side, steps in _sides(speed).items():
        distributions[side] = _percents(climate.distribution(written[steps], hours[steps]))
        cycles[side] = _plain(climate.daily_cycle(speed.times[steps], written[steps], hours[steps]))
        counts[side] = int(steps.sum())
    return {
        "weibull": {"A": scale, "k": shape},
        "distribution": distributions,
        "cycle": cycles,
        "counts": counts,
    }


def _with_vane(speed: FilledSeries, vane: FilledSeries | None) -> dict[str, Any]:
    if not vane:
        return {}
    directions = vane.written()
    speeds = speed.written()
    durations = sensors.common_durations([speed, vane])
    roses = {}
    for side, steps in _sides(speed, vane).items():
        rose = climate.rose(directions[steps], speeds[steps], speeds[steps] ** 3, durations[steps])
        roses[side] = _plain_rose(rose)
    of_record = sensors.record_rose(speed, vane)
    return {
        "vane": shortened(vane.channel.name),
        "rose": roses,
        "sectors": of_record and _plain_rose(of_record),
    }


def _plain_rose(rose: climate.Rose) -> dict[str, Any]:
    return {
        "shares": _percents(rose.frequency),
        "energy": _percents(rose.energy),
        "means": _plain(rose.mean_speed),
    }


def _with_sd(speed: FilledSeries, sd: Shown | None) -> dict[str, Any]:
    if not sd:
        return {}
    sds = sd.series.written()
    speeds = speed.written()
    durations = sensors.common_durations([speed, sd.series])
    by_side = {}
    for side, steps in _sides(speed, sd.series).items():
        turbulence = climate.turbulence_by_speed(speeds[steps], sds[steps], durations[steps])
        by_side[side] = {
            "counts": turbulence.counts.tolist(),
            "mean": _percents(turbulence.mean),
            "representative": _percents(turbulence.representative),
        }
    return {"sd": sd.name, "turbulence": by_side}


def _shear(cups: Sequence[FilledSeries]) -> dict[str, Any] | None:
    if len(cups) < 2:
        return None
    profiles = {}
    for side, steps in _sides(*cups).items():
        profile = sensors.profile(cups, steps)
        if profile:
            profiles[side] = {
                "means": _plain(profile.means),
                "between": _plain(profile.exponents_between),
                "exponent": round(profile.exponent, 3),
            }
    return {
        "heights": [cup.channel.height for cup in cups],
        "names": [shortened(cup.channel.name) for cup in cups],
        "profiles": profiles,
    }


def _plain(values: Iterable[float]) -> list[float | None]:
    return [None if np.isnan(value) else round(float(value), 4) for value in values]


def _percents(shares: np.ndarray) -> list[float | None]:
    return _plain(100 * shares)


def resource_section(masts: Sequence[Mast], resources: Sequence[Resource]) -> Html:
    rows = []
    shear_rows: list[list[str]] = []
    for mast, resource in zip(masts, resources, strict=True):
        prefix = f"{mast.name}: " if len(masts) > 1 else ""
        for speed in resource["speeds"]:
            shown = mast.channels[speed["channel"]]
            rows.append([metres(shown.channel.height), prefix + shown.name, *_at_a_glance(speed)])
        shear_rows += _shear_rows(resource["shear"], prefix)
    if not rows:
        return section("resource", "Wind resource", tag("p", "No speed was measured."))
    parts = [table("resource", _HEADINGS, rows, 2), remark(_SMALL_PRINT)]
    if shear_rows:
        listing = table("shear", ("Heights", "Anemometers", "Exponent"), shear_rows, 2)
        parts += [tag("h3", "Shear exponent"), listing, remark(_SHEAR)]
    return section("resource", "Wind resource", *parts)


def speed_tables(speed: Resource, name: str) -> Html:
    """Turbulence by speed, and the rose by sector."""
    return join(_turbulence_table(speed, name), _sector_table(speed, name))


def _turbulence_table(speed: Resource, name: str) -> str:
    turbulence = speed.get("turbulence", {}).get(_MEASURED)
    if not turbulence:
        return ""
    bins = zip(turbulence["counts"], turbulence["mean"], turbulence["representative"], strict=True)
    rows = [
        [str(centre), f"{count:,}", figure(mean, ".1f"), figure(representative, ".1f")]
        for centre, (count, mean, representative) in enumerate(bins)
        if count
    ]
    headings = ("Speed (m/s)", "Steps", "Mean TI (%)", "Representative TI (%)")
    title = tag("summary", f"Measured turbulence intensity of {name}")
    return tag("details", title, table("turbulence", headings, rows, 1))


def _sector_table(speed: Resource, name: str) -> str:
    rose = speed.get("sectors")
    if not rose:
        return ""
    rows = [
        [
            f"{sector * 360 / climate.SECTORS:g}",
            figure(rose["shares"][sector], ".1f"),
            figure(rose["energy"][sector], ".1f"),
            figure(rose["means"][sector], ".2f"),
        ]
        for sector in range(climate.SECTORS)
    ]
    headings = ("Sector (°)", "Frequency (%)", "Energy (%)", "Mean (m/s)")
    title = tag("summary", f"Sectors of {name}")
    return tag("details", title, table("sectors", headings, rows, 1), remark(_SECTORS))


def _at_a_glance(speed: Resource) -> list[str]:
    intensities = speed.get("turbulence", {}).get(_MEASURED, {}).get("mean", ())
    intensity = intensities[_REFERENCE_SPEED] if len(intensities) > _REFERENCE_SPEED else None
    weibull = speed["weibull"]
    return [figure(weibull["A"], ".2f"), figure(weibull["k"], ".2f"), figure(intensity, ".1f")]


def _shear_rows(shear: Resource | None, prefix: str) -> Iterator[list[str]]:
    """The exponent over all heights, and then between each two that lie far enough apart."""
    if not shear or _COMPLETED not in shear["profiles"]:
        return
    heights = shear["heights"]
    names = shear["names"]
    profile = shear["profiles"][_COMPLETED]
    whole = f"{prefix}{heights[0]:g} to {heights[-1]:g} m"
    yield [whole, listed(names, 6), figure(profile["exponent"], ".3f")]
    if len(heights) == 2:
        return
    for row, (low, high) in enumerate(pairwise(heights)):
        if high >= _LEAST_RISE * low:
            exponent = figure(profile["between"][row], ".3f")
            yield [f"{prefix}{low:g} to {high:g} m", listed(names[row : row + 2]), exponent]
