"""A lidar's or sodar's range gate that disagrees with the gates around it."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.series import Series, median, quantile, stretches, wrapped

_FEWEST_GATES = 5
# Neighbouring gates lie within this share of the whole range of each other.
_WIDEST_SPACING = 0.35
# The least that a gate must stand out by, in m/s or degrees.
_LEAST = {"speed": 1.5, "direction": 40.0}
# Metres. Among three gates that span more, a jet may stand out by as much more.
_JET_DEPTH = 40.0
# A speed must also stand out by this share of the wind.
_SHARE_OF_WIND = 0.15
# Any gate must stand out by this many times what it does in one step of ten.
_TIMES_USUAL = 4.0
# The highest and the lowest gate have neighbours on one side only, and need this much more.
_AT_AN_END = 1.5
# m/s. In less, directions at two heights go their own ways.
_WIND = 4.0
# The most that one step adds to the evidence, of which an episode needs 1.
_MOST_SCORE = 1.5


class Gate(MastCheck):
    """One height of a dense profile lies far outside the heights next to it."""

    name = "gate"
    order = 65

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for kind in _LEAST:
            gates = sorted(mast.of_kind(kind), key=lambda gate: gate.height)
            if _is_dense(gates):
                for place in range(len(gates)):
                    yield from _outlying(mast, gates, place, strictness)


def _is_dense(gates: list[Sensor]) -> bool:
    if len(gates) < _FEWEST_GATES:
        return False
    spacing = np.diff([gate.height for gate in gates])
    return bool(spacing.min() > 0 and spacing.max() <= _WIDEST_SPACING * spacing.sum())


def _outlying(mast: Mast, gates: list[Sensor], place: int, strictness: float) -> Iterator[Episode]:
    gate = gates[place]
    below = gates[:place][::-1][:2]
    above = gates[place + 1 :][:2]
    if below and above:
        pair = [below[0], above[0]]
        outside = _outside(gate, pair)
        # Where a neighbour is missing, as above the cloud base, the gate is at an end.
        for side in (below, above):
            is_lacking = np.isnan(outside) & ~np.isnan(gate.values)
            if len(side) == 2 and is_lacking.any():
                np.copyto(outside, _outside(gate, side), where=is_lacking)
    else:
        pair = below or above
        outside = _outside(gate, pair)

    distance = np.abs(outside)
    usual = min(quantile(distance, 0.9), 3 * quantile(distance, 0.6))
    wind = mast.nearest(gate, "speed")
    if gate.kind == "speed":
        depth = float(np.ptp([sensor.height for sensor in (gate, *pair)]))
        limit = max(_LEAST["speed"] * max(depth / _JET_DEPTH, 1), _TIMES_USUAL * usual)
        excess = distance / np.maximum(limit, _SHARE_OF_WIND * wind)
    else:
        limit = max(_LEAST["direction"], _TIMES_USUAL * usual)
        excess = np.where(wind > _WIND, distance / limit, 0)

    units = " m/s" if gate.kind == "speed" else "°"
    for start, stop in stretches(np.minimum(excess * strictness - 1, _MOST_SCORE), 1):
        size = median(outside[start:stop])
        evidence = f"lay {size:+.1f}{units} outside {pair[0].name} and {pair[1].name}"
        yield mast.episode(gate, start, stop, evidence, pair)


def _outside(gate: Sensor, pair: list[Sensor]) -> Series:
    """How far a gate lies outside what two others allow, with its sign, in m/s or degrees.

    Between them, they allow any value between theirs. Beyond them, they allow the nearer one's
    value, give or take twice the change that their gradient would make.
    """
    near, far = pair
    from_near = gate.values - near.values
    from_far = gate.values - far.values
    if gate.kind == "direction":
        from_near = wrapped(from_near)
        from_far = wrapped(from_far)
    pair_difference = np.abs(from_near - from_far)

    if (near.height > gate.height) == (far.height > gate.height):
        reach = abs((gate.height - near.height) / (near.height - far.height))
        allowed = 2 * max(reach, 1) * pair_difference
        return np.sign(from_near) * np.maximum(np.abs(from_near) - allowed, 0) / _AT_AN_END
    from_middle = np.abs(from_near + from_far) / 2
    return np.sign(from_near) * np.maximum(from_middle - pair_difference / 2, 0)
