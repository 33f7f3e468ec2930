"""Put a site's tracks on their grids, and plan the rows that its files lack."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from windfill.archive.absent import Extent, place_absent
from windfill.archive.clocks import NO_TIME, Stamps, shown
from windfill.archive.components import polar_names
from windfill.archive.grid import OFF_GRID, Grid, check_no_stray, due_for, make_grid
from windfill.archive.targets import Rows, Target
from windfill.archive.tracks import Track, place_published, place_values
from windfill.errors import WindfillError
from windfill.gaps import with_stuck_marked
from windfill.limits import check_size, check_values
from windfill.options import Options
from windfill.tower import Channel, Fill, Kind, Mask, Steps, Tower

if TYPE_CHECKING:
    from windfill.archive.site import Site

Item = TypeVar("Item")
STUCK = "stuck"
WIND = ("speed", "u", "v")


def place_tracks(site: "Site", options: Options) -> None:
    """Give the site its towers and its targets."""
    for tracks in _connected(site.tracks, lambda track: [track.mast, *_axes(track)]):
        _place_on_grid(site, tracks, options)


def _axes(track: Track) -> list[tuple[str, str]]:
    return [(contents.name, series.axis.dimension) for contents, series in track.parts]


def _connected(items: list[Item], links: Callable[[Item], Iterable[Hashable]]) -> list[list[Item]]:
    """Groups of the items that share a link, directly or through others."""
    parent: dict[Hashable, Hashable] = {}

    def root(key: Hashable) -> Hashable:
        while parent.setdefault(key, key) != key:
            parent[key] = parent[parent[key]]
            key = parent[key]
        return key

    for number, item in enumerate(items):
        for link in links(item):
            parent[root(("link", link))] = root(number)
    groups = defaultdict(list)
    for number, item in enumerate(items):
        groups[root(number)].append(item)
    return list(groups.values())


def _place_on_grid(site: "Site", tracks: list[Track], options: Options) -> None:
    """Make the towers of masts that share their time axes."""
    masts = defaultdict(list)
    for track in tracks:
        masts[track.mast].append(track)

    def check(steps: int) -> None:
        check_size(site.label, steps, max(map(len, masts.values())), options.members)
        check_values(site.label, steps * len(tracks) * (options.members + 1))

    grid = _grid(site.label, tracks, options, check)
    for run in _connected(tracks, _axes):
        _place_run(site, run, grid, options)
    _match_members(site, options.members)
    times = grid.times
    for mast, own in masts.items():
        tower = with_stuck_marked(Tower(mast, times, site.channels_of(mast)))
        site.towers.append(_without_stuck(site, tower, own) if options.replace_stuck else tower)


def _match_members(site: "Site", asked: int) -> None:
    """An earlier fill that found no gap in a channel suits any number of members."""
    fills = {key: one.published for key, one in site.stored.items() if one.published}
    members = max((one.members for one in fills.values() if len(one.steps)), default=asked)
    for key, fill in fills.items():
        if not len(fill.steps):
            empty = Fill(fill.flags, np.empty((3 + members, 0), dtype=np.float32))
            site.stored[key] = replace(site.stored[key], published=empty)


def _grid(label: str, tracks: list[Track], options: Options, check: Callable[[int], None]) -> Grid:
    every = {
        (c.name, s.axis.dimension): (c.label, s.axis.stamps) for t in tracks for c, s in t.parts
    }
    for file_label, stamps in every.values():
        check_no_stray(file_label, stamps)
    stamps = np.concatenate([stamps for _, stamps in every.values()])
    check_no_stray(label, stamps)
    stamps = stamps[stamps != NO_TIME]
    measured: dict[tuple[str, str], Mask] = {}
    for track in tracks:
        if track.kind in WIND:
            for key, (_, series) in zip(_axes(track), track.parts, strict=True):
                known = ~np.isnan(series.values)
                if series.published:
                    known[series.published.steps] = True
                measured[key] = known | measured.get(key, False)
    return make_grid(
        label,
        np.concatenate([every[key][1] for key in measured]),
        np.concatenate([every[key][1][known] for key, known in measured.items()]),
        _span(label, stamps, options),
        check,
    )


def _span(label: str, stamps: Stamps, options: Options) -> tuple[int, int]:
    """The first and last time of the rows, moved out to where an extension is to reach."""
    first, last = (int(stamps.min()), int(stamps.max())) if len(stamps) else (0, 0)
    start, end = (
        own if asked is None else int(asked.astype(np.int64))
        for own, asked in ((first, options.start), (last, options.end))
    )
    if start > last or end < first:
        raise WindfillError(
            f"{label}: its record runs from {shown(first)} to {shown(last)}, so it cannot be "
            f"extended {f'back to {shown(start)}' if start > last else f'up to {shown(end)}'}. "
            "--start extends it backwards, and --end forwards."
        )
    return min(first, start), max(last, end)


def _place_run(site: "Site", tracks: list[Track], grid: Grid, options: Options) -> None:
    """Place the tracks that share a run of files, and plan the rows that those files lack."""
    axes: dict[tuple[str, str], Rows] = {}
    for contents, series in (part for track in tracks for part in track.parts):
        target = site.targets.setdefault(contents.name, Target(contents, is_new=False))
        if series.axis.dimension not in target.rows:
            stamps = series.axis.stamps
            target.rows[series.axis.dimension] = Rows(grid, stamps, grid.slots_of(stamps))
        axes[contents.name, series.axis.dimension] = target.rows[series.axis.dimension]

    grid_due, nowhere, channels = grid.due, np.zeros(grid.size, dtype=bool), []
    for track in tracks:
        slots = [axes[key].slots for key in _axes(track)]
        values = place_values(track, slots, grid, options.duplicates)
        if _has_values_between_steps(track, slots):
            site.notes.append(
                f"{track.name} is measured more often than the wind speed. It is used, and "
                "filled, only at the wind's steps."
            )
        kind = Kind.SPEED if track.kind in WIND else Kind(track.kind)
        due, published = due_for(grid_due, ~np.isnan(values)), place_published(track, slots, values)
        channels.append(Channel(track.name, kind, track.height, values, due, nowhere, published))

    lacking = np.logical_or.reduce([channel.due for channel in channels])
    reach = {key: [rows.slots[rows.slots != OFF_GRID]] for key, rows in axes.items()}
    for (slots,) in reach.values():
        lacking[slots] = False
    for key, added in _plan_absent(site, axes, np.flatnonzero(lacking), grid):
        reach[key].append(added)
    # A value is due only where some file has, or will have, both the row and the variable.
    for track, channel in zip(tracks, channels, strict=True):
        storable = np.zeros(grid.size, dtype=bool)
        storable[np.concatenate([slots for key in _axes(track) for slots in reach[key]])] = True
        site.stored[track.mast, track.name] = replace(channel, due=channel.due & storable)


def _has_values_between_steps(track: Track, slots: list[Steps]) -> bool:
    return any(
        (~np.isnan(series.values) & (own == OFF_GRID) & (series.axis.stamps != NO_TIME)).any()
        for (_, series), own in zip(track.parts, slots, strict=True)
    )


def _plan_absent(
    site: "Site", axes: dict[tuple[str, str], Rows], absent: Steps, grid: Grid
) -> list[tuple[tuple[str, str], Steps]]:
    """Give the absent slots to files. Returns them by the axis whose variables they will have."""
    if not len(absent):
        return []
    timed = {key: rows.stamps[rows.stamps != NO_TIME] for key, rows in axes.items()}
    extents = [
        Extent(name, int(own.min()), int(own.max())) for (name, _), own in timed.items() if len(own)
    ]
    dimensions, planned = dict(axes.keys()), []
    taken = {one.name for one in site.files}
    for name, model, which in (
        place_absent(extents, grid.stamps_of(absent), grid.step) if extents else []
    ):
        dimension = dimensions[model]
        if name in taken and name not in dimensions:
            name = model
        target = site.targets.setdefault(name, Target(site.targets[model].model, is_new=True))
        none = np.empty(0, dtype=np.int64)
        rows = target.rows.setdefault(dimension, Rows(grid, none, none))
        rows.added = np.union1d(rows.added, absent[which])
        planned.append(((model, dimension), absent[which]))
    return planned


def _without_stuck(site: "Site", tower: Tower, tracks: list[Track]) -> Tower:
    stuck = {channel.name: channel.stuck for channel in tower.channels}
    for u, v in site.pairs:
        if u.mast == tower.name:
            either = np.logical_or.reduce([stuck[name] for name in polar_names(u.name, v.name)])
            stuck[u.name] = stuck[v.name] = either
    for track in tracks:
        if (steps := stuck[track.name]).any():
            track.rejected[STUCK] = int(steps.sum())
            channel = site.stored[tower.name, track.name]
            values = np.where(steps, np.float32(np.nan), channel.values)
            site.stored[tower.name, track.name] = replace(channel, values=values)
            for contents, series in track.parts:
                slots = site.rows_of(contents, series).slots
                series.values[steps[slots] & (slots != OFF_GRID)] = np.nan
    return replace(tower, channels=site.channels_of(tower.name))
