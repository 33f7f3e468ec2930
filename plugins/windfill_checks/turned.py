"""A vane that has turned on its boom, and reads with an offset from then on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast, MastCheck, Sensor, live
from windfill_checks.series import Series, Span, count, median, quantile, wrapped
from windfill_checks.shifts import (
    Shift,
    daily_medians,
    exact_shift,
    lasts_all_day,
    scatter,
    shifted_days,
)

# m/s. In less, vanes at two heights go their own ways.
_WIND = 3.0
# Half the least offset that is looked for: in degrees, and in SDs of a pair's daily offset.
_LEAST_OFFSET = 7.0
_TIMES_SCATTER = 2.5
# Stable air over the sea keeps a large veer for two days.
_FEWEST_DAYS = 2.5
# Four steps in five show this share of an offset.
_STEADY_SHARE = 0.55
# Vanes within this many degrees agree. If they do on this share of days, those days are normal.
_ALIGNED = 15.0
_ALIGNED_SHARE = 0.1
# This many steps on either side of a change tell which vane jumped.
_EDGE_STEPS = 3


class _Offset(NamedTuple):
    """A vane's difference from a witness, less the normal one, in degrees."""

    witness: Sensor
    steps: Series
    days: Series


class Turned(MastCheck):
    """A vane's offset from the other vanes changes, and stays changed."""

    name = "turned"
    order = 50

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        vanes = mast.of_kind("direction")
        if len(vanes) > 1:
            for vane in vanes:
                yield from _turns(mast, vane, strictness)


def _turns(mast: Mast, vane: Sensor, strictness: float) -> Iterator[Episode]:
    in_wind = np.where(mast.nearest(vane, "speed") > _WIND, vane.values, np.nan)
    others = mast.others(vane)[:3]
    offsets = [_offset(in_wind, other, mast.step_hours) for other in others]
    for offset in offsets:
        limit = max(_LEAST_OFFSET, _TIMES_SCATTER * scatter(offset.days)) / strictness
        # Rounding alone can set two vanes a point of the compass apart.
        limit = max(limit, vane.resolution, offset.witness.resolution)
        for days in shifted_days(np.abs(offset.days), limit, _FEWEST_DAYS / strictness):
            turn = _steady_turn(offset, days, limit, mast.step_hours)
            if turn and _is_to_blame(vane, offset, offsets, days, turn):
                evidence = f"turned by {wrapped(turn.size):+.0f}° against {offset.witness.name}"
                witnesses = live(others, turn.start, turn.stop)[:2]
                yield mast.episode(vane, turn.start, turn.stop, evidence, witnesses)


def _offset(directions: Series, witness: Sensor, step_hours: float) -> _Offset:
    difference = wrapped(directions - witness.values)
    days = daily_medians(difference, step_hours)
    # Vanes are mounted to agree, so days on which they do are normal even if they are the fewer.
    aligned_days = days[np.abs(days) < _ALIGNED]
    normal = median(aligned_days if len(aligned_days) > _ALIGNED_SHARE * count(days) else days)
    from_normal = days - normal
    normal += median(from_normal[np.abs(from_normal) < _ALIGNED])
    return _Offset(witness, wrapped(difference - normal), wrapped(days - normal))


def _steady_turn(offset: _Offset, days: Span, limit: float, step_hours: float) -> Shift | None:
    """The shift on these days, unless it comes and goes as veer does."""
    daily = offset.days[slice(*days)]
    # About its own middle, as an offset near 180 degrees falls on both sides of the circle.
    middle = float(np.rad2deg(np.angle(np.nansum(np.exp(1j * np.deg2rad(daily))))))
    if not median(np.abs(wrapped(daily - middle))) < abs(middle) / 3:
        return None
    unwrapped = wrapped(offset.steps - middle / 2) + middle / 2
    turn = exact_shift(unwrapped, step_hours, days)
    mostly = quantile(unwrapped[turn.start : turn.stop] * np.sign(turn.size), 0.2)
    is_steady = mostly > max(abs(turn.size) * _STEADY_SHARE, limit)
    return turn if is_steady and lasts_all_day(unwrapped, step_hours, turn) else None


def _is_to_blame(
    vane: Sensor, offset: _Offset, offsets: list[_Offset], days: Span, turn: Shift
) -> bool:
    """Whether it is this vane that turned, and not its witness.

    Other witnesses tell, if there are any. Of two vanes, it is the one that jumped at the change,
    or failing that, the one whose wind rose turned.
    """
    sizes = [median(np.abs(other.days[slice(*days)])) for other in offsets if other is not offset]
    sizes = [size for size in sizes if not np.isnan(size)]
    if sizes:
        return min(sizes) > abs(turn.size) / 2

    # Each vane's share of the change, at its start and at its end.
    changes = np.array([turn.size, -turn.size])
    vane_share = np.array([_jump(vane, turn.start), _jump(vane, turn.stop)]) / changes
    witness = offset.witness
    witness_share = np.array([_jump(witness, turn.start), _jump(witness, turn.stop)]) / changes
    adds_up = np.abs(vane_share - witness_share - 1) < 0.4
    is_of_one_vane = np.minimum(np.abs(vane_share), np.abs(witness_share)) < 0.3
    votes = np.sign(vane_share + witness_share)[adds_up & is_of_one_vane].sum()
    if votes:
        return bool(votes > 0)
    return _rose_overlap(vane, turn) < _rose_overlap(witness, turn)


def _jump(vane: Sensor, step: int) -> float:
    """By how many degrees the direction changed at a step."""
    around = vane.values[max(step - _EDGE_STEPS, 0) : step + _EDGE_STEPS]
    if len(around) < 2 * _EDGE_STEPS:
        return np.nan
    around = wrapped(around - around[_EDGE_STEPS])
    return median(around[_EDGE_STEPS:]) - median(around[:_EDGE_STEPS])


def _rose_overlap(vane: Sensor, turn: Shift) -> float:
    """The Bhattacharyya coefficient of a vane's wind roses within a turn and outside it."""
    inside = _rose(vane.values[turn.start : turn.stop])
    outside = _rose(vane.values) - inside
    return float(np.sqrt(inside * outside / max(inside.sum() * outside.sum(), 1)).sum())


def _rose(directions: Series) -> np.ndarray:
    """The number of directions in each sector of 10 degrees."""
    sectors = (directions[~np.isnan(directions)] // 10).astype(int) % 36
    return np.bincount(sectors, minlength=36)
