"""speed = quantile(mean(t) + sd(t) * anomaly), where the anomaly is a sum of AR(1) terms."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfill.plugin import Bridge, Model, Prediction, Record, Scales, Stretch, TooLittleData
from windfill_multiscale.climate import Cycles, Floats, NormalScores, Times
from windfill_multiscale.roughness import Roughness, StepSizes

_FEWEST_VALUES = 100  # Fewer cannot show a distribution.
_TERMS = 10  # Each about 2.5 times as slow as the last, which follows any variogram closely.
_APART = 50  # Stretches that lie so many memories apart are independent, to rounding.
_FAST = 8  # Hours. Terms with less memory make the steps, and hardly touch that of a day.
# Stretches and their steps, and the share of each round's error that is mended. The falling shares
# average out the rounds' chance, and leave about 1.5%.
_TRIALS, _TRIAL_STEPS, _TRUST = 1500, 7, (1, 0.7, 0.4)
_QUANTILE_95 = 1.6449
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


class _Laid(NamedTuple):
    """Stretches laid far apart on one axis of steps, so that one bridge serves them all."""

    bridge: Bridge
    wanted: NDArray[np.int64]
    times: Times
    mean: Floats
    sd: Floats
    anomaly: Floats
    context_scores: Floats
    #: The anomaly again, kriged in m/s, which gives the mean with less error.
    speed_anomaly: Floats
    ends: NDArray[np.int64]


class MultiscaleModel(Model):
    """Inspect it through `distribution`, `cycles`, `scales` and `roughness`."""

    def __init__(self, record: Record, memory_days: float, daily: int, yearly: int) -> None:
        known = np.isfinite(record.speeds)
        self._step, self._hour = record.step, np.timedelta64(1, "h") / record.step
        if known.sum() < max(_FEWEST_VALUES, 48 * self._hour) or np.ptp(record.speeds[known]) == 0:
            raise TooLittleData(f"it needs two days and {_FEWEST_VALUES} values of varying wind")
        self.distribution = NormalScores(record.speeds[known])
        scores = self.distribution.score(record.speeds)
        daily = min(daily, int(12 * self._hour))
        self.cycles = Cycles(record.times[known], scores[known], daily, yearly)
        self.roughness = Roughness(scores, self.distribution, self._hour)
        # Memory is fitted in m/s, where it matters: in scores, flutter near calm would rule it.
        self._least_width = float(np.nanstd(record.speeds)) / 2
        usual, width = self._usual_speed(*self.cycles.at(record.times))
        anomalies = (record.speeds - usual) / width
        found = Scales.fit(anomalies - np.nanmean(anomalies), memory_days * 24 * self._hour, _TERMS)
        self.scales = Scales(
            found.memories * self.roughness.curvature, found.variances / found.variances.sum()
        )
        self._fast = self.scales.memories < _FAST * max(self._hour, 3)
        self._match_steps(record)

    def _match_steps(self, record: Record) -> None:
        """Draw short stretches all over the record, and correct the roughness by their steps."""
        pairs = np.flatnonzero(np.isfinite(np.diff(record.speeds)))
        if len(pairs) < _FEWEST_VALUES:
            return
        measured = StepSizes.of(record.times, record.speeds, self.distribution)
        starts = record.times[pairs[np.linspace(0, len(pairs) - 1, _TRIALS).astype(int)]]
        offsets, nothing = np.arange(_TRIAL_STEPS) * self._step, np.empty(0)
        laid = self._lay([Stretch(start + offsets, nothing, nothing) for start in starts])
        for number, trust in enumerate(_TRUST):
            draws = self._draw(laid, np.random.default_rng(number)).reshape(_TRIALS, -1)
            drawn = StepSizes.of(starts[:, None] + offsets, draws, self.distribution)
            self.roughness.correct(measured, drawn, trust)
            self.scales = self.scales.rougher(np.clip(measured.over(drawn), 0.6, 1.5) ** trust)

    def sample(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats:
        laid = self._lay([stretch])
        return np.stack([self._draw(laid, rng) for _ in range(members)])

    def sample_many(self, stretches: Sequence[Stretch], rng: np.random.Generator) -> list[Floats]:
        laid = self._lay(stretches)
        return np.split(self._draw(laid, rng), laid.ends[:-1])

    def predict(self, stretch: Stretch) -> Prediction:
        return self.predict_many([stretch])[0]

    def predict_many(self, stretches: Sequence[Stretch]) -> list[Prediction]:
        laid = self._lay(stretches)
        centre, variance = laid.mean + laid.sd * laid.anomaly, laid.bridge.variance
        # The clock's rate matters near an edge, and not where all is forgotten.
        spread = laid.sd * np.sqrt(
            variance * np.exp((1 - variance) * self.roughness.log_rate(centre))
        )
        limits = (
            self.distribution.speed(centre + sign * _QUANTILE_95 * spread) for sign in (-1, 1)
        )
        usual, width = self._usual_speed(laid.mean, laid.sd)
        mean = np.maximum(usual + width * laid.speed_anomaly, self.distribution.speeds[0])
        table = np.stack([mean, *limits])
        starts = np.append(0, laid.ends[:-1])
        return [Prediction(*table[:, a:b]) for a, b in zip(starts, laid.ends, strict=True)]

    def diagnostics(self) -> dict[str, float | str]:
        variances, hours = self.scales.variances, self.scales.memories / self._hour
        return {
            "mean memory in hours": float(hours @ variances / variances.sum()),
            "yearly cycle": "fitted" if self.cycles.yearly else "not fitted",
        }

    def _usual_speed(self, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """The mean speed where scores have this mean and SD, and how widely it varies."""
        speeds = np.stack([self.distribution.speed(mean + node * sd) for node in _NODES])
        width = np.maximum(speeds[-2] - speeds[1], self._least_width)
        return _NODE_WEIGHTS / _NODE_WEIGHTS.sum() @ speeds, width

    def _lay(self, stretches: Sequence[Stretch]) -> _Laid:
        sizes = np.array([(len(one.before), len(one.times), len(one.after)) for one in stretches])
        which = np.repeat(np.arange(len(sizes)), sizes.sum(axis=1))
        part = np.repeat(np.tile([0, 1, 2], len(sizes)), sizes.ravel())
        index = np.arange(len(which))
        steps = index + which * int(_APART * self.scales.memories.max())
        speeds = np.full(len(which), np.nan)
        speeds[part != 1] = np.concatenate(
            [x for one in stretches for x in (one.before, one.after)]
        )
        wanted, known = steps[part == 1], np.isfinite(speeds)
        bridge = Bridge(self.scales, steps[known], wanted)

        heeded = np.searchsorted(steps, bridge.context)
        ends = np.cumsum(sizes[:, 1])
        times = np.concatenate([one.times for one in stretches])
        first = (ends - sizes[:, 1])[which[heeded]]
        mean, sd = self.cycles.at(times[first] + (bridge.context - wanted[first]) * self._step)
        scores = self.distribution.score(speeds[heeded])
        anomaly = bridge.mean((scores - mean) / sd)
        usual, width = self._usual_speed(mean, sd)
        in_speed = bridge.mean((speeds[heeded] - usual) / width)
        return _Laid(bridge, wanted, times, *self.cycles.at(times), anomaly, scores, in_speed, ends)

    def _draw(self, laid: _Laid, rng: np.random.Generator) -> Floats:
        # A free path, less its own kriging from the context, is the error of the kriged mean.
        bridge = laid.bridge
        steps = np.sort(np.concatenate([np.unique(bridge.context), laid.wanted]), kind="stable")
        context, wanted = (np.searchsorted(steps, one) for one in (bridge.context, laid.wanted))
        centre = laid.mean + laid.sd * laid.anomaly
        scores = np.empty(len(steps))
        scores[wanted], scores[context] = centre, laid.context_scores
        common = self.roughness.log_rate(scores) + self.roughness.draw_spells(steps, rng)
        lengths = np.diff(steps, prepend=steps[0])
        by_hour = self.roughness.by_hour(laid.times)
        error, share = np.zeros(len(wanted)), 0.0
        for term in np.flatnonzero(self.scales.variances)[::-1]:
            log_rate = common.copy()
            log_rate[wanted] += self.roughness.log_rate_from_slower(error, share, bridge.variance)
            if self._fast[term]:
                log_rate[wanted] += by_hour + self.roughness.by_level(centre + laid.sd * error)
            # Over many steps the rate averages out.
            rate = 1 + (np.exp(log_rate) - 1) / np.maximum(lengths / max(self._hour, 1), 1)
            shocks = rng.standard_normal((1, len(steps)))
            path = self.scales.unit_term(term, np.cumsum(rate * lengths), shocks)[0]
            variance = self.scales.variances[term]
            error += np.sqrt(variance) * (path[wanted] - bridge.mean(path[context]))
            share += variance
        return self.distribution.speed(centre + laid.sd * error)
