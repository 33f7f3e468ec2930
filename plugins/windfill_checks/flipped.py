"""Directions that flip by 180°, as when a lidar cannot tell whether the wind comes or goes."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.series import Steps

# Degrees. A flip is this near to a half turn, in ten minutes. Wind that truly reverses falls calm.
_TOLERANCE = 30.0
# m/s. It has this much wind before and after, of which the lesser is this share of the greater.
_WIND = 2.5
_STEADY_SHARE = 0.7
# The readings on either side of a flip turn by no more than this many degrees.
_STEADY_TURN = 45.0
# Later, the wind itself may have come round.
_LONGEST_HOURS = 12


class Flipped(MastCheck):
    """A direction turns by half a circle in one step and back, while the wind keeps blowing."""

    name = "flipped"
    order = 45

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for vane in mast.of_kind("direction"):
            yield from _flipped(mast, vane, strictness)


def _flipped(mast: Mast, vane: Sensor, strictness: float) -> Iterator[Episode]:
    flips = _flips(mast, vane, strictness)
    hours = vane.steps[flips] * mast.step_hours
    for chain in np.split(flips, np.flatnonzero(np.diff(hours) > _LONGEST_HOURS) + 1):
        for away, back in _paired(chain).tolist():
            start = int(vane.steps[away + 1])
            stop = int(vane.steps[back]) + 1
            evidence = f"flipped by {abs(vane.changes[away]):.0f}° and back, in a steady wind"
            yield mast.episode(vane, start, stop, evidence, mast.witnesses(vane, start, stop))


def _flips(mast: Mast, vane: Sensor, strictness: float) -> Steps:
    """Which of the vane's `changes` are half turns in a steady wind."""
    turns = np.abs(vane.changes)
    flips = np.flatnonzero(turns > 180 - min(_TOLERANCE * strictness, 60))
    if len(flips) < 2:
        return flips
    flips = flips[~mast.crosses_gap(vane)[flips]]

    wind = mast.nearest(vane, "speed")
    before = wind[vane.steps[flips]]
    after = wind[vane.steps[flips + 1]]
    # Between readings that lie further apart, there is more time for a true reversal.
    least_wind = _WIND * mast.jump_scale(vane) ** 2 / strictness
    keeps_blowing = np.minimum(before, after) > np.maximum(
        least_wind, _STEADY_SHARE * np.maximum(before, after)
    )
    # The change next to a flip may be the flip back.
    axis_turns = np.pad(np.minimum(turns, 180 - turns), 1)
    is_steady = np.maximum(axis_turns[flips], axis_turns[flips + 2]) < _STEADY_TURN
    return flips[keeps_blowing & is_steady]


def _paired(chain: Steps) -> Steps:
    """Pair each flip with the flip back, shaped (pair, 2).

    In an odd number of flips, one has its partner in a lull. It is the one without which the
    fewest readings are flipped.
    """
    if len(chain) % 2 == 0:
        return chain.reshape(-1, 2)
    choices = [np.delete(chain, place).reshape(-1, 2) for place in range(0, len(chain), 2)]
    return min(choices, key=lambda pairs: int(np.diff(pairs).sum()))
