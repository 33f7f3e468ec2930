"""Series across gaps: a sum of AR(1) terms conditioned on the edges, and the best linear guess."""

from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from windfill.model.arrays import Floats, Steps, Times
from windfill.stats.ar_mixture import REACH, Scales
from windfill.stats.harmonics import YEAR_MONTHS, harmonics, months_covered, steps_per_day

# For gaps of up to so many steps: which measurements on each side, by rank, are heeded. Heeding
# all would lower the variance by under 1%, which a test checks.
_CONTEXTS = (
    (2, (1, 2, 4)),
    (16, (1, 2, 3, 5, 9, 18, 40)),
    (np.inf, (1, 2, 3, 4, 6, 9, 13, 19, 27, 38, 54, 76, 107, 150, 210, 300, 420, 600, 850)),
)
_BRIDGE_CHUNK = 256  # Steps. Their matrices then stay in the processor's cache.
_MIXERS = np.random.default_rng(0).integers(2**62, size=2 * len(_CONTEXTS[-1][1]))

#: Days of data that the prior on a cycle is worth. Weather outlasts a day, and looks like a cycle.
PRIOR_DAYS = 2
_DAILY = 3  # Harmonics. A sea breeze is sharper than two can follow.
_MEMORY_DAYS = 7  # A weather system has passed by then.
_MOST_STEPS = 150_000  # Three years at 10 minutes; more would only cost time.
# Neighbours say the same of a cycle. A stride that divides no day visits every time of day.
_STRIDE, _ENOUGH_STEPS = 7, 5000
_CHUNK = 50_000  # Times at once, which bounds the memory.


class _Batch(NamedTuple):
    """Gaps with one size of context. Those whose points lie alike share one shape's matrices."""

    gaps: Steps
    context: Steps  # (gap, point): indices into the known steps
    shape: Steps  # (gap)
    shared: Floats  # (shape, point, term and side): covariance of a point with a term at an edge
    weights: Floats  # the same, times the inverse covariance of the points


class Bridge:
    """Kriging of the steps in gaps from the known steps nearby.

    Parameters
    ----------
    scales : Scales
        The series' covariance.
    known, wanted : numpy.ndarray of int
        Step numbers. Both are sorted, and they share none.

    Attributes
    ----------
    context : numpy.ndarray of int
        The known steps that are heeded. A step appears once for every gap that heeds it.
    edge : numpy.ndarray of int
        For each of those, the index of the wanted step next to it.

    Examples
    --------
    >>> import numpy as np
    >>> series = np.array([1.0, np.nan, np.nan, 2.0])
    >>> bridge = Bridge(Scales(np.array([50.0]), np.ones(1)), np.array([0, 3]), np.array([1, 2]))
    >>> bridge.mean(series[bridge.context]).round(2).tolist()
    [1.33, 1.67]
    """

    def __init__(self, scales: Scales, known: Steps, wanted: Steps) -> None:
        active = scales.variances > 0
        self._scales = Scales(scales.memories[active], scales.variances[active])
        far = int(REACH * scales.memories.max()) + 1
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

    def mean(self, values: NDArray[Any]) -> Floats:
        """The expected value at each wanted step.

        Parameters
        ----------
        values : numpy.ndarray
            The series at `context`, less its mean.

        Returns
        -------
        numpy.ndarray
            In the units of `values`.
        """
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
        """The variance at each wanted step, given the context, in the series' units squared."""
        total = self._scales.variances.sum()
        by_shape = [batch.shared.transpose(0, 2, 1) @ batch.weights for batch in self._batches]
        shape, start = np.zeros(len(self._after), dtype=np.int64), 0
        for batch, own in zip(self._batches, by_shape, strict=True):
            shape[batch.gaps], start = start + batch.shape, start + len(own)
        # It is smooth away from the edges, so a few steps there stand for the rest.
        rung = (10 * np.log(self._distance[self._near])).astype(int)
        turns = (np.diff(rung, prepend=-1) != 0) | (np.diff(rung, append=-1) != 0)
        gap = self._gap[self._near]
        turns |= (np.diff(gap, prepend=-1) != 0) | (np.diff(gap, append=-1) != 0)
        basis, explained = self._basis[turns].astype(float), np.concatenate(by_shape)
        shape, known = shape[gap[turns]], np.empty(len(basis))
        for part in (slice(n, n + _BRIDGE_CHUNK) for n in range(0, len(basis), _BRIDGE_CHUNK)):
            through = (basis[part, None, :] @ explained[shape[part]])[:, 0]
            known[part] = np.einsum("ij,ij->i", through, basis[part])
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
        nugget = np.where(real, 1e-6 * self._scales.variances.sum(), 1)
        covariance += np.eye(2 * side) * nugget[:, None]
        to_edge = np.abs(steps - np.repeat(steps[:, [0, side]], side, axis=1))
        terms = np.exp(-to_edge[..., None] / self._scales.memories) * self._scales.variances
        terms *= real[..., None]
        left = (np.arange(2 * side) < side)[:, None]
        shared = np.concatenate([terms * left, terms * ~left], axis=2)
        return _Batch(gaps, context, shape, shared, np.linalg.solve(covariance, shared))


class Cycles(NamedTuple):
    """The usual value of some series, by time of day and of year."""

    times: Times
    yearly: int
    slopes: Floats

    @classmethod
    def fit(cls, times: Times, measured: np.ndarray, fewest_months: int = YEAR_MONTHS) -> Self:
        """`measured` is shaped (step, series), and the series share their gaps."""
        known = _latest(measured)
        stride = _STRIDE if len(known) > _STRIDE * _ENOUGH_STEPS else 1
        known = known[::stride]
        yearly = int(months_covered(times[known]) >= fewest_months)
        design, days = _design(times[known], yearly), PRIOR_DAYS * steps_per_day(times) / stride
        prior = np.diag([1e-9, *[days] * (design.shape[1] - 1)])
        slopes = np.linalg.solve(design.T @ design + prior, design.T @ measured[known])
        return cls(times, yearly, slopes)

    def at(self, steps: Steps | slice = slice(None)) -> Floats:
        times = self.times[steps]
        parts = (times[start : start + _CHUNK] for start in range(0, max(len(times), 1), _CHUNK))
        return np.concatenate([_design(part, self.yearly) @ self.slopes for part in parts])


class Kriging(NamedTuple):
    cycles: Cycles
    scales: Scales

    @classmethod
    def fit(cls, times: Times, measured: np.ndarray) -> Self:
        """As `Cycles.fit`. The series share their memory too."""
        cycles, known = Cycles.fit(times, measured), _latest(measured)
        return cls(cycles, shared_memory(measured[known] - cycles.at(known), known, times))

    def across(self, values: np.ndarray, known: Steps, wanted: Steps) -> tuple[Floats, Floats]:
        """The mean at the wanted steps, given the `values` at the known ones, and its SD."""
        bridge = Bridge(self.scales, known, wanted)
        anomalies = values[bridge.context] - self.cycles.at(bridge.context)
        carried = np.stack([bridge.mean(one) for one in anomalies.T], axis=1)
        return self.cycles.at(wanted) + carried, np.sqrt(bridge.variance)


def shared_memory(anomalies: Floats, steps: Steps, times: Times) -> Scales:
    """One fit to the (step, series) anomalies of these steps."""
    series = np.full((anomalies.shape[1], steps[-1] - steps[0] + 1), np.nan)
    series[:, steps - steps[0]] = anomalies.T
    return Scales.fit(series.ravel(), _MEMORY_DAYS * steps_per_day(times))


def _latest(measured: np.ndarray) -> Steps:
    return np.flatnonzero(~np.isnan(measured[:, 0]))[-_MOST_STEPS:]


def _design(times: Times, yearly: int) -> Floats:
    waves = harmonics(times, _DAILY, yearly)
    seasonal_day = [waves[:, :2] * waves[:, [c]] for c in range(2 * _DAILY, waves.shape[1])]
    return np.hstack([np.ones((len(times), 1), np.float32), waves, *seasonal_day]).astype(float)
