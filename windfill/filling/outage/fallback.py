"""What the core adds to generators: a model for short records, and a join to the far edge."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windfill.arrays import Floats
from windfill.plugin import Model, Prediction, Record, Stretch
from windfill.stats.ar_mixture import QUANTILE_95, Scales
from windfill.stats.bridge import Bridge

_MEMORY = np.timedelta64(2, "D")  # The wind forgets most in this time.
# A short record has not seen the slow changes, so a term for them is assumed, in sqrt(m/s).
_ASSUMED_MEMORY, _ASSUMED_SD = np.timedelta64(6, "h"), 0.3


@dataclass(frozen=True)
class ShortRecordModel(Model):
    """The square root of speed as a Gaussian series with no cycles. It needs two measurements."""

    mean: float
    scales: Scales

    @classmethod
    def fit(cls, record: Record) -> Self:
        roots = np.sqrt(record.speeds)
        mean, count = float(np.nanmean(roots)), np.count_nonzero(~np.isnan(roots))
        found = Scales.fit(roots - mean, min(_MEMORY / record.step, float(count)))
        memories = np.append(found.memories, _ASSUMED_MEMORY / record.step)
        slow = _ASSUMED_SD**2 + float(np.nanvar(roots)) / count
        return cls(mean, Scales(memories, np.append(found.variances, slow)))

    def sample(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats:
        bridge, mean = self._bridge(stretch)
        steps = np.arange(len(stretch.before) + len(stretch.times) + len(stretch.after))
        noise = np.zeros((members, len(steps)))
        for term, variance in enumerate(self.scales.variances):
            shocks = rng.standard_normal(noise.shape)
            noise += np.sqrt(variance) * self.scales.unit_term(term, steps, shocks)
        inside = slice(len(stretch.before), len(stretch.before) + len(stretch.times))
        errors = np.stack([path[inside] - bridge.mean(path[bridge.context]) for path in noise])
        return np.maximum(mean + errors, 0) ** 2

    def predict(self, stretch: Stretch) -> Prediction:
        bridge, mean = self._bridge(stretch)
        reach = QUANTILE_95 * np.sqrt(bridge.variance)
        lower, upper = np.maximum([mean - reach, mean + reach], 0) ** 2
        return Prediction(np.maximum(mean, 0) ** 2 + bridge.variance, lower, upper)

    def _bridge(self, stretch: Stretch) -> tuple[Bridge, Floats]:
        gap = np.full(len(stretch.times), np.nan)
        roots = np.sqrt(np.concatenate([stretch.before, gap, stretch.after])) - self.mean
        wanted = len(stretch.before) + np.arange(len(gap))
        bridge = Bridge(self.scales, np.flatnonzero(~np.isnan(roots)), wanted)
        return bridge, self.mean + bridge.mean(roots[bridge.context])


@dataclass(frozen=True)
class JoinedModel(Model):
    """Runs a forward-only model one step too far, and spreads its miss of the far edge backwards.

    The weights are those of kriging under the record's own autocorrelation.
    """

    forward: Model
    step: np.timedelta64
    scales: Scales

    @classmethod
    def fit(cls, forward: Model, record: Record) -> Self:
        anomalies = record.speeds - np.nanmean(record.speeds)
        return cls(forward, record.step, Scales.fit(anomalies, _MEMORY / record.step))

    def sample(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats:
        if not len(stretch.after):
            return self.forward.sample(stretch, members, rng)
        times = np.append(stretch.times, stretch.times[-1] + self.step)
        draws = self.forward.sample(Stretch(times, stretch.before, np.empty(0)), members, rng)
        length = len(stretch.times)
        known = np.array([-1, length] if len(stretch.before) else [length])
        bridge = Bridge(self.scales, known, np.arange(length))
        weights = bridge.mean((bridge.context == length).astype(float))
        return np.maximum(draws[:, :-1] + (stretch.after[0] - draws[:, -1:]) * weights, 0)

    def diagnostics(self) -> dict[str, float | str]:
        return dict(self.forward.diagnostics())
