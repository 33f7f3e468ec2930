"""How one sensor's value changes from step to step: its usual jumps, and its runs of none."""

from collections.abc import Iterator

import numpy as np

from windfill_checks.mast import Mast, Sensor
from windfill_checks.series import Mask, Series, quantile, runs, sums, wrapped

# A run must be as unlikely as ten to the minus this, alone and where another sensor moved. Runs
# cluster in steady weather, so these are far beyond what the length of a record would ask.
_ALONE, _CONTRADICTED = 11.0, 5.5
_FEWEST_STEPS, _FEWEST_HOURS = 4, 0.5
_DRIFT = 6  # In flickers.
_PRIOR_RUNS = 10  # With few long runs, the chance of a first repeat stands in for that of more.
_LEAST_CHANCE = 0.05
# On real sensors of each kind, the usual jump is 1.3 to 3.4 times what one change in ten exceeds.
_MOST_TAIL = 4.0


def changes(sensor: Sensor) -> Series:
    """From each of its values to the next."""
    change = np.diff(sensor.values[sensor.steps])
    return wrapped(change) if sensor.kind == "direction" else change


def usual_jump(change: Series) -> float:
    """The size that one change in a hundred exceeds, or in a short record all but a few.

    It is bounded, so that frequent faults do not teach that they are normal.
    """
    sizes, share = np.abs(change), min(0.99, max(0.5, 1 - 20 / max(len(change), 1)))
    if not sizes.any():
        return 0.0
    return min(quantile(sizes, share), _MOST_TAIL * quantile(sizes[sizes > 0], 0.9))


def spread(sensor: Sensor, start: int, stop: int) -> float:
    """The range of its values in a span."""
    values = sensor.values[start:stop]
    values = values[~np.isnan(values)]
    if len(values) and sensor.kind == "direction":
        values = wrapped(values - values[0])
    return float(np.ptp(values)) if len(values) else 0.0


def held(
    mast: Mast, sensor: Sensor, flicker: float, moving: Mask, movement: float, strictness: float
) -> Iterator[tuple[int, int, list[Sensor]]]:
    """The spans in which a sensor held one value for longer than it ever does by chance.

    Changes up to `flicker` are none. Only the steps at which it should be `moving` count. With each
    span come the sensors of its kind that moved by more than `movement` meanwhile.
    """
    steps = sensor.steps
    still, counted = np.abs(changes(sensor)) <= flicker, moving[steps[1:]]
    spans = runs(still)
    repeats = sums(counted, spans)
    first = np.count_nonzero(repeats) / max(int(np.count_nonzero(counted & ~still)), 1)
    # Each run counts once, so that a dead sensor does not teach that long runs are normal.
    chance = ((repeats >= 3).sum() + _PRIOR_RUNS * first) / ((repeats >= 2).sum() + _PRIOR_RUNS)
    surprise = -np.log10(max(chance, _LEAST_CHANCE)) * repeats * strictness
    long = (surprise > _CONTRADICTED) & (repeats >= _FEWEST_STEPS - 1)
    others = mast.around(sensor) if long.any() else []
    for (start, last), own in zip(steps[spans[long]].tolist(), surprise[long], strict=True):
        # Small steps may add up to a turn of the wind, and minutes of stillness mean nothing.
        if (
            spread(sensor, start, last + 1) > _DRIFT * flicker
            or (last + 1 - start) * mast.hours < _FEWEST_HOURS
        ):
            continue
        moved = [one for one in others[:4] if spread(one, start, last + 1) > movement]
        if moved or own > _ALONE:
            yield start, last + 1, moved[:2]
