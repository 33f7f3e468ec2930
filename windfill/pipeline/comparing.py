"""Pick the two speeds that `windfill compare` sets side by side, and compare them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from windfill.model.arrays import Times
from windfill.model.attributes import facts_of
from windfill.model.errors import WindfillError, option, suggest
from windfill.model.flags import Fill
from windfill.model.measurements import Channel, Kind, channels_of, lead_of
from windfill.model.options import Period
from windfill.model.tower import Tower, fills_of, measurements
from windfill.pipeline.parallel import single_threaded_blas
from windfill.plugin import Record
from windfill.scoring.statistics import compare_records


class _Speed(NamedTuple):
    times: Times
    channel: Channel
    fill: Fill | None


@single_threaded_blas
def compare_towers(
    measured: Sequence[Tower], synthetic: Sequence[Tower], name: str | None, by: Period
) -> tuple[str, dict[str, Any]]:
    """A speed's measurements in one site, against its made-up values in another.

    A file that windfill did not write counts as made up throughout. Returns the speed's name, and
    the statistics of each period.
    """
    if name is None:
        name = _default_name(_speeds(measured), _speeds(synthetic))
    real = _pick(measured, name)
    made_up = _pick(synthetic, name)
    values = made_up.fill.row(0) if made_up.fill else made_up.channel.values
    if np.isnan(values).all():
        raise WindfillError(
            f"{facts_of(synthetic[0]).label}: {made_up.channel.name} has no made-up values. "
            "Extend the record to make some."
        )
    real_record = Record(real.times, real.channel.trusted.astype(float))
    made_up_record = Record(made_up.times, values.astype(float))
    return real.channel.name, compare_records(real_record, made_up_record, by)


def _speeds(towers: Sequence[Tower]) -> dict[str, _Speed]:
    speeds = {}
    for tower in towers:
        fills = fills_of(tower)
        for channel in channels_of(measurements(tower), Kind.SPEED):
            speeds[channel.name] = _Speed(tower.time.values, channel, fills.get(channel.name))
    return speeds


def _default_name(measured: dict[str, _Speed], synthetic: dict[str, _Speed]) -> str | None:
    """The lead of the speeds that both sites have, and of those with fills if there are any."""
    filled = [name for name, speed in synthetic.items() if speed.fill and len(speed.fill.steps)]
    shared = [speed.channel for name, speed in measured.items() if name in (filled or synthetic)]
    return lead_of(shared).name if shared else None


def _pick(towers: Sequence[Tower], name: str | None) -> _Speed:
    """The speed of that name, or else the only one."""
    speeds = _speeds(towers)
    if name in speeds:
        return speeds[name]
    if len(speeds) == 1:
        return next(iter(speeds.values()))
    raise WindfillError(
        f"{facts_of(towers[0]).label}: {option('var')} must name one of its speeds. "
        f"{suggest(name or '', speeds)}"
    )
