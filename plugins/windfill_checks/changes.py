"""How one sensor's value changes from step to step: its usual jumps, and its runs of none."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfill_checks.mast import Mast, Sensor
from windfill_checks.series import Mask, Series, quantile, runs, sums

#: A run must be as unlikely as ten to the minus this. Runs cluster in steady weather, so it is
#: far beyond what the length of a record would ask.
SURPRISE_ALONE = 11.0
# The same, where another sensor moved meanwhile.
_SURPRISE_CONTRADICTED = 5.5
_FEWEST_REPEATS = 3
_FEWEST_HOURS = 0.5
# A held value may wander by this many flickers in all.
_MOST_DRIFT = 6
# With few long runs, the chance of a first repeat stands in for that of more, with this weight.
_PRIOR_RUNS = 10
_LEAST_CHANCE = 0.05
# On real sensors of each kind, the usual jump is 1.3 to 3.4 times what one change in ten exceeds.
_MOST_TAIL = 4.0
# The usual jump is exceeded by at least this many changes.
_FEWEST_LARGER = 20


class Hold(NamedTuple):
    """A span in which a sensor held one value, and the sensors of its kind that moved in it."""

    start: int
    stop: int
    moved: list[Sensor]


def usual_jump(changes: Series) -> float:
    """The size that one change in a hundred exceeds, or in a short record all but a few.

    It is bounded, so that frequent faults do not teach that they are normal.
    """
    sizes = np.abs(changes)
    if not sizes.any():
        return 0.0
    share = float(np.clip(1 - _FEWEST_LARGER / len(sizes), 0.5, 0.99))
    return min(quantile(sizes, share), _MOST_TAIL * quantile(sizes[sizes > 0], 0.9))


def surprise(repeats: Series, chances_to_start: int) -> Series:
    """How unlikely each run is: -log10(p ** repeats).

    p is the chance that a run goes on, estimated as the share of runs of two repeats that reach
    three. Each run counts once, so that a dead sensor does not teach that long runs are normal.

    Parameters
    ----------
    repeats
        The length of each run in the record.
    chances_to_start
        The number of steps outside runs.
    """
    first_chance = np.count_nonzero(repeats) / max(chances_to_start, 1)
    went_on = np.count_nonzero(repeats >= 3) + _PRIOR_RUNS * first_chance
    chance = went_on / (np.count_nonzero(repeats >= 2) + _PRIOR_RUNS)
    return -np.log10(max(chance, _LEAST_CHANCE)) * repeats


def holds(
    mast: Mast,
    sensor: Sensor,
    should_move: Mask,
    movement: float,
    strictness: float,
    flicker: float = 0,
    most_witnesses: int = 4,
) -> Iterator[Hold]:
    """The spans in which a sensor held one value for longer than it ever does by chance.

    Parameters
    ----------
    should_move
        The steps that count. A vane may well rest in a calm.
    movement
        Another sensor has moved if its range is greater than this.
    flicker
        Changes up to this size are none.
    most_witnesses
        So many of the nearest sensors of its kind are asked whether they moved.
    """
    is_still = np.abs(sensor.changes) <= flicker
    is_counted = should_move[sensor.steps[1:]]
    spans = runs(is_still)
    repeats = sums(is_counted, spans)
    surprises = surprise(repeats, int(np.count_nonzero(is_counted & ~is_still))) * strictness
    is_long = (surprises > _SURPRISE_CONTRADICTED) & (repeats >= _FEWEST_REPEATS)

    others = mast.others(sensor)[:most_witnesses]
    for place in np.flatnonzero(is_long):
        start, last = sensor.steps[spans[place]].tolist()
        stop = last + 1
        # Small steps may add up to a turn of the wind, and minutes of stillness mean nothing.
        has_drifted = sensor.range_within(start, stop) > _MOST_DRIFT * flicker
        if has_drifted or (stop - start) * mast.step_hours < _FEWEST_HOURS:
            continue
        if sensor.may_hold_by_rounding(start, stop):
            continue
        moved = [other for other in others if other.range_within(start, stop) > movement]
        if moved or surprises[place] > SURPRISE_ALONE:
            yield Hold(start, stop, moved[:2])
