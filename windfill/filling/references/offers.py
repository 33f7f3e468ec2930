"""What a mast offers its neighbours: a few channels, with only the measurements that passed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windfill.filling.references.alignment import Reference
from windfill.filling.references.candidates import Candidate, Candidates, Sketch
from windfill.filling.usable import unusable, usable_part
from windfill.model.arrays import Times, Values
from windfill.model.attributes import facts_of
from windfill.model.measurements import (
    AIR,
    Channel,
    Kind,
    Measurements,
    channels_of,
    lead_of,
    make_measurements,
    mast_of,
)
from windfill.model.tower import Tower, measurements

# A second speed is offered if it adds this share to the lead's steps.
_STAND_IN_SHARE = 0.01
#: Gives the neighbours of a mast, by its name.
Neighbours = Callable[[str], list[Reference]]


class Offer(NamedTuple):
    sketch: Sketch
    tower: Measurements


def offers_of(towers: Iterable[Tower], site_name: str) -> Iterator[Offer]:
    """The offer of each checked tower that has a usable speed."""
    for tower in towers:
        measured = measurements(tower)
        if all(unusable(speed) for speed in channels_of(measured, Kind.SPEED)):
            continue
        usable = usable_part(measured)
        rows = usable.in_record.values
        trusted = usable.trusted.values
        nowhere = np.zeros(rows.sum(), dtype=bool)
        channels = [
            replace(channel, values=trusted[rows, column], due=channel.due[rows], suspect=nowhere)
            for column, channel in enumerate(channels_of(usable))
        ]
        offered = _offered(channels)
        times = tower.time.values[rows]
        first_day, daily_speeds = _daily_means(times, offered[0].values)
        sketch = Sketch(
            site_name, mast_of(tower), facts_of(tower).position, first_day, daily_speeds
        )
        yield Offer(sketch, make_measurements(mast_of(tower), times, offered))


def masts_as_neighbours(towers: Sequence[Tower]) -> Neighbours:
    """The masts of one site, as each other's neighbours."""
    offers = {}
    if len(towers) > 1:
        offers = {offer.sketch.mast: offer for offer in offers_of(towers, "")}
    candidates = Candidates([offer.sketch for offer in offers.values()])

    def neighbours(mast: str) -> list[Reference]:
        chosen = candidates.of("", mast) if mast in offers else []
        return [as_reference(candidate, offers[candidate.mast].tower, "") for candidate in chosen]

    return neighbours


def as_reference(candidate: Candidate, offered: Measurements, served_site: str) -> Reference:
    site = "" if candidate.site == served_site else candidate.site
    name = " at ".join(filter(None, (site, candidate.mast)))
    return Reference(name, offered, site, candidate.offset)


def _offered(channels: Sequence[Channel]) -> list[Channel]:
    """The lead speed first, then a speed that stands in for it, and the lead of other kinds."""
    by_kind = {kind: [channel for channel in channels if channel.kind is kind] for kind in Kind}
    speeds = by_kind[Kind.SPEED]
    lead = lead_of(speeds)
    is_dead = np.isnan(lead.values)
    gains = {speed.name: np.isfinite(speed.values[is_dead]).sum() for speed in speeds}
    stand_in = max(speeds, key=lambda speed: gains[speed.name])
    offered = [lead]
    if gains[stand_in.name] > _STAND_IN_SHARE * len(is_dead):
        offered.append(stand_in)
    other_kinds = (Kind.GUST, Kind.DIRECTION, *AIR)
    return offered + [lead_of(by_kind[kind]) for kind in other_kinds if by_kind[kind]]


def _daily_means(times: Times, speeds: Values) -> tuple[int, Values]:
    """The first day, counted from 1970, and the mean speed of each day from there on, or NaN."""
    days = times.astype("M8[D]").view("i8")
    counts = np.bincount(days - days[0], ~np.isnan(speeds))
    sums = np.bincount(days - days[0], np.nan_to_num(speeds))
    return int(days[0]), (sums / np.where(counts, counts, np.nan)).astype(np.float32)
