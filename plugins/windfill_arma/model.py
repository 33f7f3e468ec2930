"""The fitted model: draws and predictions for a stretch, given the speeds around it."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from windfill.plugin import Model, Prediction, Stretch
from windfill_arma.clock import Clock, read_clock
from windfill_arma.compiled import Floats
from windfill_arma.months import Month
from windfill_arma.process import Process, slowest_decay
from windfill_arma.smoother import Dynamics, Smoother
from windfill_arma.transform import Transform

_UPPER_QUANTILE = float(ndtri(0.95))
_NEGLIGIBLE_WEIGHT = 1e-4  # A value that weighs less moves no speed by its last decimal.


class ArmaModel(Model):
    """Twelve monthly models that hand their state on to each other."""

    def __init__(self, months: Mapping[int, Month], step: np.timedelta64, smooth: bool) -> None:
        #: The model of each month, January being 1.
        self.months = dict(sorted(months.items()))
        self._step, self._smooth = step, smooth
        processes = [month.process.at_pace(month.pace) for month in self.months.values()]
        self._transform = Transform([month.marginal for month in self.months.values()])
        self._dynamics = Dynamics.of(processes)
        self._reach = max(map(_reach, processes))

    def sample(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats:
        draws = np.empty((members, len(stretch.times)))
        if draws.size:
            smoother, inside, clock = self._condition(stretch)
            for draw in draws:
                draw[:] = self._transform.restore(smoother.draw(rng)[inside], clock)
        return draws

    def predict(self, stretch: Stretch) -> Prediction:
        if not len(stretch.times):
            return Prediction(np.empty(0), np.empty(0), np.empty(0))
        smoother, inside, clock = self._condition(stretch)
        sd, mean = np.sqrt(smoother.variance()[inside]), smoother.mean()[inside]
        return Prediction(
            self._transform.expect(mean, sd, clock),
            self._transform.restore(mean - _UPPER_QUANTILE * sd, clock),
            self._transform.restore(mean + _UPPER_QUANTILE * sd, clock),
        )

    def diagnostics(self) -> dict[str, float | str]:
        months = self.months.values()
        (p, q), _ = Counter(month.process.order for month in months).most_common(1)[0]
        return {
            "commonest order": f"ARMA({p},{q})",
            "median power": float(np.median([month.power for month in months])),
            "months passing Box-Pierce": sum(month.box_pierce.p_value > 0.05 for month in months),
            "months that borrow data": sum(
                month.learnt_from != (number,) for number, month in self.months.items()
            ),
        }

    def _condition(self, stretch: Stretch) -> tuple[Smoother, slice, Clock]:
        """A smoother over the stretch and its surroundings, the stretch's place, and its clock."""
        earlier = np.flatnonzero(np.isfinite(stretch.before))[-self._reach :]
        later = np.flatnonzero(np.isfinite(stretch.after))[: self._reach]
        speeds = np.concatenate([stretch.before[earlier], stretch.after[later]], dtype=np.float64)
        lead = len(stretch.before) - int(earlier[0]) if len(earlier) else 0
        inside = slice(lead, lead + len(stretch.times))
        known = np.concatenate([earlier - len(stretch.before) + lead, later + inside.stop])
        count = int(known[-1]) + 1 if len(later) else inside.stop
        clock = read_clock(stretch.times[0] - lead * self._step, self._step, count, self._smooth)
        values = self._transform.standardise(speeds, clock.part(known))
        return Smoother(self._dynamics, clock.month, known, values), inside, clock.part(inside)


def _reach(process: Process) -> int:
    """How many measured values on a side matter. Their weights fade with the MA roots."""
    decay = max(slowest_decay(process.ma), 0.5)
    return sum(process.order) + math.ceil(math.log(_NEGLIGIBLE_WEIGHT) / math.log(decay))
