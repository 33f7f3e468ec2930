"""Fit each calendar month, on the same month of every year."""

import math
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from windfill.plugin import Record, TooLittleData
from windfill_arma.calibration import matching_pace
from windfill_arma.clock import read_clock
from windfill_arma.compiled import Floats
from windfill_arma.estimation import BoxPierce, Series, box_pierce, identify
from windfill_arma.marginal import Marginal, fit_marginal
from windfill_arma.process import Process
from windfill_arma.transform import Transform

if TYPE_CHECKING:
    from windfill_arma.checks import Checks

FEWEST_DAYS = 10  # A third of a month: fewer cannot show each hour's mean and SD.
FEWEST_VALUES = 100  # What a likelihood of up to a dozen parameters needs, at long steps.
# A few gusts in a dead calm, or blips of a stuck sensor, are no distribution.
_FEWEST_VARIED = 30
_YEAR = tuple(range(1, 13))


@dataclass(frozen=True)
class Month:
    """The model of one calendar month."""

    #: The months that it learnt from, January being 1: more than itself where data is scarce.
    learnt_from: tuple[int, ...]
    #: How many measured values those hold.
    count: int
    marginal: Marginal
    process: Process
    #: The BIC of each order (p, q) that was tried, least first.
    bic: dict[tuple[int, int], float]
    box_pierce: BoxPierce
    #: Draws follow `process.at_pace(pace)`. It is 1 without calibration.
    pace: float
    _speeds: Floats = field(repr=False, compare=False)
    _series: Series = field(repr=False, compare=False)

    @cached_property
    def checks(self) -> "Checks":
        """The paper's other checks of the fit."""
        # scipy.stats is slow to import, and a fill has no use for it.
        from windfill_arma.checks import Checks

        return Checks.of(self._speeds, self._series, self.process)

    @property
    def power(self) -> float:
        """The power of speed that has no skewness."""
        return self.marginal.power


def fit_months(
    record: Record, *, max_ar: int, max_ma: int, empirical: bool, smooth: bool, calibrate: bool
) -> dict[int, Month]:
    """A model for each of the months 1 to 12, or `TooLittleData`."""
    clock = read_clock(record.times[0], record.step, len(record.times), blend=False)
    measured = np.isfinite(record.speeds) & (record.speeds >= 0)
    needed = max(FEWEST_VALUES, math.ceil(np.timedelta64(FEWEST_DAYS, "D") / record.step))

    def steps_in(pool: tuple[int, ...]) -> NDArray[np.intp]:
        return np.flatnonzero(measured & np.isin(clock.month + 1, pool))

    def enough(pool: tuple[int, ...]) -> bool:
        speeds = record.speeds[steps_in(pool)]
        if len(speeds) < needed:
            return False
        return bool(np.count_nonzero(np.abs(speeds - np.median(speeds)) > 1e-6) >= _FEWEST_VARIED)

    def pool_for(month: int) -> tuple[int, ...]:
        if enough((month,)):
            return (month,)
        near = tuple(sorted((month - 1 + shift) % 12 + 1 for shift in (-1, 0, 1)))
        # A month never seen could be like any other, and gets the wider spread of them all.
        return near if len(steps_in((month,))) and enough(near) else _YEAR

    @cache
    def fit(pool: tuple[int, ...]) -> Month:
        steps = steps_in(pool)
        speeds, own = record.speeds[steps], clock.part(steps)
        minutes = own.minute.astype(np.int64)
        marginal = fit_marginal(speeds, minutes, floor=floor, empirical=empirical, smooth=smooth)
        series = Series.at_steps(Transform([marginal] * 12).standardise(speeds, own), steps)
        if np.ptp(series.values) < 1e-6:
            raise TooLittleData("arma needs speeds that vary from one day to the next")
        estimates = identify(series, max_ar, max_ma)
        process = next(one.process for one in estimates if _can_be_drawn(one.process))
        if not empirical:
            # Draws have unit variance, which the paper's fitted process need not have.
            marginal = replace(marginal, sd=marginal.sd * math.sqrt(process.variance))
        pace = 1.0
        if calibrate:
            transform = Transform([marginal] * 12)
            pace = matching_pace(process, transform, speeds, steps, own, record.step)
            pace = pace if _can_be_drawn(process.at_pace(pace)) else 1.0
        bic = {one.process.order: one.bic for one in estimates}
        seen = tuple((np.unique(own.month) + 1).tolist())
        test = box_pierce(series, process)
        return Month(seen, len(steps), marginal, process, bic, test, pace, speeds, series)

    if measured.sum() < needed:
        raise TooLittleData(
            f"arma needs {needed} measured values ({FEWEST_DAYS} days, and at least "
            f"{FEWEST_VALUES}), and the record has {measured.sum()}"
        )
    if not enough(_YEAR):
        raise TooLittleData("arma needs speeds that vary, and these are constant or nearly so")
    floor = float(record.speeds[measured].min())
    return {month: fit(pool_for(month)) for month in _YEAR}


def _can_be_drawn(process: Process) -> bool:
    """Roots that cancel, or crowd the unit circle, leave a state too near singular to whiten."""
    try:
        transition, shock = process.whitened()
    except np.linalg.LinAlgError:
        return False
    covariance = transition @ transition.T + np.outer(shock, shock)
    return np.allclose(covariance, np.eye(len(shock)), rtol=0, atol=1e-7)
