"""One common pattern of live sensors, rehearsed where its dead sensors were in fact measured.

The rehearsal gives the errors of the linear fill. A network learns what it can of them, and what
is left sets the width of the intervals and the memory with which errors carry into a gap.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windfill.filling.features import Features
from windfill.filling.network import Network
from windfill.filling.relations import Relations
from windfill.plugin import Scales
from windfill.plugin.cycles import months
from windfill.tower import Kind, Mask, Steps, Values, turn

QUANTILE_95 = 1.6449
_ROWS = 9000
_ROWS_PER_UPDATE = 40
_CHUNK_ROWS = 8192
_FEWEST_ROWS_FOR_NETWORK = 3000
_FEWEST_ERRORS = 30
_MEMORY_DAYS = 20
# The network never trains on one block of two days in eight, which shows its true gain.
_BLOCK_DAYS, _BLOCKS = 2, 8
_LARGEST_ERROR = 6
_UNSEEN_MONTH_WIDENING = 1.25
_MOST_EPOCHS = 15


@dataclass(frozen=True)
class Errors:
    """One channel's errors, in units of the SD that `Situation.predict` gives."""

    scales: Scales
    #: Half the central 90% interval, over the SD.
    half_width: float
    #: Predictions below these, without and with noise, are calms, and read `calm`.
    calm_below: tuple[float, float] = (-np.inf, -np.inf)
    calm: float = 0.0


class Situation:
    def __init__(self, relations: Relations, live: Mask, targets: list[int], updates: int) -> None:
        self._relations, self.targets = relations, targets
        self._size = int(live.sum()) + 3
        self._speeds = relations.columns(Kind.SPEED)
        self._circular = np.isin(targets, relations.vanes)
        self._network: tuple[Features, Network] | None = None
        self._shapes = [(np.zeros(1), np.ones(1))] * len(targets)
        self._trust = np.zeros(len(targets), dtype=np.float32)

        rows = self._rehearsal_rows(live, max(_ROWS, _ROWS_PER_UPDATE * updates))
        truth = relations.values[rows]
        completed, sd = relations.infer(rows, truth, live & relations.measured[rows])
        mean, sd, truth = completed[:, targets], sd[:, targets], truth[:, targets]
        level = completed[:, self._speeds].mean(axis=1)
        self._shapes = [_shape(level, one) for one in (self.difference(truth, mean) / sd).T]
        self._network_shapes = self._shapes
        held_out = rows // max(round(_BLOCK_DAYS * relations.steps_per_day), 1) % _BLOCKS == 0
        optimism = np.ones(len(targets))
        if updates and min(len(rows), 10 * held_out.sum()) >= _FEWEST_ROWS_FOR_NETWORK:
            unit = sd * _evaluate(self._shapes, level)
            errors = self.difference(truth, mean) / unit
            learnt, optimism = self._train(live, rows, completed, errors, held_out, updates)
            mean = mean + learnt * unit
            self._shapes = [_shape(level, one) for one in (self.difference(truth, mean) / sd).T]

        sd = sd * _evaluate(self._shapes, level)
        errors = self.difference(truth, mean) / sd
        self.errors = [
            self._describe(rows, errors[:, i], optimism[i], mean[:, i], sd[:, i], targets[i])
            for i in range(len(targets))
        ]
        self.mixing = _cholesky_of_correlation(errors)
        month = months(relations.times[rows])
        seen = np.stack(
            [np.bincount(month[~np.isnan(one)], minlength=12) > 0 for one in truth.T], 1
        )
        self._widening = np.where(seen, 1, _UNSEEN_MONTH_WIDENING).astype(np.float32)

    def predict(
        self, rows: Steps, values: Values, live: Mask, refine: Mask | None = None
    ) -> tuple[Values, Values]:
        """The mean and the SD of the targets. The network corrects the rows in `refine`."""
        completed, sd = self._relations.infer(rows, values, live)
        mean, sd = completed[:, self.targets], sd[:, self.targets]
        level = completed[:, self._speeds].mean(axis=1)
        if self._network and refine is not None and refine.any():
            features, network = self._network
            chosen = np.flatnonzero(refine)
            for part in np.array_split(chosen, len(chosen) // _CHUNK_ROWS + 1):
                unit = sd[part] * _evaluate(self._network_shapes, level[part])
                mean[part] += network(features(rows[part], completed[part])) * self._trust * unit
        widening = self._widening[months(self._relations.times[rows])]
        return mean, sd * _evaluate(self._shapes, level) * widening

    def difference(self, values: Values, mean: Values) -> Values:
        difference = values - mean
        difference[:, self._circular] = turn(difference[:, self._circular])
        return difference

    def _rehearsal_rows(self, live: Mask, most: int) -> Steps:
        measured = self._relations.measured
        useful = measured[:, self.targets].any(axis=1)
        rows = np.flatnonzero(useful & measured[:, live].all(axis=1))
        if len(rows) < min(0.3 * useful.sum(), _ROWS):
            windy = useful & measured[:, [c for c in self._speeds if live[c]]].any(axis=1)
            rows = np.flatnonzero(windy if windy.any() else useful)
        if len(rows) <= most:
            return rows
        # Whole stretches, so that the errors show their memory.
        return np.concatenate([part[: most // 16] for part in np.array_split(rows, 16)])

    def _train(
        self, live: Mask, rows: Steps, completed: Values, errors: Values, held: Mask, updates: int
    ) -> tuple[Values, NDArray[np.float64]]:
        """The corrections, and how much larger the errors are on held-out blocks."""
        sample = completed[:: len(rows) // 2000 + 1]
        aims = [c for c in self.targets if c in self._speeds] or self._speeds
        nearest = min(
            (column for column in self._speeds if live[column]),
            key=lambda column: float(np.std(sample[:, column] - sample[:, aims].mean(axis=1))),
            default=self._speeds[0],
        )
        features = Features(self._relations, live, nearest, rows)
        inputs, known, errors = features(rows, completed), ~np.isnan(errors), np.nan_to_num(errors)
        # Mean speed is what the tower is for.
        weights = (known * np.where(np.isin(self.targets, self._speeds), 1, 0.3)).astype(np.float32)
        updates = min(updates, _MOST_EPOCHS * len(rows) // 256)
        network = Network(inputs, errors, weights, updates, np.flatnonzero(~held))
        learnt, errors = network(inputs) * known, errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR)
        gain = (learnt * errors)[held].sum(axis=0) / ((learnt[held] ** 2).sum(axis=0) + 1e-9)
        self._network, self._trust = (features, network), gain.clip(0, 1)
        learnt *= self._trust
        left = [
            (np.abs(errors - learnt)[part].sum(axis=0) + 1) / (np.abs(errors)[part].sum(axis=0) + 1)
            for part in (held, slice(None))
        ]
        return learnt, np.maximum(left[0] / left[1], 1)

    def _describe(
        self, rows: Steps, errors: Values, optimism: float, mean: Values, sd: Values, column: int
    ) -> Errors:
        relations, known = self._relations, ~np.isnan(errors)
        longest = _MEMORY_DAYS * relations.steps_per_day
        if known.sum() < _FEWEST_ERRORS:
            # Too few to measure: assume some memory, and doubt the fit itself.
            memories = Scales.fit(np.ones(1), longest).memories
            return Errors(Scales(memories, np.full(len(memories), 2 / len(memories))), QUANTILE_95)
        # Closing the long holes between stretches spares the time to scan them.
        places = np.cumsum(np.minimum(np.diff(rows, prepend=rows[0]), int(longest)))
        series = np.full(places[-1] + 1, np.nan, dtype=np.float32)
        series[places] = errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR)
        scales = Scales.fit(series, longest)
        # A fit looks better than it is on few rows, and on few days, since errors last for hours.
        count, size = relations.measured[:, column].sum(), self._size
        optimism *= np.sqrt(
            1 + 3 * size / count + min(2 * size * relations.steps_per_day / count, 0.15)
        )
        half_width = np.quantile(np.abs(errors[known]), 0.9) / np.sqrt(scales.variances.sum())
        scales = Scales(scales.memories, scales.variances * optimism**2)
        truth = relations.values[rows[known], column]
        calm = _calm_reading(truth) if column in self._speeds else None
        if calm is None:
            return Errors(scales, half_width)
        noisy = mean[known] + sd[known] * np.random.default_rng(0).standard_normal(known.sum())
        estimates, draws = (
            np.quantile(one, np.mean(truth <= calm)) for one in (mean[known], noisy)
        )
        return Errors(scales, half_width, (float(estimates), float(draws)), calm)


def _calm_reading(speeds: Values) -> float | None:
    """What the sensor reads in a calm, if one low value is far commoner than any other."""
    readings, counts = np.unique(speeds[speeds < 1.5], return_counts=True)
    if len(counts) == 0 or counts.max() < max(5, len(speeds) / 2000):
        return None
    best = counts.argmax()
    return float(readings[best]) if best == 0 or counts[best] > 3 * np.sort(counts)[-2] else None


def _shape(level: Values, errors: Values) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The root mean square of the errors in bins of the wind's level."""
    known = ~np.isnan(errors)
    if known.sum() < _FEWEST_ERRORS:
        return np.zeros(1), np.ones(1)
    level, errors = level[known], errors[known]
    count = int(np.clip(len(errors) // 400, 1, 10))
    bins = np.searchsorted(np.quantile(level[::3], np.arange(1, count) / count), level)
    sizes = np.bincount(bins)
    used = sizes > 0
    typical = np.bincount(bins, np.abs(errors))[used] / sizes[used]
    limit = _LARGEST_ERROR * np.interp(bins, np.flatnonzero(used), typical)
    squares = np.bincount(bins, np.minimum(np.abs(errors), limit) ** 2)[used] / sizes[used]
    return np.bincount(bins, level)[used] / sizes[used], np.maximum(np.sqrt(squares), 1e-3)


def _evaluate(
    shapes: list[tuple[NDArray[np.float64], NDArray[np.float64]]], level: Values
) -> Values:
    return np.array([np.interp(level, *shape) for shape in shapes], dtype=np.float32).T


def _cholesky_of_correlation(errors: Values) -> NDArray[np.float64]:
    known = (~np.isnan(errors)).astype(float)
    errors = np.nan_to_num(errors).clip(-_LARGEST_ERROR, _LARGEST_ERROR).astype(float)
    squares = (errors**2).T @ known + 1e-9
    correlation = errors.T @ errors / np.sqrt(squares * squares.T)
    # Pairs are measured on different rows, so the matrix may need mending.
    sizes, axes = np.linalg.eigh(correlation)
    correlation = axes * np.maximum(sizes, 1e-6) @ axes.T
    scale = np.sqrt(np.diag(correlation))
    return np.linalg.cholesky(correlation / np.outer(scale, scale))
