"""The timeline of each channel's origins, and its series in as much detail as there is room for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfill.model.arrays import Floats
from windfill.model.flags import Flag, is_filled
from windfill.model.measurements import Kind
from windfill.report.charts import packed_columns
from windfill.report.markup import ABSENT, Html, metres, table, tag
from windfill.report.masts import ORIGINS, SUSPECT, Mast, Shown

# Fewer than the plot has pixels, so that no cell is lost in drawing.
_MOST_CELLS = 720

Resolutions = dict[Kind, float]

_KINDS = (
    Kind.SPEED,
    Kind.GUST,
    Kind.SD,
    Kind.DIRECTION,
    Kind.TEMPERATURE,
    Kind.PRESSURE,
    Kind.HUMIDITY,
)
_FINE: Resolutions = dict(zip(_KINDS, (0.01, 0.01, 0.01, 0.1, 0.01, 0.01, 0.1), strict=True))
_COARSE: Resolutions = dict(zip(_KINDS, (0.1, 0.1, 0.02, 1, 0.1, 0.1, 1), strict=True))
_COARSEST: Resolutions = dict(zip(_KINDS, (0.2, 0.2, 0.05, 2, 0.2, 0.2, 1), strict=True))
# Wind never packs smaller than this, so there is no need to try.
_FEWEST_BYTES_A_STEP = 0.4
# A browser walks a channel's steps at every zoom.
_MOST_STEPS = 3_000_000
_MAIN_SHARE = 0.6  # Of the room, for the speed that a reader opens the page for.
_NO_INTERVAL = -1


def steps_per_cell(mast: Mast) -> int:
    return math.ceil(len(mast.times) / _MOST_CELLS)


def timeline_cells(shown: Shown, width: int) -> dict[str, list[int]]:
    """In each cell, the commonest origin other than a sound measurement, and two counts of steps.

    `count` is of that origin, and `sound` is of the measurements.
    """
    starts = np.arange(0, len(shown.origins), width)

    def count(origin: int) -> np.ndarray:
        return np.add.reduceat(shown.origins == origin, starts, dtype=np.int32)

    sound = count(Flag.MEASURED)
    origins = np.where(sound > 0, Flag.MEASURED, Flag.NOT_DUE)
    most = np.zeros_like(sound)
    for origin in shown.counts:
        if origin != Flag.MEASURED:
            counts = count(origin)
            origins, most = np.where(counts > most, origin, origins), np.maximum(counts, most)
    return {"origin": origins.tolist(), "count": most.tolist(), "sound": sound.tolist()}


def legend(masts: Sequence[Mast]) -> Html:
    keys = [
        tag("li", tag("i", style=f"background:{ORIGINS[origin].colour}"), ORIGINS[origin].label)
        for origin in _occurring(masts)
    ]
    return tag("ul", *keys, class_="legend")


def counts_table(masts: Sequence[Mast]) -> Html:
    origins = _occurring(masts)
    rows = [
        [
            f"{mast.name}: {one.name}" if len(masts) > 1 else one.name,
            str(one.channel.kind),
            metres(one.channel.height),
            *(f"{one.count(origin):,}" if one.count(origin) else ABSENT for origin in origins),
        ]
        for mast in masts
        for one in mast.channels
    ]
    headings = ["Channel", "Kind", "Height", *(ORIGINS[origin].label for origin in origins)]
    return tag(
        "details", tag("summary", "Steps by origin"), table("origins", headings, rows, words=3)
    )


def _occurring(masts: Sequence[Mast]) -> list[int]:
    found = {origin for mast in masts for one in mast.channels for origin in one.counts}
    return [origin for origin in ORIGINS if origin in found]


class Series(NamedTuple):
    """One step in every `stride` of a channel, rounded to `resolution`."""

    stride: int
    resolution: float
    text: str


def pack_series(masts: Sequence[Mast], room: int) -> tuple[dict[Shown, Series], list[str]]:
    """The series in at most `room` bytes, and a sentence for each loss of detail.

    Decimals go first, then steps. Steps are dropped rather than averaged, so that what remains
    are true values with their own intervals.
    """
    channels = [one for mast in masts for one in mast.channels]
    if _least_stride(channels, room) == 1:
        for resolutions in (_FINE, _COARSE, _COARSEST):
            series = _every_step(channels, resolutions, room)
            if _size(series) <= room:
                return series, [] if resolutions is _FINE else [_rounding(resolutions)]
    mains = [mast.main for mast in masts]
    others = [one for one in channels if one not in mains]
    series = _thinned(mains, int(room * _MAIN_SHARE) if others else room)
    series |= _thinned(others, room - _size(series))
    groups = {"the main speed": mains, "every channel but the main speed": others}
    strides = {which: series[group[0]].stride for which, group in groups.items() if group}
    thinning = " and ".join(f"one step in every {n:,} of {k}" for k, n in strides.items() if n > 1)
    losses = [_rounding(_COARSE)]
    if thinning:
        losses.append(f"It holds only {thinning}, and so can miss peaks and short gaps.")
    return series, losses


def _rounding(resolutions: Resolutions) -> str:
    speed, _, sd, direction, temperature, *_ = (resolutions[kind] for kind in _KINDS)
    return (
        f"The series plot is rounded to {speed} m/s ({sd} m/s for SD), {direction}° and "
        f"{temperature} °C."
    )


def _size(series: dict[Shown, Series]) -> int:
    return sum(len(one.text) for one in series.values())


def _least_stride(channels: Sequence[Shown], room: int) -> int:
    steps = [one.due for one in channels]
    by_room = sum(steps) * _FEWEST_BYTES_A_STEP / room
    return math.ceil(max(1, by_room, max(steps, default=0) / _MOST_STEPS))


def _thinned(channels: Sequence[Shown], room: int) -> dict[Shown, Series]:
    stride = _least_stride(channels, room)
    while True:
        series = {one: _series(one, _COARSE[one.channel.kind], stride) for one in channels}
        if _size(series) <= room or all(stride >= one.due for one in channels):
            return series
        stride = math.ceil(stride * _size(series) / room)


def _every_step(
    channels: Sequence[Shown], resolutions: Resolutions, room: int
) -> dict[Shown, Series]:
    """Stops at the first channel that overflows the room."""
    series: dict[Shown, Series] = {}
    for one in channels:
        if _size(series) <= room:
            series[one] = _series(one, resolutions[one.channel.kind], 1)
    return series


def _series(shown: Shown, resolution: float, stride: int) -> Series:
    def rounded(values: Floats) -> NDArray[np.int64]:
        return np.rint(np.nan_to_num(values) / resolution).astype(np.int64)

    steps = np.flatnonzero(shown.origins != Flag.NOT_DUE)[::stride]
    origins = shown.origins[steps]
    filled = shown.fill.table[:3, np.searchsorted(shown.fill.steps, steps[is_filled(origins)])]
    values = shown.channel.values[steps]
    values[is_filled(origins)] = filled[0]
    lower, upper = shown.in_page_units(filled[1:])
    if shown.channel.kind is Kind.DIRECTION:
        upper = np.where(upper < lower, upper + 360, upper)
    widths = np.where(np.isnan(upper - lower), _NO_INTERVAL, rounded(upper) - rounded(lower))
    held = rounded(shown.in_page_units(values[origins <= SUSPECT]))
    columns = np.diff(steps, prepend=0), origins, held, rounded(lower), widths
    return Series(stride, resolution, packed_columns(columns))
