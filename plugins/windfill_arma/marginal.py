"""One month's distribution of speed: its power transform and its daily cycle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ndtr

from windfill_arma.compiled import Floats

#: The levels at which a month's speeds are tabulated.
LEVELS = np.linspace(-8, 8, 1601)
MINUTES_A_DAY = 1440
_POWERS = 0.1, 4.0  # The search's ends, well either side of the powers that wind needs.
_FEWEST_IN_AN_HOUR = 5  # Fewer cannot give an SD.
# An hour that is always calm has no spread to divide by, and a gust in it would be a vast z.
_LEAST_SD = 0.3


@dataclass(frozen=True)
class Marginal:
    """How a standard normal z becomes a speed: level = mean + sd z, then speed by table.

    A level is speed ** power, less its mean over the month and over its SD.
    """

    power: float
    #: The mean and SD of the level at each minute of the day: equations 7 and 8.
    mean: Floats
    sd: Floats
    #: The speed in m/s at each of `LEVELS`. It never falls, and is flat where speeds tie.
    speeds: Floats


def fit_marginal(
    speeds: Floats, minutes: NDArray[np.int64], *, floor: float, empirical: bool, smooth: bool
) -> Marginal:
    """From measured speeds and their minutes of the day. `floor` is the record's least speed."""
    power = symmetric_power(speeds)
    raised = speeds**power
    centre, spread = raised.mean(), raised.std()
    mean, sd = _daily_cycle((raised - centre) / spread, minutes, smooth)
    if empirical:
        table = _measured_speeds(speeds, floor, mean, sd, minutes)
    else:
        # Negative speeds keep the table rising; they become calms when drawn.
        tabulated = centre + spread * LEVELS
        table = np.sign(tabulated) * np.abs(tabulated) ** (1 / power)
    return Marginal(power, mean, sd, table)


def symmetric_power(speeds: Floats) -> float:
    """The power that leaves no skewness, or the nearer limit: equation 5, with its lost cube."""

    def skewness(power: float) -> float:
        raised = speeds**power
        raised -= raised.mean()
        return float(np.mean(raised * raised * raised) / raised.std() ** 3)

    least, most = _POWERS
    if skewness(least) >= 0:
        return least
    if skewness(most) <= 0:
        return most
    return float(brentq(skewness, least, most, xtol=1e-8))


def _daily_cycle(levels: Floats, minutes: NDArray[np.int64], smooth: bool) -> tuple[Floats, Floats]:
    hours = minutes // 60
    seen = np.flatnonzero(np.bincount(hours) >= _FEWEST_IN_AN_HOUR)
    if not len(seen):
        return np.zeros(MINUTES_A_DAY), np.ones(MINUTES_A_DAY)
    means = [levels[hours == hour].mean() for hour in seen]
    sds = [max(levels[hours == hour].std(), _LEAST_SD) for hour in seen]
    day = np.arange(MINUTES_A_DAY)
    if smooth:
        wanted, known = day, np.array([minutes[hours == hour].mean() for hour in seen])
    else:
        wanted, known = day // 60 * 60, seen * 60.0
    return (
        np.interp(wanted, known, means, period=MINUTES_A_DAY),
        np.interp(wanted, known, sds, period=MINUTES_A_DAY),
    )


def _measured_speeds(
    speeds: Floats, floor: float, mean: Floats, sd: Floats, minutes: NDArray[np.int64]
) -> Floats:
    """The measured quantile for each level's probability under the mixture of hourly normals."""
    typical = np.sort(minutes)[np.arange(1, 96, 2) * len(minutes) // 96]
    probability = ndtr((LEVELS[:, None] - mean[typical]) / sd[typical]).mean(axis=1)
    ordered = np.sort(speeds)
    ranks = (np.arange(len(ordered)) + 0.5) / len(ordered)
    table = np.interp(probability, ranks, ordered)

    # Beyond what the month saw, go down to the record's floor, and up along the upper tail.
    lowest, high, highest = np.interp([ranks[0], 0.9, ranks[-1]], probability, LEVELS)
    # The table must end on a rise, or a higher speed would have no level.
    highest = min(highest, LEVELS[-2])
    slope = max((ordered[-1] - np.quantile(ordered, 0.9)) / (highest - high), speeds.std() / 4)
    table = np.where(highest <= LEVELS, ordered[-1] + slope * (LEVELS - highest), table)
    return np.maximum(table - slope * np.maximum(lowest - LEVELS, 0), floor)
