"""The lead speed in outages and extensions, from a generator."""

import numpy as np
from numpy.typing import NDArray

from windfill.filling.fallback import JoinedModel, ShortRecordModel
from windfill.plugin import Generator, Model, Record, Stretch, TooLittleData
from windfill.plugin.cycles import months
from windfill.plugin.guard import GuardedModel
from windfill.tower import Steps, Times, Values

Floats = NDArray[np.float64]
_ENSEMBLE = 100
# Beyond this the edges are forgotten, and the record's own quantiles give the interval.
_MEMORY = np.timedelta64(7, "D")
_LEAST_CONTEXT, _CONTEXT_PER_STEP = 48, 24
_FEWEST_FOR_CLIMATE = 100


class OutageModel:
    """A generator fitted to the measured lead speed. `too_little` says why it could not be."""

    def __init__(self, generator: Generator, times: Times, speeds: Values) -> None:
        self._times, self._speeds, self.too_little = times, speeds, ""
        first, last = np.flatnonzero(~np.isnan(speeds))[[0, -1]]
        record = Record(times[first : last + 1], speeds[first : last + 1].astype(float).round(4))
        self._memory = max(int(_MEMORY / record.step), 1)
        #: Whether the last estimate came from the model's `predict`, and not from draws.
        self.has_formula = False
        self.model: Model
        try:
            self.model = GuardedModel(generator, record)
        except TooLittleData as error:
            self.model, self.too_little = ShortRecordModel(record), str(error) or "too little data"
        else:
            if not generator.two_sided:
                self.model = JoinedModel(self.model, record)

    def draw(self, speeds: Values, spans: Steps, rng: np.random.Generator) -> Floats:
        """One draw of all the spans, end to end, joined to `speeds`."""
        return np.concatenate(self.model.sample_many(self._stretches(speeds, spans), rng))

    def estimate(self, speeds: Values, spans: Steps, rng: np.random.Generator) -> Floats:
        """Rows of mean, lower and upper limit, for all the spans end to end."""
        stretches = self._stretches(speeds, spans)
        found = self.model.predict_many(stretches)
        self.has_formula = any(found)
        tables = [
            self._from_draws(stretch, rng) if prediction is None else np.array(prediction)
            for stretch, prediction in zip(stretches, found, strict=True)
        ]
        return np.concatenate(tables, axis=1)

    def _stretches(self, speeds: Values, spans: Steps) -> list[Stretch]:
        series, stretches = speeds.astype(float).round(4), []
        known = np.append(~np.isnan(series), False)
        for start, stop in spans.tolist():
            reach = max(_LEAST_CONTEXT, min(_CONTEXT_PER_STEP * (stop - start), self._memory))
            before = series[max(start - reach, 0) if known[start - 1] else start : start]
            after = series[stop : stop + reach if known[stop] else stop]
            stretches.append(Stretch(self._times[start:stop], before, after))
        return stretches

    def _from_draws(self, stretch: Stretch, rng: np.random.Generator) -> Floats:
        memory, nothing = self._memory, np.empty(0)
        if len(stretch.times) <= 2 * memory:
            draws = self.model.sample(stretch, _ENSEMBLE, rng)
            # These plotting positions cover 90% of new draws, however few there are.
            limits = np.quantile(draws, [0.05, 0.95], axis=0, method="weibull")
            return np.vstack([draws.mean(axis=0), limits])
        table = self._climate(stretch.times)
        table[:, :memory] = self._from_draws(
            Stretch(stretch.times[:memory], stretch.before, nothing), rng
        )
        table[:, -memory:] = self._from_draws(
            Stretch(stretch.times[-memory:], nothing, stretch.after), rng
        )
        return table

    def _climate(self, times: Times) -> Floats:
        known = ~np.isnan(self._speeds)
        speeds, month = self._speeds[known], months(self._times[known])
        table = np.empty((3, 12))
        for number in range(12):
            near = speeds[(month - number + 1) % 12 <= 2]
            pool = near if len(near) >= _FEWEST_FOR_CLIMATE else speeds
            table[:, number] = pool.mean(), *np.quantile(pool, [0.05, 0.95])
        return table[:, months(times)]
