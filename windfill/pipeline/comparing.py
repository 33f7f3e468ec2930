"""Pick the two series that `windfill compare` sets side by side."""

from typing import NamedTuple

import numpy as np

from windfill.io.assemble.site import Site
from windfill.model.arrays import Times
from windfill.model.errors import WindfillError, option, suggest
from windfill.model.flags import Fill
from windfill.model.tower import Channel, Kind, channels_of, lead_of
from windfill.plugin import Record


class _Speed(NamedTuple):
    times: Times
    channel: Channel
    published: Fill | None


def records_to_compare(
    measured: Site, synthetic: Site, name: str | None
) -> tuple[str, Record, Record]:
    """The channel's name, its measurements in one site, and its made-up values in the other.

    A file that windfill did not write counts as made up throughout.
    """
    speeds, others = _speeds(measured), _speeds(synthetic)
    made = [key for key, one in others.items() if one.published and len(one.published.steps)]
    shared = [one.channel for key, one in speeds.items() if key in (made or others)]
    if name is None and shared:
        name = lead_of(shared).name
    one, other = _pick(measured, speeds, name), _pick(synthetic, others, name)
    values = other.published.row(0) if other.published else other.channel.values
    if np.isnan(values).all():
        lack = f"{other.channel.name} has no made-up values"
        raise WindfillError(f"{synthetic.label}: {lack}. Extend the record to make some.")
    record = Record(one.times, one.channel.trusted.astype(float))
    return one.channel.name, record, Record(other.times, values.astype(float))


def _speeds(site: Site) -> dict[str, _Speed]:
    return {
        one.name: _Speed(tower.time.values, one, site.published_in(mast).get(one.name))
        for mast, tower in site.towers.items()
        for one in channels_of(tower, Kind.SPEED)
    }


def _pick(site: Site, speeds: dict[str, _Speed], name: str | None) -> _Speed:
    if name in speeds or len(speeds) == 1:
        return speeds.get(name or "") or next(iter(speeds.values()))
    choice = suggest(name or "", speeds)
    raise WindfillError(f"{site.label}: {option('var')} must name one of its speeds. {choice}")
