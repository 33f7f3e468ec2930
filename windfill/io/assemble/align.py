"""Put a site's tracks on their grids, and plan the rows that its files lack."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from windfill.io.assemble.grid import OFF_GRID, Grid, check_no_stray, due_for, make_grid
from windfill.io.assemble.targets import Extent, Rows, Target, place_absent
from windfill.io.assemble.tracks import Key, Track, row_slots
from windfill.io.cf.time_axis import NO_TIME, SHORT_YEARS, Stamps, in_calendar
from windfill.model.arrays import Mask, Steps
from windfill.model.errors import WindfillError, option
from windfill.model.flags import Flag
from windfill.model.gaps import from_first_to_last
from windfill.model.limits import check_size, check_values
from windfill.model.notes import Note, format_time
from windfill.model.options import Options

WIND = ("speed", "u", "v")


class Aligned(NamedTuple):
    """Each mast's grid, the steps at which each track is due, and the files to write."""

    grids: dict[str, Grid]
    due: dict[Key, Mask]
    targets: dict[str, Target]
    notes: list[Note]


def align_tracks(label: str, taken: set[str], tracks: list[Track], options: Options) -> Aligned:
    """`taken` holds the names of the site's files. Masts that share a time axis share a grid."""
    aligned = Aligned({}, {}, {}, [])
    for together in _connected(tracks, lambda track: [track.mast, *_axes(track)]):
        grid = _grid(label, together, options)
        aligned.grids.update(dict.fromkeys((track.mast for track in together), grid))
        for run in _connected(together, _axes):
            _place_run(aligned, taken, run, grid)
    return aligned


def _axes(track: Track) -> list[tuple[str, str]]:
    return [(contents.name, series.axis.dimension) for contents, series in track.parts]


def _connected(tracks: list[Track], links: Callable[[Track], Sequence[Any]]) -> list[list[Track]]:
    """Groups of the tracks that share a link, directly or through others."""
    groups: list[tuple[set[Any], list[int]]] = []
    for number, track in enumerate(tracks):
        own, members = set(links(track)), [number]
        for joined in [one for one in groups if not one[0].isdisjoint(own)]:
            groups.remove(joined)
            own, members = own | joined[0], members + joined[1]
        groups.append((own, members))
    return [[tracks[n] for n in own] for own in sorted(sorted(members) for _, members in groups)]


def _grid(label: str, tracks: list[Track], options: Options) -> Grid:
    def check(steps: int) -> None:
        check_size(label, steps, max(Counter(one.mast for one in tracks).values()), options.members)
        check_values(label, steps * len(tracks) * (options.members + 1))

    parts = [part for track in tracks for part in track.parts]
    every = {(c.name, s.axis.dimension): (c.label, s.axis.stamps) for c, s in parts}
    for file_label, stamps in every.values():
        check_no_stray(file_label, stamps)
    stamps = np.concatenate([stamps for _, stamps in every.values()])
    check_no_stray(label, stamps)
    stamps = stamps[stamps != NO_TIME]
    rows, windy = _wind_stamps(tracks)
    grid = make_grid(label, rows, windy, _span(label, stamps, options), check)
    if (calendar := tracks[0].first.axis.calendar) not in SHORT_YEARS:
        return grid
    # A day that a model's calendar lacks is no gap.
    kept = in_calendar(grid.stamps, calendar)
    return replace(grid, stamps=grid.stamps[kept], slots=grid.slots[kept])


def _wind_stamps(tracks: list[Track]) -> tuple[Stamps, Stamps]:
    """The stamps of the rows in which a wind may be due, and of those that hold one."""
    stamps: dict[tuple[str, str], Stamps] = {}
    due: dict[tuple[str, str], Mask] = {}
    held: dict[tuple[str, str], Mask] = {}
    for track in (track for track in tracks if track.kind in WIND):
        for key, (_, series) in zip(_axes(track), track.parts, strict=True):
            has_value = ~np.isnan(series.values)
            is_due = np.ones_like(has_value)
            if series.published:
                has_value[series.published.steps] = True
                # An earlier fill may have kept rows between the wind's steps, for a faster sensor.
                is_due = has_value | (series.published.flags != Flag.NOT_DUE)
            stamps[key] = series.axis.stamps
            due[key] = is_due | due.get(key, False)
            held[key] = has_value | held.get(key, False)
    return (
        np.concatenate([stamps[key][due[key]] for key in stamps]),
        np.concatenate([stamps[key][held[key]] for key in stamps]),
    )


def _span(label: str, stamps: Stamps, options: Options) -> tuple[int, int]:
    """The first and last time of the rows, moved out to where an extension is to reach."""
    first, last = (int(stamps.min()), int(stamps.max())) if len(stamps) else (0, 0)
    start, end = (
        own if asked is None else int(np.datetime64(asked, "ms").astype(np.int64))
        for own, asked in ((first, options.start), (last, options.end))
    )
    if start > last or end < first:
        aim = f"back to {format_time(start)}" if start > last else f"up to {format_time(end)}"
        raise WindfillError(
            f"{label}: its record runs from {format_time(first)} to {format_time(last)}, so it "
            f"cannot be extended {aim}. {option('start')} extends it backwards, and "
            f"{option('end')} forwards."
        )
    return min(first, start), max(last, end)


def _place_run(aligned: Aligned, taken: set[str], tracks: list[Track], grid: Grid) -> None:
    """Place the rows of a run of files that share tracks, and plan the rows that they lack."""
    axes: dict[tuple[str, str], Rows] = {}
    for contents, series in (part for track in tracks for part in track.parts):
        target = aligned.targets.setdefault(contents.name, Target(contents, is_new=False))
        if series.axis.dimension not in target.rows:
            placed = row_slots(grid, contents, series.axis)
            target.rows[series.axis.dimension] = Rows(grid, series.axis.stamps, placed)
        axes[contents.name, series.axis.dimension] = target.rows[series.axis.dimension]

    grid_due = grid.due
    due_by_track = []
    for track in tracks:
        slots = np.concatenate([axes[key].slots for key in _axes(track)])
        slots = slots[_has_measurement(track)]
        if (slots == OFF_GRID).any():
            text = f"{track.name} is measured more often than the wind speed. It is used, and "
            text += "filled, only at the wind's steps."
            aligned.notes.append(Note("time", text, track.name))
        is_measured = np.zeros(grid.size, dtype=bool)
        is_measured[slots[slots != OFF_GRID]] = True
        due_by_track.append(due_for(grid_due, is_measured))

    lacking = np.logical_or.reduce(due_by_track)
    reach = {key: [rows.slots[rows.slots != OFF_GRID]] for key, rows in axes.items()}
    for (slots,) in reach.values():
        lacking[slots] = False
    for key, added in _plan_absent(aligned, taken, axes, np.flatnonzero(lacking), grid):
        reach[key].append(added)
    # A value is due only where some file has, or will have, both the row and the variable.
    for track, due in zip(tracks, due_by_track, strict=True):
        storable = np.zeros(grid.size, dtype=bool)
        storable[np.concatenate([slots for key in _axes(track) for slots in reach[key]])] = True
        if track.parts[0][0].reader:
            # What readers give becomes one tidy file, which has room for it throughout.
            storable = from_first_to_last(storable)
        aligned.due[track.key] = due & storable


def _has_measurement(track: Track) -> Mask:
    """For each row of the track's files, whether it holds a measurement at a known time."""
    return np.concatenate(
        [~np.isnan(series.values) & (series.axis.stamps != NO_TIME) for _, series in track.parts]
    )


def _plan_absent(
    aligned: Aligned, taken: set[str], axes: dict[tuple[str, str], Rows], absent: Steps, grid: Grid
) -> list[tuple[tuple[str, str], Steps]]:
    """Give the absent slots to files. Returns them by the axis whose variables they will have."""
    if not len(absent):
        return []
    timed = {key: rows.stamps[rows.stamps != NO_TIME] for key, rows in axes.items()}
    extents = [
        Extent(name, int(own.min()), int(own.max())) for (name, _), own in timed.items() if len(own)
    ]
    dimensions, planned = dict(axes.keys()), []
    additions = place_absent(extents, grid.stamps_of(absent), grid.step) if extents else []
    for name, model, which in additions:
        dimension = dimensions[model]
        if name in taken and name not in dimensions:
            name = model
        target = aligned.targets.setdefault(name, Target(aligned.targets[model].model, is_new=True))
        none = np.empty(0, dtype=np.int64)
        rows = target.rows.setdefault(dimension, Rows(grid, none, none))
        rows.added = np.union1d(rows.added, absent[which])
        planned.append(((model, dimension), absent[which]))
    return planned
