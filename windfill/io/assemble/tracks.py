"""The series of many files, joined into one track for each sensor, and placed on a grid."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from windfill.io.assemble.grid import OFF_GRID, Grid
from windfill.io.cf.contents import Contents, Series
from windfill.io.cf.time_axis import NO_TIME, Axis, saving_sign
from windfill.model.arrays import Steps, Values
from windfill.model.errors import WindfillError, option
from windfill.model.flags import Fill, Flag, Reason, Reasons, end_to_end, is_filled, is_set_aside
from windfill.model.measurements import Kind, Sensor
from windfill.model.notes import format_time
from windfill.stats.circular import wrap_degrees
from windfill.text.words import words

# Files may hold one measurement at different precisions.
_SAME_VALUE = 0.011
_MOSTLY_APART = 0.7  # Folders with fewer distinct times than this share of theirs overlap in time.
#: A track's mast and name.
Key = tuple[str, str]

_KINDS = (*Kind, "u", "v")
_COMPONENT_WORDS = r"\b([uvxy](wnd|wind|comp|grd)?|east\w*|north\w*|zonal|meridional)\b"


@dataclass
class Track:
    """One sensor. `kind` is a channel's kind, or "u" or "v"."""

    name: str
    parts: list[tuple[Contents, Series]]
    rejected: Counter[str] = field(default_factory=Counter)

    @property
    def first(self) -> Series:
        return self.parts[0][1]

    @property
    def kind(self) -> str:
        return str(self.first.meaning.kind)

    @property
    def mast(self) -> str:
        return self.first.place.mast

    @property
    def key(self) -> Key:
        return self.mast, self.name

    @property
    def height(self) -> float | None:
        return self.first.place.height

    @property
    def sensor(self) -> Sensor:
        return Sensor(self.name, self.height, self.first.place.boom)


def join_tracks(files: list[Contents]) -> list[Track]:
    grouped: dict[tuple[object, ...], list[tuple[Contents, Series]]] = defaultdict(list)
    for contents in files:
        seen: Counter[object] = Counter()
        for series in contents.series:
            key = _identity(series)
            grouped[(*key, seen[key])].append((contents, series))
            seen[key] += 1
    tracks = [Track("", parts) for group in grouped.values() for parts in _split_by_folder(group)]
    _name(tracks)
    for track in tracks:
        track.rejected = sum((series.rejected for _, series in track.parts), Counter())
    return tracks


def canonical_key(track: Track, kind: str) -> tuple[float, int, str, float]:
    """Sorts the channels of a mast from the top down, and at one height by kind and variable.

    `kind` is the track's own, or that of the speed or direction that a u makes. Twin sensors in one
    variable may be named only by their place in it, so the sum of their readings tells them apart.
    """
    depth = math.inf if track.height is None else -track.height
    total = sum(float(np.nansum(series.values, dtype=float)) for _, series in track.parts)
    return depth, _KINDS.index(kind), track.first.variable, total


def tracks_like(tracks: list[Track], contents: Contents, series: Series) -> list[Track]:
    """The tracks that a series of another file would join."""
    alike = [one for one in tracks if _identity(one.first) == _identity(series)]
    if len(alike) < 2:
        return alike
    folder = sensor_folder(contents.name)
    return [
        track for track in alike if folder in {sensor_folder(part.name) for part, _ in track.parts}
    ]


def _identity(series: Series) -> tuple[object, ...]:
    place = series.place
    return place.mast, series.variable, series.meaning.kind, place.height, place.label


def _split_by_folder(parts: list[tuple[Contents, Series]]) -> list[list[tuple[Contents, Series]]]:
    """Folders that cover the same times with one variable name hold different sensors."""
    folders = defaultdict(list)
    for part in parts:
        folders[sensor_folder(part[0].name)].append(part)
    if len(folders) > 1:
        stamps = [
            np.unique(np.concatenate([one.axis.stamps for _, one in own]))
            for own in folders.values()
        ]
        if len(np.unique(np.concatenate(stamps))) < _MOSTLY_APART * sum(map(len, stamps)):
            return list(folders.values())
    return [parts]


def sensor_folder(name: str) -> str:
    """A file's folder, less the parts that are years, months or days."""
    return "/".join(one for one in name.split("/")[:-1] if not one.isdigit())


def _name(tracks: list[Track]) -> None:
    """The variable's name, and as much more as tells the tracks of one mast apart."""
    namesakes = defaultdict(list)
    for track in tracks:
        namesakes[track.mast, track.first.variable].append(track)
    for (_, variable), own in namesakes.items():
        details = [
            [f"{one.height:g}m" if one.height is not None else "" for one in own],
            [one.first.place.label for one in own],
            [sensor_folder(one.parts[0][0].name) for one in own],
            [str(number) for number in range(len(own))],
        ]
        names = [variable] * len(own)
        for detail in details:
            if len(set(names)) < len(own) and len(set(detail)) > 1:
                names = [f"{a}@{b}" if b else a for a, b in zip(names, detail, strict=True)]
        for track, name in zip(own, names, strict=True):
            track.name = name


def row_slots(grid: Grid, contents: Contents, axis: Axis) -> Steps:
    """The slot of each row of a file. Rows that an earlier fill kept between steps have none."""
    slots = grid.slots_of(axis.stamps)
    on_axis = (series for series in contents.series if series.axis.dimension == axis.dimension)
    flags = [series.published.flags for series in on_axis if series.published]
    if not flags or not (between := grid.lie_between(axis.stamps, slots)).any():
        return slots
    every = np.stack(flags)
    was_between = (every == Flag.NOT_DUE).any(axis=0) & ~is_filled(every).any(axis=0)
    return np.where(between & was_between, OFF_GRID, slots)


def counting_rows(track: Track, slots: list[Steps], grid: Grid, duplicates: str) -> Steps:
    """Of the rows of all a track's parts, those whose measurement stands for their slot."""
    slot = np.concatenate(slots)
    stamps = np.concatenate([series.axis.stamps for _, series in track.parts])
    values = np.concatenate([series.values for _, series in track.parts])
    rows = np.flatnonzero((slot != OFF_GRID) & ~np.isnan(values) & (stamps != NO_TIME))
    if (np.diff(slot[rows]) > 0).all():
        return rows

    rows = rows[np.argsort(stamps[rows], kind="stable")]
    repeated = np.diff(stamps[rows]) <= grid.jitter
    difference = np.diff(values[rows])
    difference = wrap_degrees(difference) if track.kind == "direction" else difference
    clash = repeated & (np.abs(difference) > _SAME_VALUE)
    if duplicates == "error" and clash.any():
        raise _clash(track, rows[clash.argmax() :][:2], stamps, values)
    backwards = -1 if duplicates == "last" else 1
    rows = np.sort(rows)[::backwards]
    return rows[grid.nearest_rows(stamps[rows], slot[rows])]


def place_readings(
    track: Track, slots: list[Steps], grid: Grid, duplicates: str
) -> tuple[Values, Values | None]:
    """A tower's `value` and `original` for a track, given the slots of each part's rows.

    The second is None if nothing was taken out or corrected.
    """
    parts = [series for _, series in track.parts]
    slot = np.concatenate(slots)
    values = np.concatenate([series.values for series in parts])
    rows = counting_rows(track, slots, grid, duplicates)
    measured = np.full(grid.size, np.nan, dtype=np.float32)
    measured[slot[rows]] = values[rows]
    if all(series.original is None for series in parts):
        return measured, None

    readings = np.concatenate([series.readings for series in parts])
    reasons = np.concatenate([series.reasons for series in parts])
    original = np.full(grid.size, np.nan, dtype=np.float32)
    is_aside = is_set_aside(reasons) & (slot != OFF_GRID) & np.isnan(measured[slot])
    original[slot[is_aside]] = readings[is_aside]

    is_corrected = np.concatenate([series.is_corrected for series in parts])
    corrected = rows[is_corrected[rows]]
    original[slot[corrected]] = readings[corrected]

    withheld = rows[np.concatenate([series.is_withheld for series in parts])[rows]]
    original[slot[withheld]] = readings[withheld]
    measured[slot[withheld]] = np.nan
    return measured, original


def place_corrected(track: Track, slots: list[Steps], grid: Grid) -> Values | None:
    """A tower's `corrected` for a track, or None if the log corrects no suspect that is out."""
    corrected = None
    for (_, series), slot in zip(track.parts, slots, strict=True):
        rows = series.is_withheld & series.is_corrected & (slot != OFF_GRID)
        if not rows.any():
            continue
        if corrected is None:
            corrected = np.full(grid.size, np.nan, dtype=np.float32)
        corrected[slot[rows]] = series.values[rows]
    return corrected


def place_reasons(track: Track, slots: list[Steps], grid: Grid) -> Reasons:
    """Its rows' reasons on the grid.

    Of the rows in one slot, one with a measurement counts, or else one with any other reading.
    """
    parts = [series for _, series in track.parts]
    slot = np.concatenate(slots)
    row_reasons = np.concatenate([series.reasons for series in parts])
    has_value = np.concatenate([~np.isnan(series.values) for series in parts])
    reasons = np.full(grid.size, Reason.ABSENT_ROW, dtype=np.int8)
    for is_wanted in (~has_value, ~has_value & is_set_aside(row_reasons), has_value):
        rows = is_wanted & (slot != OFF_GRID)
        reasons[slot[rows]] = row_reasons[rows]
    return reasons


def place_published(track: Track, slots: list[Steps], measured: Values) -> Fill | None:
    """The fills that the track's files already hold, on the grid."""
    each = zip(track.parts, slots, strict=True)
    if not (parts := [(one.published, own) for (_, one), own in each if one.published]):
        return None
    width = max(len(fill.table) for fill, _ in parts)
    parts = [(fill, own) for fill, own in parts if len(fill.table) == width]
    slot = np.concatenate([own for _, own in parts])
    joined = end_to_end([fill for fill, _ in parts])
    stored = joined.flags
    made = is_filled(stored)
    steps, first = np.unique(slot[made], return_index=True)
    usable = (steps != OFF_GRID) & np.isnan(measured[steps])
    flags = np.full(len(measured), Flag.NOT_DUE, dtype=np.int8)
    # A row between two steps may share a slot, and says nothing of it.
    left = (slot != OFF_GRID) & ~made & (stored != Flag.NOT_DUE)
    flags[slot[left]] = stored[left]
    flags[steps[usable]] = stored[made][first[usable]]
    return joined.with_columns(flags, first[usable])


def _clash(track: Track, rows: Steps, stamps: np.ndarray, values: Values) -> WindfillError:
    ends = np.cumsum([len(series.values) for _, series in track.parts])
    parts = np.searchsorted(ends, rows, side="right")
    labels = dict.fromkeys(track.parts[part][0].label for part in parts)
    hint = saving_hint(track)
    return WindfillError(
        f"{' and '.join(labels)}: the time {format_time(stamps[rows[0]])} comes twice, with "
        f"different values of {track.name} ({values[rows[0]]:g} and {values[rows[1]]:g}). "
        + (f"Indeed {hint} Otherwise choose" if hint else "Choose")
        + f" one with {option('duplicates', 'first')} or {option('duplicates', 'last')}."
    )


def saving_hint(track: Track) -> str:
    """The end of a sentence on stamps of no stated zone that look like local time, or ""."""
    axes = [one.axis for _, one in track.parts if not one.axis.is_utc]
    stamps = np.concatenate([np.empty(0, np.int64), *(one.stamps - one.shift for one in axes)])
    sign = saving_sign(stamps[stamps != NO_TIME])
    way = f"If they are local time, name the zone, as in {option('timezone', 'Europe/Berlin')}."
    return sign and f"{sign}, which looks like daylight saving. {way}"


def pair_components(tracks: list[Track]) -> tuple[list[tuple[Track, Track]], list[Track]]:
    """The u and v that belong together, and those that have no partner."""
    groups: dict[object, dict[str, list[Track]]] = defaultdict(lambda: {"u": [], "v": []})
    for track in tracks:
        if track.kind in ("u", "v"):
            groups[track.mast, track.height][track.kind].append(track)
    pairs: list[tuple[Track, Track]] = []
    alone: list[Track] = []
    for group in groups.values():
        east, north = (
            sorted(own, key=lambda one: re.sub(_COMPONENT_WORDS, "", words(one.name)))
            for own in group.values()
        )
        if len(east) == len(north):
            pairs += zip(east, north, strict=True)
        else:
            alone += east + north
    return pairs, alone


def pairs_by_component(tracks: list[Track]) -> dict[Key, tuple[Track, Track]]:
    """For each u and each v, the pair that it belongs to."""
    return {track.key: pair for pair in pair_components(tracks)[0] for track in pair}
