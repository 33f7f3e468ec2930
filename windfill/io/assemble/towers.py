"""The first stage of a job: from a site's tracks to a tower for each mast."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from windfill.io.assemble.facts import mast_facts, site_facts
from windfill.io.assemble.grid import Grid
from windfill.io.assemble.site import Site
from windfill.io.assemble.tracks import (
    Track,
    canonical_key,
    place_corrected,
    place_published,
    place_readings,
    place_reasons,
)
from windfill.model.arrays import Mask, Steps, Values
from windfill.model.components import pair_names, polar_fills, polar_originals, to_polar
from windfill.model.flags import Fill, Reason, Reasons
from windfill.model.measurements import channel_labels, constant_cells, cup_names, stack_channels
from windfill.model.tower import (
    COMPONENT_KINDS,
    Tower,
    as_read,
    fill_variables,
    measurements,
    with_fills,
)


class Placed(NamedTuple):
    """A track on the grid of its mast."""

    measured: Values
    reasons: Reasons
    #: The readings that were taken out or corrected, and its files' fills, if there are any.
    original: Values | None = None
    fill: Fill | None = None
    #: As in a tower, if it has any value.
    corrected: Values | None = None

    @classmethod
    def of(cls, track: Track, slots: list[Steps], grid: Grid, duplicates: str) -> Self:
        measured, original = place_readings(track, slots, grid, duplicates)
        return cls(
            measured,
            reasons=place_reasons(track, slots, grid),
            original=original,
            fill=place_published(track, slots, measured),
            corrected=place_corrected(track, slots, grid),
        )

    @classmethod
    def nothing(cls, grid: Grid) -> Self:
        measured = np.full(grid.size, np.nan, dtype=np.float32)
        return cls(measured, np.full(grid.size, Reason.UNKNOWN, dtype=np.int8))


class _Column(NamedTuple):
    name: str
    kind: str
    #: The track that gives its height and boom.
    track: Track
    placed: Placed
    due: Mask
    is_selected: bool
    pair: str = ""


def read(site: Site) -> list[Tower]:
    """A tower for each mast, with its measurements, and any fills and reasons that it holds."""
    shared_facts = site_facts(site)
    member_count = max(shared_facts.member_counts, default=0)
    towers = []
    for mast, grid in site.grids.items():
        placed = {
            track.name: Placed.of(track, site.slots_of(track), grid, site.duplicates)
            for track in site.tracks_by_mast[mast]
        }
        tower = build_tower(site, mast, placed, member_count)
        facts = mast_facts(site, mast, shared_facts)
        towers.append(tower.assign_attrs(site=facts, notes=tuple(site.notes)))
    return towers


def build_tower(site: Site, mast: str, placed: Mapping[str, Placed], member_count: int) -> Tower:
    """A tower with the times and channels of a mast, from the series of its tracks by name.

    The channels are in their canonical order, with any u and v last. Every later stage breaks ties
    by that order, so none depends on how the input happens to be laid out.
    """
    as_stored = _columns(site, mast, placed)
    positions = {column.name: position for position, column in enumerate(as_stored)}
    columns = sorted(
        as_stored,
        key=lambda column: (
            column.kind in COMPONENT_KINDS,
            canonical_key(column.track, column.kind),
        ),
    )
    labels = channel_labels(
        mast,
        names=[column.name for column in columns],
        kinds=[column.kind for column in columns],
        heights=[column.track.height for column in columns],
        booms=[column.track.first.place.boom for column in columns],
    )
    grid = site.grids[mast]
    variables = {
        "time": pd.DatetimeIndex(grid.times),
        **labels,
        "cup": ("channel", [""] * len(columns)),
        "pair": ("channel", [column.pair for column in columns]),
        "selected": ("channel", [column.is_selected for column in columns]),
        "input_position": ("channel", [positions[column.name] for column in columns]),
        "value": stack_channels([column.placed.measured for column in columns]),
        "due": stack_channels([column.due for column in columns]),
        "reason": stack_channels([column.placed.reasons for column in columns]),
        "original": _stacked([column.placed.original for column in columns], grid),
        "corrected": _stacked([column.placed.corrected for column in columns], grid),
    }
    tower = xr.Dataset(variables)
    tower = tower.assign(fill_variables(tower.value, {}, member_count))
    cups = cup_names(measurements(tower))
    tower = tower.assign(cup=("channel", [cups.get(column.name, "") for column in columns]))

    fills = {name: series.fill for name, series in placed.items() if series.fill}
    if not fills:
        return tower
    return with_fills(tower, fills | polar_fills(tower, fills), member_count)


def _columns(site: Site, mast: str, placed: Mapping[str, Placed]) -> list[_Column]:
    """The plain tracks, then the speed and direction of each pair, and last its u and v."""
    by_name = {
        track.name: _Column(
            track.name,
            track.kind,
            track,
            placed[track.name],
            site.due[track.key],
            is_selected=track.key in site.selected,
        )
        for track in site.tracks_by_mast[mast]
    }
    polar = []
    components = []
    for u_track, v_track in site.pairs_of(mast):
        u = by_name.pop(u_track.name)
        v = by_name.pop(v_track.name)
        names = pair_names(u.name, v.name)
        # To select one component is to select both.
        is_selected = u.is_selected or v.is_selected
        label = f"{u.name}+{v.name}"
        components += [column._replace(pair=label, is_selected=is_selected) for column in (u, v)]
        speed, direction = _polar(u.placed, v.placed)
        shared = u._replace(due=u.due & v.due, pair=label, is_selected=is_selected)
        polar += [
            shared._replace(name=names.speed, kind="speed", placed=speed),
            shared._replace(name=names.direction, kind="direction", placed=direction),
        ]
    return [*by_name.values(), *polar, *components]


def _polar(east: Placed, north: Placed) -> tuple[Placed, Placed]:
    """The speed and the direction that a u and a v make."""
    speeds, directions = to_polar(east.measured, north.measured)
    reasons = np.maximum(east.reasons, north.reasons)
    speed = Placed(speeds, reasons)
    direction = Placed(directions, reasons)
    if east.original is not None or north.original is not None:
        speeds, directions = polar_originals(
            east.measured, north.measured, east.original, north.original
        )
        speed = speed._replace(original=speeds)
        direction = direction._replace(original=directions)
    if east.corrected is not None or north.corrected is not None:
        east_read = as_read(east.measured, east.original)
        north_read = as_read(north.measured, north.original)
        speeds, directions = polar_originals(east_read, north_read, east.corrected, north.corrected)
        speed = speed._replace(corrected=speeds)
        direction = direction._replace(corrected=directions)
    return speed, direction


def _stacked(series: list[Values | None], grid: Grid) -> xr.Variable:
    """Series side by side, with NaN for each that is None. If all are, it takes no memory."""
    nothing = np.broadcast_to(np.float32(np.nan), grid.size)
    if all(values is None for values in series):
        return constant_cells(nothing[0], (grid.size, len(series)))
    return stack_channels([nothing if values is None else values for values in series])
