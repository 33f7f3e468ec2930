"""A stationary Gaussian series as a sum of AR(1) terms, and its bridge across many gaps at once.

Times are whole numbers of steps. The covariance at lag h is sum(variance * exp(-h / memory)).
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Steps = NDArray[np.int64]

_SHORTEST_MEMORY = 0.3
_FEWEST_PAIRS = 8
# Past this many times the longest memory, a measurement says nothing.
_REACH = 8
# For gaps of up to so many steps: which measurements on each side, by rank, are heeded.
_CONTEXTS = (
    (2, (1, 2, 4)),
    (16, (1, 2, 3, 5, 9, 18, 40)),
    (np.inf, (1, 2, 3, 4, 6, 9, 13, 19, 27, 38, 54, 76, 107, 150, 210, 300, 420, 600, 850)),
)
_MIXERS = np.random.default_rng(0).integers(2**62, size=2 * len(_CONTEXTS[-1][1]))


@dataclass(frozen=True)
class Scales:
    """The e-folding time, in steps, and the variance of each AR(1) term."""

    memories: Floats
    variances: Floats

    @classmethod
    def fit(cls, series: Floats, longest: float, terms: int = 7) -> "Scales":
        """Match the variogram of a series with mean zero and NaN in its gaps.

        The memories of the `terms` run from under a step to `longest`. Errors are relative, so
        that the small differences at short lags count as much as the large ones.
        """
        memories = np.geomspace(_SHORTEST_MEMORY, max(longest, 4.0), terms)
        known = np.isfinite(series)
        filled, weight = np.where(known, series, 0).astype(np.float32), known.astype(np.float32)
        squares = filled * filled
        total = max(float(squares.sum() / max(known.sum(), 1)), 1e-12)
        lags, halves = [np.inf], [total]
        reach = max(min(longest, known.sum() / 4), 1.0)
        for lag in np.unique(np.geomspace(1, reach, 20).round().astype(int)):
            pairs = float(weight[lag:] @ weight[:-lag])
            if pairs >= _FEWEST_PAIRS:
                both = squares[lag:] @ weight[:-lag] + weight[lag:] @ squares[:-lag]
                lags.append(lag)
                halves.append(max((both / 2 - filled[lag:] @ filled[:-lag]) / pairs, total * 1e-4))
        if len(lags) == 1:
            # With too few values to show their memory, assume one of a tenth of the longest.
            lags.append(1)
            halves.append(-total * np.expm1(-10 / memories[-1]))
        design = -np.expm1(-np.divide.outer(lags, memories)) * (total / np.array(halves))[:, None]
        # The variance, the size of one step and the memory of a day are what users check.
        emphasis = np.where(np.arange(len(lags)) < 2, 4.0, 1 + 4 * np.array(halves) / total)
        return cls(memories, total * _nonnegative_fit(design * emphasis[:, None], emphasis))

    def covariance(self, lags: NDArray[Any]) -> Floats:
        lags, far = np.abs(lags), int(2 * _REACH * self.memories.max())
        if lags.size > 2 * far and lags.dtype.kind == "i":
            return self.covariance(np.arange(far + 1)).take(lags, mode="clip")
        return np.exp(-lags[..., None] / self.memories) @ self.variances

    def unit_term(self, term: int | np.integer[Any], steps: NDArray[Any], shocks: Floats) -> Floats:
        """One term, at variance 1, from standard normal shocks shaped (series, steps)."""
        from scipy.linalg.lapack import dtbtrs

        decay = np.exp(-np.diff(steps) / self.memories[term])
        bands = np.zeros((2, len(steps)), order="F")
        bands[1, :-1] = -decay
        scaled = shocks * np.append(1.0, np.sqrt(1 - decay**2))
        return dtbtrs(bands, scaled.T, uplo="L", diag="U", overwrite_b=True)[0].T


def _nonnegative_fit(design: Floats, target: Floats) -> Floats:
    # With so few terms, trying every subset is exact, and spares the slow import of an optimiser.
    size = design.shape[1]
    subsets = np.array(list(itertools.product((0.0, 1.0), repeat=size))[1:])
    gram, moment = design.T @ design + 0.02 * np.eye(size), design.T @ target
    systems = (
        gram * subsets[:, :, None] * subsets[:, None, :] + np.eye(size) * (1 - subsets)[:, None]
    )
    solutions = np.linalg.solve(systems, (moment * subsets)[..., None])[..., 0]
    gain = np.where((solutions >= 0).all(axis=1), solutions @ moment, -np.inf)
    return solutions[gain.argmax()]


class _Batch(NamedTuple):
    """Gaps with one size of context. Those whose points lie alike share one shape's matrices."""

    gaps: Steps
    context: Steps  # (gap, point): indices into the known steps
    shape: Steps  # (gap)
    shared: Floats  # (shape, point, term and side): covariance of a point with a term at an edge
    weights: Floats  # the same, times the inverse covariance of the points


class Bridge:
    """Kriging of the `wanted` steps from nearby `known` steps. Both are sorted, and share none.

    `context` lists the known steps that are heeded, and `edge` gives for each the index of the
    wanted step next to it. A step appears once for every gap that heeds it.
    """

    def __init__(self, scales: Scales, known: Steps, wanted: Steps) -> None:
        active = scales.variances > 0
        self._scales = Scales(scales.memories[active], scales.variances[active])
        far = int(_REACH * scales.memories.max()) + 1
        # A far point at each end gives every gap two edges.
        ends = np.concatenate([known[:1], known[-1:], wanted[:1], wanted[-1:]])
        padded = np.concatenate([[ends.min() - 9 * far], known, [ends.max() + 9 * far]])
        self._wanted = wanted
        after = np.searchsorted(padded, wanted)
        first = np.flatnonzero(np.diff(after, prepend=-1))
        lengths = np.diff(first, append=len(wanted))
        self._after, self._gap = after[first], np.repeat(np.arange(len(first)), lengths)
        distances = np.stack([wanted - padded[after - 1], padded[after] - wanted], axis=1)
        self._distance = distances.min(axis=1)
        self._near = np.flatnonzero(self._distance < far)
        decay = distances[self._near, :, None] / -self._scales.memories
        self._basis = np.exp(decay.astype(np.float32)).reshape(len(self._near), 2 * active.sum())

        self._batches, edges, shorter = [], [], 0.0
        for longest, ranks in _CONTEXTS:
            gaps = np.flatnonzero((lengths > shorter) & (lengths <= longest))
            self._batches.append(self._batch(padded, gaps, np.array(ranks)))
            sides = np.stack([first[gaps], first[gaps] + lengths[gaps] - 1], axis=1)
            edges.append(np.repeat(sides, len(ranks), axis=1).ravel())
            shorter = longest
        points = np.concatenate([batch.context.ravel() for batch in self._batches])
        self._real = (points > 0) & (points <= len(known))
        self.context: Steps = padded[points[self._real]]
        self.edge: Steps = np.concatenate(edges)[self._real]

    def mean(self, values: Floats) -> Floats:
        """The expected value at each wanted step, given the values at `context`."""
        points = np.zeros(len(self._real))
        points[self._real] = values
        states = np.zeros((len(self._after), self._basis.shape[1]), dtype=np.float32)
        start = 0
        for batch in self._batches:
            given = points[start : start + batch.context.size].reshape(batch.context.shape)
            states[batch.gaps] = (given[:, None, :] @ batch.weights[batch.shape])[:, 0]
            start += batch.context.size
        mean = np.zeros(len(self._wanted))
        mean[self._near] = np.einsum("ij,ij->i", self._basis, states[self._gap[self._near]])
        return mean

    @cached_property
    def variance(self) -> Floats:
        """The variance at each wanted step, given the context."""
        total, size = self._scales.variances.sum(), self._basis.shape[1]
        explained = np.zeros((len(self._after), size, size))
        for batch in self._batches:
            explained[batch.gaps] = (batch.shared.transpose(0, 2, 1) @ batch.weights)[batch.shape]
        # It is smooth away from the edges, so a few steps there stand for the rest.
        rung = (10 * np.log(self._distance[self._near])).astype(int)
        turns = (np.diff(rung, prepend=-1) != 0) | (np.diff(rung, append=-1) != 0)
        gap = self._gap[self._near]
        turns |= (np.diff(gap, prepend=-1) != 0) | (np.diff(gap, append=-1) != 0)
        basis = self._basis[turns].astype(float)
        known = np.einsum("ij,ij->i", (basis[:, None, :] @ explained[gap[turns]])[:, 0], basis)
        variance = np.full(len(self._wanted), total)
        if len(self._near):
            steps = self._wanted[self._near]
            variance[self._near] -= np.interp(steps, steps[turns], known)
        return np.maximum(variance, total * 1e-6)

    def _batch(self, padded: Steps, gaps: Steps, ranks: Steps) -> _Batch:
        after, side = self._after[gaps, None], len(ranks)
        context = np.concatenate([after - ranks, after + ranks - 1], axis=1)
        real = (context > 0) & (context < len(padded) - 1)
        context = context.clip(0, len(padded) - 1)
        steps = padded[context] - padded[context[:, :1]]
        keys = np.where(real, steps, -1) @ _MIXERS[: 2 * side]
        _, first, shape = np.unique(keys, return_index=True, return_inverse=True)
        steps, real = steps[first], real[first]
        covariance = self._scales.covariance(steps[:, :, None] - steps[:, None, :])
        covariance *= real[:, :, None] & real[:, None, :]
        covariance += (
            np.eye(2 * side) * np.where(real, 1e-6 * self._scales.variances.sum(), 1)[:, None]
        )
        to_edge = np.abs(steps - np.repeat(steps[:, [0, side]], side, axis=1))
        terms = np.exp(-to_edge[..., None] / self._scales.memories) * self._scales.variances
        terms *= real[..., None]
        left = (np.arange(2 * side) < side)[:, None]
        shared = np.concatenate([terms * left, terms * ~left], axis=2)
        return _Batch(gaps, context, shape, shared, np.linalg.solve(covariance, shared))
