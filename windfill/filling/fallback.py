"""What the core adds to generators: a model for short records, and a join to the far edge."""

import numpy as np
from numpy.typing import NDArray

from windfill.filling.situation import QUANTILE_95
from windfill.plugin import Bridge, Model, Prediction, Record, Scales, Stretch

Floats = NDArray[np.float64]
_MEMORY = np.timedelta64(2, "D")
_ASSUMED_MEMORY = np.timedelta64(6, "h")
# In sqrt(m/s): the least SD assumed of a few values that happen to agree.
_LEAST_SD = 0.3


class ShortRecordModel(Model):
    """The square root of speed as a Gaussian series with no cycles. It needs two measurements."""

    def __init__(self, record: Record) -> None:
        roots = np.sqrt(record.speeds)
        count = np.count_nonzero(~np.isnan(roots))
        self._mean = float(np.nanmean(roots))
        found = Scales.fit(roots - self._mean, min(_MEMORY / record.step, float(count)))
        # A short record has not seen the slow changes, so a term for them is assumed.
        slow = _LEAST_SD**2 + float(np.nanvar(roots)) / count
        self.scales = Scales(
            np.append(found.memories, _ASSUMED_MEMORY / record.step),
            np.append(found.variances, slow),
        )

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
        roots = np.sqrt(np.concatenate([stretch.before, gap, stretch.after])) - self._mean
        wanted = len(stretch.before) + np.arange(len(gap))
        bridge = Bridge(self.scales, np.flatnonzero(~np.isnan(roots)), wanted)
        return bridge, self._mean + bridge.mean(roots[bridge.context])


class JoinedModel(Model):
    """Runs a forward-only model one step too far, and spreads its miss of the far edge backwards.

    The weights are those of kriging under the record's own autocorrelation.
    """

    def __init__(self, forward: Model, record: Record) -> None:
        self._forward, self._step = forward, record.step
        self._scales = Scales.fit(record.speeds - np.nanmean(record.speeds), _MEMORY / record.step)

    def sample(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats:
        if not len(stretch.after):
            return self._forward.sample(stretch, members, rng)
        times = np.append(stretch.times, stretch.times[-1] + self._step)
        draws = self._forward.sample(Stretch(times, stretch.before, np.empty(0)), members, rng)
        length = len(stretch.times)
        known = np.array([-1, length] if len(stretch.before) else [length])
        bridge = Bridge(self._scales, known, np.arange(length))
        weights = bridge.mean((bridge.context == length).astype(float))
        return np.maximum(draws[:, :-1] + (stretch.after[0] - draws[:, -1:]) * weights, 0)

    def diagnostics(self) -> dict[str, float | str]:
        return dict(self._forward.diagnostics())
