"""The built-in imputer's work: a model for each pattern of live sensors, joined by channel."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from windfill.filling.draft import Cells
from windfill.filling.plan import choose_leads, vanes_in_order
from windfill.filling.sensors.imputer import Moments, PatternImputer, imputer_fits
from windfill.filling.sensors.long_gaps import SENSOR_DAYS
from windfill.filling.sensors.regression import SectorRegression
from windfill.filling.tasks import Run, Streams, in_order, stream
from windfill.filling.usable import usable_part
from windfill.model.arrays import Floats, Steps
from windfill.model.measurements import Measurements
from windfill.plugin import Imputation, Prediction


@dataclass(frozen=True)
class Groundwork:
    """`names` are the regression's columns, and `weights` say how much each step counts."""

    names: list[str]
    regression: SectorRegression
    weights: Steps
    stream: Streams
    run: Run = in_order

    @classmethod
    def of(cls, tower: Measurements, rng: np.random.Generator) -> Self:
        tower = usable_part(tower)
        names, weights = tower.channel.values.tolist(), np.ones(tower.sizes["time"], np.int64)
        regression = SectorRegression.fit(tower, vanes_in_order(tower, choose_leads(tower, names)))
        return cls(names, regression, weights, partial(stream, int(rng.integers(2**63))))

    def impute(self, wanted: xr.DataArray) -> Imputation:
        regression = self.regression
        cells = wanted.values
        if cells.shape[1] > len(self.names):
            cells = wanted.sel(channel=self.names).values
        known, live = regression.values, regression.measured
        fits = imputer_fits(regression, known, live, cells, self.weights, SENSOR_DAYS, learn=True)

        def estimate(
            fit: Callable[[], PatternImputer],
        ) -> tuple[PatternImputer, Moments, list[Cells]]:
            imputer = fit()
            moments = imputer.predict(known)
            return imputer, moments, list(imputer.estimates(*moments))

        found = self.run([partial(estimate, fit) for fit in fits])
        models = [one[:2] for one in found]

        def draw(member: int) -> dict[str, Floats]:
            streams, drawn = partial(self.stream, member, "sensors"), list[Cells]()
            for one, own in models:
                # The value that is written draws no drift, which would only move its mean.
                shifted = one.drifted(own, streams) if member else own
                # Each model's random numbers follow from its channels' names and its first time.
                names, first = [self.names[c] for c in one.targets], regression.times[one.rows[0]]
                drawn += one.draws(*shifted, streams(*names, first))
            return {name: table[0] for name, table in self._by_channel(drawn).items()}

        tables = self._by_channel(one for *_, own in found for one in own)
        return Imputation({name: Prediction(*table) for name, table in tables.items()}, draw)

    def _by_channel(self, cells: Iterable[Cells]) -> dict[str, Floats]:
        """Rows of values, and of any limits, in the order of time."""
        parts, tables = defaultdict(list), {}
        for one in cells:
            parts[self.names[one.column]].append(one)
        for name, own in parts.items():
            rows = [[one.values, *(() if one.limits is None else one.limits)] for one in own]
            order = np.argsort(np.concatenate([one.steps for one in own]), kind="stable")
            tables[name] = np.concatenate(rows, axis=1)[:, order]
        return tables
