"""Dated corrections of sensors, applied to the rows of their files.

    value = slope * reading + offset

The reading and the offset are in m/s, degrees, degrees Celsius, hPa or percent, whatever units the
files have. A value is always worked out from the reading as it first came, so a file that has been
corrected is not corrected twice.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from windfill.io.assemble.tracks import Key, Track, pairs_by_component
from windfill.io.cf.contents import Series
from windfill.model.arrays import Floats, Mask, Values
from windfill.model.components import pair_names, to_polar
from windfill.model.episodes import in_period
from windfill.model.errors import WindfillError, listed, option
from windfill.model.flags import Reason
from windfill.model.limits import POSSIBLE
from windfill.model.measurements import Kind

_ZERO_CELSIUS = 273.15


@dataclass(frozen=True)
class Correction:
    """Of one sensor, from `start`, included, to `stop`, excluded."""

    #: A track, or the speed or the direction that a u and a v make.
    sensor: Key
    start: np.datetime64
    stop: np.datetime64
    slope: float
    offset: float


class Corrected(NamedTuple):
    tracks: list[Track]
    #: Whether any measurement is now another than its file holds, or is marked otherwise.
    has_changes: bool


class _Factors(NamedTuple):
    """The correction of each row of a series."""

    slopes: Floats
    offsets: Floats
    is_covered: Mask

    @property
    def alters(self) -> Mask:
        return (self.slopes != 1) | (self.offsets != 0)

    def applied_to(self, readings: Values, kind: str) -> Floats:
        """In SI units. A direction is wrapped, and any other value is kept within the possible."""
        zero = _ZERO_CELSIUS if kind == Kind.TEMPERATURE else 0
        values = self.slopes * (readings.astype(float) - zero) + self.offsets + zero
        return values % 360 if kind == Kind.DIRECTION else values.clip(*POSSIBLE[kind])


def correct(tracks: list[Track], corrections: Sequence[Correction]) -> Corrected:
    """Where two corrections of a sensor overlap, the later in the list counts.

    A slope of 1 with no offset undoes what an earlier run corrected.
    """
    partners = pairs_by_component(tracks)
    corrected_tracks = []
    has_changes = False
    for track in tracks:
        parts = []
        for contents, series in track.parts:
            new = series
            for rows, values, alters in _new_values(track, series, partners, corrections):
                new = _with_values(new, rows, values, alters)
            has_changes |= bool(_differs(new, series).any())
            parts.append((contents, new))
        corrected_tracks.append(replace(track, parts=parts))
    return Corrected(corrected_tracks, has_changes)


def corrected_by_other_logs(tracks: list[Track], corrections: Sequence[Correction]) -> set[Key]:
    """The tracks whose files hold corrected values that these corrections do not cover.

    A file keeps a replaced reading as it came, and not its slope and offset. So the replaced
    readings of these tracks cannot be put back: they may need a correction that is not known.
    """
    partners = pairs_by_component(tracks)
    keys = set()
    for track in tracks:
        for _, series in track.parts:
            is_unexplained = series.is_corrected
            if not is_unexplained.any():
                continue
            for rows, _, _ in _new_values(track, series, partners, corrections):
                is_unexplained &= ~rows
            if is_unexplained.any():
                keys.add(track.key)
    return keys


def lost_correction_error(label: str, names: Sequence[str]) -> WindfillError:
    return WindfillError(
        f"{label}: a log has corrected {listed(names)}, and the readings that would be put back "
        f"lack that correction. Give its rows again in {option('exclude')}, or start from the "
        "original input."
    )


def _new_values(
    track: Track,
    series: Series,
    partners: dict[Key, tuple[Track, Track]],
    corrections: Sequence[Correction],
) -> Iterator[tuple[Mask, Floats, Mask]]:
    """The rows that are covered, every row's value, and where that is more than the reading."""
    has_value = ~np.isnan(series.values)
    if track.key in partners:
        u, v = partners[track.key]
        names = pair_names(u.name, v.name)
        of_speed = _factors(series, (track.mast, names.speed), corrections)
        of_direction = _factors(series, (track.mast, names.direction), corrections)
        is_covered = (of_speed.is_covered | of_direction.is_covered) & has_value
        if is_covered.any():
            east = series.readings if track is u else _readings_at(u, series)
            north = series.readings if track is v else _readings_at(v, series)
            speeds, directions = to_polar(east, north)
            speeds_now = of_speed.applied_to(speeds, Kind.SPEED)
            angles = np.deg2rad(of_direction.applied_to(directions, Kind.DIRECTION))
            values = -speeds_now * (np.sin(angles) if track is u else np.cos(angles))
            yield is_covered & ~np.isnan(values), values, of_speed.alters | of_direction.alters

    factors = _factors(series, track.key, corrections)
    is_covered = factors.is_covered & has_value
    if is_covered.any():
        yield is_covered, factors.applied_to(series.readings, track.kind), factors.alters


def _factors(series: Series, sensor: Key, corrections: Sequence[Correction]) -> _Factors:
    times = series.axis.stamps.view("datetime64[ms]")
    factors = _Factors(np.ones(len(times)), np.zeros(len(times)), np.zeros(len(times), dtype=bool))
    for correction in corrections:
        if correction.sensor == sensor:
            rows = in_period(times, correction.start, correction.stop)
            factors.slopes[rows] = correction.slope
            factors.offsets[rows] = correction.offset
            factors.is_covered[rows] = True
    return factors


def _readings_at(track: Track, series: Series) -> Values:
    """A track's readings at the times of another series, and NaN where it has no measurement."""
    readings = np.full(len(series.values), np.nan, dtype=np.float32)
    times, row_times = np.unique(series.axis.stamps, return_inverse=True)
    for _, part in track.parts:
        has_value = ~np.isnan(part.values)
        stamps = part.axis.stamps[has_value]
        if len(stamps) and stamps.min() <= times[-1] and stamps.max() >= times[0]:
            _, wanted, found = np.intersect1d(times, stamps, return_indices=True)
            by_time = np.full(len(times), np.nan, dtype=np.float32)
            by_time[wanted] = part.readings[has_value][found]
            readings = np.where(np.isnan(readings), by_time[row_times], readings)
    return readings


def _with_values(series: Series, rows: Mask, values: Floats, alters: Mask) -> Series:
    """The series with new values in some rows."""
    is_corrected = rows & alters
    in_si = replace(series.encoding, unit=(1.0, 0.0))
    new_values = np.where(rows, series.readings, series.values)
    new_values[is_corrected] = in_si.to_tower(values[is_corrected])
    is_done = is_corrected & holds_already(series, new_values)
    new_values[is_done] = series.values[is_done]
    original = np.where(rows & ~alters, np.float32(np.nan), series.originals_with(is_corrected))
    # An earlier fill's verdict was on another value.
    is_new = rows & (new_values != series.values)
    reasons = np.where(is_new, np.int8(Reason.UNKNOWN), series.reasons)
    return replace(series, values=new_values, original=original, reasons=reasons)


def holds_already(series: Series, values: Values) -> Mask:
    """The corrected rows of an output that hold these values, as nearly as their packing can."""
    rows = series.is_corrected & ~np.isnan(values)
    rows[rows] = series.encoding.as_stored(values[rows]) == series.values[rows]
    return rows


def _differs(new: Series, old: Series) -> Mask:
    """A suspect that an earlier fill replaced does not show its correction in the file."""
    if new is old:
        return np.zeros(0, dtype=bool)
    has_other_value = (new.values != old.values) & ~np.isnan(old.values)
    return (has_other_value | (new.is_corrected != old.is_corrected)) & ~old.is_withheld
