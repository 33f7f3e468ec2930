"""Which stage serves which cell of a tower's usable part. Channels go by their column."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from windfill.filling.margins import margin_steps
from windfill.filling.physics import Physics
from windfill.filling.tasks import Streams, stream
from windfill.model.arrays import Mask, Steps
from windfill.model.flags import Fills, Flag, Flags, is_filled
from windfill.model.gaps import count_in, mask_of, runs, widened
from windfill.model.measurements import (
    AIR,
    Kind,
    Measurements,
    channels_of,
    lead_of,
    mast_of,
    step_of,
)
from windfill.model.options import Options

#: The kinds that have a lead of their own. Gusts and SDs go with the speeds.
_LED = (Kind.SPEED, Kind.DIRECTION, *AIR)
_BRIEF = np.timedelta64(6, "h")  # An estimate of a longer gap would be too smooth for weather.
_EXTENSION_WEIGHT = 10  # So that its three weeks earn a network its full training.
Leads = Mapping[Kind, int]


def wind_sources(
    live: Mask, due: Mask, referenced: Mask, record: Mask, beyond: Mask, longest: float, most: float
) -> Flags:
    """The flag that a missing speed gets at each step.

    An outage of more than `longest` steps is too long, and one of more than `most` steps is
    more than the record can support. `beyond` is where an extension reaches.
    """
    flags = np.full(len(live), Flag.OUTSIDE_RECORD, dtype=np.int8)
    flags[beyond] = Flag.GENERATED_OUTSIDE_RECORD
    flags[record] = Flag.GENERATED
    flags[referenced & (record | beyond)] = Flag.FROM_REFERENCE
    flags[live] = Flag.FROM_SENSORS
    _leave_long_runs(flags, due, longest, most)
    return flags


def follower_sources(
    wind: Flags, live: Mask, due: Mask, referenced: Mask, record: Mask, longest: float, most: float
) -> Flags:
    """The same for vanes, or thermometers: `live` is where any of their own kind is."""
    flags = np.where(record, np.int8(Flag.GENERATED), np.int8(Flag.GENERATED_OUTSIDE_RECORD))
    outside = wind == Flag.OUTSIDE_RECORD
    flags[outside] = Flag.OUTSIDE_RECORD
    flags[referenced] = Flag.FROM_REFERENCE
    flags[live] = Flag.FROM_SENSORS
    _leave_long_runs(flags, due, longest, most)
    return np.where(is_filled(wind), flags, wind)


def _leave_long_runs(flags: Flags, due: Mask, longest: float, most: float) -> None:
    spans = runs(flags == Flag.GENERATED)
    too_little = spans[count_in(spans, due) > most]
    flags[mask_of(too_little, len(flags))] = Flag.TOO_LITTLE_DATA
    flags[mask_of(spans[spans[:, 1] - spans[:, 0] > longest], len(flags))] = Flag.GAP_TOO_LONG


@dataclass(frozen=True)
class FillPlan:
    """Masks are shaped (time, channel), unless they say otherwise."""

    kinds: list[Kind]
    leads: Leads
    vanes: list[int]
    #: For each column, the flag that a missing value gets at each step.
    sources: list[Flags]
    #: The steps that an extension adds.
    extension: Mask
    #: How much each step counts when models are chosen and trained.
    weights: Steps
    #: For each column, the steps to fill. Only selected channels have any.
    wanted: list[Steps]
    #: Those, and the gaps in the leads that they follow, selected or not.
    needed: Mask
    #: By kind, the steps of short gaps in all its sensors while the cups work. A blend estimates
    #: these.
    brief: Mapping[Kind, Mask]
    physics: Physics
    stream: Streams

    @property
    def speed(self) -> int:
        return self.leads[Kind.SPEED]

    @property
    def vane(self) -> int | None:
        return self.leads.get(Kind.DIRECTION)

    def cells_from(self, source: Flag) -> Mask:
        return np.stack([one == source for one in self.sources], axis=1) & self.needed


def choose_leads(tower: Measurements, selected: Collection[str]) -> Leads:
    names, leads = tower.channel.values.tolist(), {}
    for kind in _LED:
        if peers := channels_of(tower, kind):
            lead = lead_of([one for one in peers if one.name in selected] or peers)
            leads[kind] = names.index(lead.name)
    return leads


def vanes_in_order(tower: Measurements, leads: Leads) -> list[int]:
    """The lead first, and then from the top down."""
    vanes = np.flatnonzero(tower.kind.values == Kind.DIRECTION).tolist()
    heights = np.nan_to_num(tower.height.values)
    return sorted(vanes, key=lambda column: (column != leads[Kind.DIRECTION], -heights[column]))


def plan_fill(
    tower: Measurements,
    selected: Collection[str],
    leads: Leads,
    published: Fills,
    referenced: Mapping[Kind, Mask],
    short_record: bool,
    options: Options,
) -> FillPlan:
    """`referenced` is where references can give each lead. A `short_record` gets no generator."""
    channels, extension = channels_of(tower), _extension(tower, options)
    by_kind = _sources(tower, leads, referenced, extension, short_record, options)
    wind = by_kind[Kind.SPEED]
    kinds, sources = [one.kind for one in channels], [by_kind.get(c.kind, wind) for c in channels]
    vanes, lacking = vanes_in_order(tower, leads), np.isnan(tower.trusted.values)
    wanted, brief = np.zeros_like(lacking), {}
    for column, one in enumerate(channels):
        if one.name in published:
            lacking[published[one.name].steps, column] = False
        if one.name in selected:
            wanted[:, column] = one.missing & lacking[:, column] & is_filled(sources[column])
    for kind in leads.keys() - {Kind.SPEED}:
        spans = runs(by_kind[kind] == Flag.GENERATED)
        short = (spans[:, 1] - spans[:, 0]) * step_of(tower) <= _BRIEF
        spans = spans[short & (count_in(spans, wind != Flag.FROM_SENSORS) == 0)]
        brief[kind] = mask_of(spans, len(wind))
    needed = _with_leads(wanted, lacking, tower.due.values, sources, leads, vanes)
    # What follows an @ in a name may be the sensor's mere position in its variable.
    lead_variable = channels[leads[Kind.SPEED]].name.partition("@")[0]
    rngs = partial(stream, options.seed, mast_of(tower), lead_variable)
    physics = Physics.fit(tower)
    # Only an extension's first weeks count, so that its length changes no model.
    record, sides = tower.in_record.values, max(len(runs(extension)), 1)
    weights = np.where(record, 1, widened(record, margin_steps(tower)) * _EXTENSION_WEIGHT // sides)
    steps = [np.flatnonzero(one) for one in wanted.T]
    return FillPlan(
        kinds, leads, vanes, sources, extension, weights, steps, needed, brief, physics, rngs
    )


def _extension(tower: Measurements, options: Options) -> Mask:
    times = tower.time.values
    first, last = times[tower.in_record.values][[0, -1]]
    start, end = np.array([options.start or first, options.end or last], times.dtype)
    return (times >= start) & (times < first) | (times <= end) & (times > last)


def _sources(
    tower: Measurements,
    leads: Leads,
    referenced: Mapping[Kind, Mask],
    extension: Mask,
    short_record: bool,
    options: Options,
) -> dict[Kind, Flags]:
    def any_live(*kinds: Kind) -> Mask:
        return np.logical_or.reduce(live[:, np.isin(tower.kind.values, kinds)], axis=1)

    live, due, record = ~np.isnan(tower.trusted.values), tower.due.values, tower.in_record.values
    step: Any = step_of(tower).item()
    longest = np.inf if options.max_gap is None else options.max_gap / step
    windy, lead_due = any_live(Kind.SPEED, Kind.GUST), due[:, leads[Kind.SPEED]]
    # A record cannot vouch for a gap longer than itself, nor a short one for half of that.
    most = windy.sum() / (2 if short_record else 1)
    wind = wind_sources(windy, lead_due, referenced[Kind.SPEED], record, extension, longest, most)
    if short_record:
        wind[wind == Flag.GENERATED_OUTSIDE_RECORD] = Flag.TOO_LITTLE_DATA
    sources = {Kind.SPEED: wind}
    for kind in leads.keys() - {Kind.SPEED}:
        own, lead_due = any_live(kind), due[:, leads[kind]]
        sources[kind] = follower_sources(
            wind, own, lead_due, referenced[kind], record, longest, own.sum()
        )
    return sources


def _with_leads(
    wanted: Mask, lacking: Mask, due: Mask, sources: list[Flags], leads: Leads, vanes: list[int]
) -> Mask:
    """The wanted cells, and the cells of the leads that those will follow or join to."""
    needed, speed = wanted.copy(), leads[Kind.SPEED]
    following = wanted[:, vanes].any(axis=1) & (sources[speed] != Flag.FROM_SENSORS)
    for column, source in enumerate(sources):
        following |= wanted[:, column] & (source != Flag.FROM_SENSORS)
    others = np.delete(wanted, speed, axis=1).any()
    for kind, column in leads.items():
        if following.any() and (kind is Kind.SPEED or others):
            source = sources[column]
            made = source == Flag.FROM_REFERENCE if kind in AIR else is_filled(source)
            joined = (source == Flag.FROM_SENSORS) & due[:, column]
            needed[:, column] |= lacking[:, column] & (joined | made & following)
    return needed
