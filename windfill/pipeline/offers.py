"""What a mast offers its neighbours: a few channels, with only the measurements that passed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windfill.filling.references.alignment import Reference
from windfill.filling.references.candidates import Candidate, Candidates, Sketch
from windfill.filling.usable import unusable, usable_part
from windfill.io.assemble.site import Site
from windfill.model.tower import AIR, Channel, Kind, Tower, channels_of, lead_of, make_tower

_STAND_IN_SHARE = 0.01  # A second speed is offered if it adds this share to the lead's steps.
#: Gives the neighbours of each mast of a site.
Neighbours = Callable[[str], list[Reference]]


class Offer(NamedTuple):
    sketch: Sketch
    tower: Tower


def offers_of(site: Site, name: str) -> Iterator[Offer]:
    for mast, tower in site.towers.items():
        if all(map(unusable, channels_of(tower, Kind.SPEED))):
            continue
        usable = usable_part(tower)
        rows, trusted = usable.in_record.values, usable.trusted.values
        nowhere = np.zeros(rows.sum(), dtype=bool)
        channels = [
            replace(one, values=trusted[rows, column], due=one.due[rows], suspect=nowhere)
            for column, one in enumerate(channels_of(usable))
        ]
        times, channels = tower.time.values[rows], _offered(channels)
        days, speeds = times.astype("M8[D]").view("i8"), channels[0].values
        known = ~np.isnan(speeds)
        counts, sums = (np.bincount(days - days[0], one) for one in (known, np.nan_to_num(speeds)))
        daily = (sums / np.where(counts, counts, np.nan)).astype(np.float32)
        sketch = Sketch(name, mast, site.position_of(mast), int(days[0]), daily)
        yield Offer(sketch, make_tower(mast, times, channels))


def side_by_side(site: Site) -> Neighbours:
    """The masts of one site, as each other's neighbours."""
    offers = {one.sketch.mast: one for one in offers_of(site, "")} if len(site.towers) > 1 else {}
    candidates = Candidates([one.sketch for one in offers.values()])

    def neighbours(mast: str) -> list[Reference]:
        chosen = candidates.of("", mast) if mast in offers else []
        return [as_reference(one, offers[one.mast].tower, "") for one in chosen]

    return neighbours


def as_reference(candidate: Candidate, tower: Tower, own_site: str) -> Reference:
    site = "" if candidate.site == own_site else candidate.site
    name = " at ".join(filter(None, (site, candidate.mast)))
    return Reference(name, tower, site, candidate.offset)


def _offered(channels: Sequence[Channel]) -> list[Channel]:
    """The lead speed first, then a speed that stands in for it, and the lead of other kinds."""
    by_kind = {kind: [one for one in channels if one.kind is kind] for kind in Kind}
    lead = lead_of(by_kind[Kind.SPEED])
    dead = np.isnan(lead.values)
    gains = {one.name: np.isfinite(one.values[dead]).sum() for one in by_kind[Kind.SPEED]}
    second = max(by_kind[Kind.SPEED], key=lambda one: gains[one.name])
    offered = [lead, second] if gains[second.name] > _STAND_IN_SHARE * len(dead) else [lead]
    kinds = Kind.GUST, Kind.DIRECTION, *AIR
    return offered + [lead_of(by_kind[kind]) for kind in kinds if by_kind[kind]]
