"""A windfill imputer: boosted trees learn how a sensor differs from its nearest live peer."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from windfill.plugin import Imputer, hookimpl, parameter

FEWEST_ROWS = 200


@dataclass(frozen=True)
class Boosting(Imputer):
    """Gradient-boosted trees on every live channel, by LightGBM."""

    name = "lightgbm"
    trees: int = parameter(200, "How many trees each channel gets.", minimum=1)
    leaves: int = parameter(31, "The most leaves in a tree.", minimum=2)

    def impute(
        self, tower: xr.Dataset, wanted: xr.DataArray, rng: np.random.Generator
    ) -> xr.DataArray:
        import lightgbm

        values, hours = tower.value.values, tower.time.dt.hour.values
        estimates = np.full(values.shape, np.nan)
        settings = {"num_leaves": self.leaves, "learning_rate": 0.07, "verbosity": -1}
        # With several threads, sums would round differently from run to run.
        settings |= {"num_threads": 1, "deterministic": True, "force_col_wise": True}
        for column in np.flatnonzero(wanted.any("time")):
            gaps = np.flatnonzero(wanted.values[:, column])
            rows = np.flatnonzero(~np.isnan(values[:, column]))
            # Train with the sensors dead that are dead in the gaps, such as the cup's own gust.
            dead = np.isnan(values[rng.choice(gaps, len(rows))])
            peer, table = inputs(tower, column, np.where(dead, np.nan, values[rows]), hours[rows])
            target = less(values[rows, column], peer, tower.kind.values[column])
            if (known := ~np.isnan(target)).sum() >= FEWEST_ROWS:
                data = lightgbm.Dataset(table[known], target[known])
                model = lightgbm.train(settings, data, self.trees)
                peer, table = inputs(tower, column, values[gaps], hours[gaps])
                estimates[gaps, column] = peer + model.predict(table, num_threads=1)
        return tower.value.copy(data=estimates)


def inputs(
    tower: xr.Dataset, column: int, values: np.ndarray, hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's reading of the nearest live peer, and the table that the trees see."""
    kinds, heights = tower.kind.values, tower.height.fillna(0).values
    peers = np.flatnonzero(kinds == kinds[column])
    peers = peers[np.argsort(np.abs(heights[peers] - heights[column]), kind="stable")]
    nearest = np.isnan(values[:, peers]).argmin(axis=1)
    peer = values[np.arange(len(values)), peers[nearest]]
    columns = [values, nearest, hours]
    # Trees cannot subtract, so they are given shear, veer and lapse ready made.
    for kind in np.unique(kinds):
        own = values[:, kinds == kind]
        columns.append(less(own[:, 1:], own[:, :-1], kind))
    columns.append(less(values[:, peers], peer[:, None], kinds[column]))
    return peer, np.column_stack(columns)


def less(one: np.ndarray, other: np.ndarray, kind: str) -> np.ndarray:
    return (one - other + 180) % 360 - 180 if kind == "direction" else one - other


@hookimpl
def windfill_imputers() -> list[type[Imputer]]:
    return [Boosting]
