"""The lead speed in outages and extensions, from a generator or the model for short records."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from windfill.filling.tasks import Streams
from windfill.filling.usable import plugin_view
from windfill.model.arrays import Floats, Steps, Times, Values
from windfill.model.gaps import from_first_to_last
from windfill.model.limits import QUANTILE_95
from windfill.model.measurements import DECIMALS, Measurements
from windfill.plugin import Generator, Model, Prediction, Record, Stretch, TooLittleData
from windfill.plugin.guard import GuardedModel
from windfill.stats.ar_mixture import Scales
from windfill.stats.harmonics import months
from windfill.stats.kriging import Bridge

_FALLBACK_MEMORY = np.timedelta64(2, "D")  # The wind forgets most in this time.
# A short record has not seen the slow changes, so a term for them is assumed, in sqrt(m/s).
_ASSUMED_MEMORY, _ASSUMED_SD = np.timedelta64(6, "h"), 0.3

_ENSEMBLE = 100  # Draws for a model with no formula. Their mean is right to a tenth of an SD.
# Beyond this the edges are forgotten, and the record's own quantiles give the interval.
_MEMORY = np.timedelta64(7, "D")
_LEAST_CONTEXT, _CONTEXT_PER_STEP = 48, 24  # Steps shown at an edge: a short gap heeds but few.
_YEAR, _MOST_STEPS = np.timedelta64(365, "D"), 60_000  # Of one draw of an extension.
_FEWEST_FOR_CLIMATE = 100  # Fewer speeds in a season cannot give its 5% and 95% quantiles.


@dataclass(frozen=True)
class ShortRecordModel(Model):
    """The square root of speed as a Gaussian series with no cycles. It needs two measurements."""

    mean: float
    scales: Scales

    @classmethod
    def fit(cls, record: Record) -> Self:
        roots = np.sqrt(record.speeds)
        mean, count = float(np.nanmean(roots)), np.count_nonzero(~np.isnan(roots))
        found = Scales.fit(roots - mean, min(_FALLBACK_MEMORY / record.step, float(count)))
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


@dataclass(frozen=True)
class OutageModel:
    """A generator fitted to the measured lead speed. `lack` says why it could not be."""

    times: Times
    speeds: Values
    fitted: Model
    lack: str = ""

    @classmethod
    def fit(cls, generator: Generator, tower: Measurements, lead: int) -> Self:
        times, speeds = tower.time.values, tower.trusted.values[:, lead]
        span = from_first_to_last(~np.isnan(speeds))
        record = Record(times[span], speeds[span].astype(float).round(DECIMALS))
        if generator.sees_tower:
            record = replace(
                record, tower=plugin_view(tower, span), channel=tower.channel.values[lead]
            )
        try:
            model: Model = GuardedModel.fit(generator, record)
        except TooLittleData as error:
            return cls(times, speeds, ShortRecordModel.fit(record), str(error) or "too little data")
        return cls(times, speeds, model if generator.two_sided else JoinedModel.fit(model, record))

    @property
    def is_fallback(self) -> bool:
        return bool(self.lack)

    @cached_property
    def _measured(self) -> Steps:
        return np.flatnonzero(~np.isnan(self.speeds))[[0, -1]]

    @cached_property
    def _memory(self) -> int:
        return max(int(_MEMORY / (self.times[1] - self.times[0])), 1)

    def draw(self, speeds: Values, spans: Steps, stream: Streams) -> Floats:
        """One draw of all the spans, end to end, joined to `speeds`.

        Each span beyond the measurements has random numbers of its own, by its nearer end.
        """
        stretches, (first, last) = self._stretches(speeds, spans), self._measured
        early, late = np.count_nonzero(spans[:, 0] < first), np.count_nonzero(spans[:, 0] <= last)
        within = self.fitted.sample_many(stretches[early:late], stream()) if early < late else []
        before = (self._outwards(one, -1, stream) for one in stretches[:early])
        after = (self._outwards(one, 1, stream) for one in stretches[late:])
        return np.concatenate([*before, *within, *after])

    def estimate(self, speeds: Values, spans: Steps, stream: Streams) -> tuple[Floats, bool]:
        """Rows of mean, lower and upper limit, end to end, and whether a formula gave them."""
        stretches = self._stretches(speeds, spans)
        found = self.fitted.predict_many(stretches)
        tables = [
            self._from_draws(stretch, stream) if prediction is None else np.array(prediction)
            for stretch, prediction in zip(stretches, found, strict=True)
        ]
        return np.concatenate(tables, axis=1), any(found)

    def _stretches(self, speeds: Values, spans: Steps) -> list[Stretch]:
        series, stretches = speeds.astype(float).round(DECIMALS), []
        known = np.append(~np.isnan(series), False)
        for start, stop in spans.tolist():
            reach = max(_LEAST_CONTEXT, min(_CONTEXT_PER_STEP * (stop - start), self._memory))
            before = series[max(start - reach, 0) if known[start - 1] else start : start]
            after = series[stop : stop + reach if known[stop] else stop]
            stretches.append(Stretch(self.times[start:stop], before, after))
        return stretches

    def _outwards(self, stretch: Stretch, way: int, stream: Streams) -> Floats:
        """An open end is drawn in whole years, so that a longer one begins the same."""
        edge, nothing = stretch.times[::way][0], np.empty(0)
        if len(stretch.before) and len(stretch.after):
            return self.fitted.sample(stretch, 1, stream(str(edge.astype("M8[ms]"))))[0]
        step, parts = self.times[1] - self.times[0], []
        size = min(max(int(_YEAR / step), 1), _MOST_STEPS)
        context = stretch.before if way > 0 else stretch.after[::-1]
        for start in range(0, len(stretch.times), size):
            times = edge + way * step * np.arange(start, start + size)
            sides = (context, nothing) if way > 0 else (nothing, context[::-1])
            rng = stream(str(times[0].astype("M8[ms]")))
            parts.append(self.fitted.sample(Stretch(times[::way], *sides), 1, rng)[0, ::way])
            context = np.append(context, parts[-1])[-max(self._memory, _LEAST_CONTEXT) :]
        return np.concatenate(parts)[: len(stretch.times)][::way]

    def _from_draws(self, stretch: Stretch, stream: Streams) -> Floats:
        memory, nothing = self._memory, np.empty(0)

        def drawn(part: Stretch) -> Floats:
            draws = self.fitted.sample(part, _ENSEMBLE, stream(str(part.times[0].astype("M8[ms]"))))
            # These plotting positions cover 90% of new draws, however few there are.
            limits = np.quantile(draws, [0.05, 0.95], axis=0, method="weibull")
            return np.vstack([draws.mean(axis=0), limits])

        if len(stretch.times) <= 2 * memory and len(stretch.before) and len(stretch.after):
            return drawn(stretch)
        table = self._climate(stretch.times)
        if len(stretch.before):
            table[:, :memory] = drawn(Stretch(stretch.times[:memory], stretch.before, nothing))
        if len(stretch.after):
            table[:, -memory:] = drawn(Stretch(stretch.times[-memory:], nothing, stretch.after))
        return table

    def _climate(self, times: Times) -> Floats:
        known = ~np.isnan(self.speeds)
        speeds, month = self.speeds[known], months(self.times[known])
        table = np.empty((3, 12))
        for number in range(12):
            near = speeds[(month - number + 1) % 12 <= 2]
            pool = near if len(near) >= _FEWEST_FOR_CLIMATE else speeds
            table[:, number] = pool.mean(), *np.quantile(pool, [0.05, 0.95])
        return table[:, months(times)]
