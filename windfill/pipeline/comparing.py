"""Pick the two series that `windfill compare` sets side by side."""

import numpy as np

from windfill.archive.site import Site
from windfill.errors import WindfillError, suggest
from windfill.plugin import Record
from windfill.tower import Channel, Kind, Tower, lead_of


def records_to_compare(
    measured: Site, synthetic: Site, name: str | None
) -> tuple[str, Record, Record]:
    """The channel's name, its measurements in one site, and its made-up values in the other.

    A file that windfill did not write counts as made up throughout.
    """
    speeds, others = _speeds(measured), _speeds(synthetic)
    made = [key for key, (_, one) in others.items() if one.published and len(one.published.steps)]
    shared = [key for key in speeds if key in (made or others)]
    if name is None and shared:
        name = lead_of([speeds[key][1] for key in shared]).name
    tower, channel = _pick(measured, speeds, name)
    other_tower, other = _pick(synthetic, others, name)
    values = other.published.row(0) if other.published else other.values
    if np.isnan(values).all():
        raise WindfillError(
            f"{synthetic.label}: {other.name} has no made-up values. Make some with `windfill "
            "extend`."
        )
    return (
        channel.name,
        Record(tower.times, channel.trusted.astype(float)),
        Record(other_tower.times, values.astype(float)),
    )


def _speeds(site: Site) -> dict[str, tuple[Tower, Channel]]:
    return {one.name: (tower, one) for tower in site.towers for one in tower.of_kind(Kind.SPEED)}


def _pick(
    site: Site, speeds: dict[str, tuple[Tower, Channel]], name: str | None
) -> tuple[Tower, Channel]:
    if name in speeds:
        return speeds[name]
    if len(speeds) == 1:
        return next(iter(speeds.values()))
    raise WindfillError(
        f"{site.label}: name one of its speeds with --var. {suggest(name or '', speeds)}"
    )
