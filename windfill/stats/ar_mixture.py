"""A stationary Gaussian series as a sum of AR(1) terms.

Times are whole numbers of steps. The covariance at lag h is sum(variance * exp(-h / memory)).
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfill.model.arrays import Floats

_BLOCK = 16  # Steps. It is fixed, so that a longer series begins with the very same bits.

#: Past this many times the longest memory, a measurement says nothing: exp(-8) is 0.0003.
REACH = 8
#: Series that are laid this many memories apart on one axis are independent, to rounding.
APART = 50
_SHORTEST_MEMORY = 0.3  # In steps. Such a term is all but white noise.
_LAGS, _FEWEST_PAIRS = 20, 8  # Three lags or so to a term, each with more pairs than chance gives.
# The variance, the size of one step and the memory of a day are what users check.
_EMPHASIS = 4.0
_RIDGE = 0.02  # Neighbouring terms are nearly collinear, and this shares the variance among them.
_MOVE, _MOST_MOVES = 0.4, 10  # Of a term's variance to its neighbour. More would undo the fit.


def decaying_sums(decay: Floats, shocks: np.ndarray) -> Floats:
    """`shocks` is shaped (path, step), and each path starts from its first."""
    paths, length = shocks.shape
    blocks = -(-length // _BLOCK)
    padded = np.zeros((paths + 1, blocks * _BLOCK))
    padded[0, :length], padded[1:, :length] = decay, shocks
    # All blocks take their steps together, each from zero. What they inherit is added after.
    table = np.ascontiguousarray(padded.reshape(paths + 1, blocks, _BLOCK).transpose(2, 0, 1))
    kept, sums = table[:, :1], table[:, 1:]
    for step in range(1, min(_BLOCK, length)):
        sums[step] += kept[step] * sums[step - 1]
        kept[step] *= kept[step - 1]
    if blocks > 1:
        sums[..., 1:] += kept[..., 1:] * decaying_sums(kept[-1, 0], sums[-1])[:, :-1]
    return sums.transpose(1, 2, 0).reshape(paths, blocks * _BLOCK)[:, :length]


@dataclass(frozen=True)
class Scales:
    """A stationary Gaussian series, as a sum of AR(1) terms.

    Parameters
    ----------
    memories : numpy.ndarray
        The e-folding time of each term, in steps.
    variances : numpy.ndarray
        The variance of each term, in the series' units squared.

    Examples
    --------
    >>> import numpy as np
    >>> scales = Scales(np.array([1.0, 100.0]), np.array([0.5, 1.5]))
    >>> scales.covariance(np.array([0, 100])).round(2).tolist()
    [2.0, 0.55]
    """

    memories: NDArray[Any]
    variances: NDArray[Any]

    @classmethod
    def fit(cls, series: NDArray[Any], longest: float, terms: int = 7) -> "Scales":
        """Match the variogram of a series.

        Errors are relative, so that the small differences at short lags count as much as the
        large ones.

        Parameters
        ----------
        series : numpy.ndarray
            Evenly spaced values with mean zero, and NaN in the gaps.
        longest : float
            The longest memory, in steps. The shortest is under a step.
        terms : int
            How many memories to try. The work doubles with each.

        Returns
        -------
        Scales
        """
        memories = np.geomspace(_SHORTEST_MEMORY, max(longest, 4.0), terms)
        known = np.isfinite(series)
        filled, weight = np.where(known, series, 0).astype(np.float32), known.astype(np.float32)
        squares = filled * filled
        total = max(float(squares.sum() / max(known.sum(), 1)), 1e-12)
        lags, halves = [np.inf], [total]
        reach = max(min(longest, known.sum() / 4), 1.0)
        for lag in np.unique(np.geomspace(1, reach, _LAGS).round().astype(int)):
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
        emphasis = 1 + _EMPHASIS * np.array(halves) / total
        emphasis[:2] = _EMPHASIS
        return cls(memories, total * _nonnegative_fit(design * emphasis[:, None], emphasis))

    def covariance(self, lags: NDArray[Any]) -> NDArray[Any]:
        """The covariance of values that lie some steps apart.

        Parameters
        ----------
        lags : numpy.ndarray
            In steps.

        Returns
        -------
        numpy.ndarray
            Shaped as `lags`, in the series' units squared.
        """
        lags, far = np.abs(lags), int(2 * REACH * self.memories.max())
        if lags.size > 2 * far and lags.dtype.kind == "i":
            return self.covariance(np.arange(far + 1)).take(lags, mode="clip")
        return np.exp(-lags[..., None] / self.memories) @ self.variances

    def rougher(self, factor: float) -> "Scales":
        """The same variance, with some moved from the terms that make the steps to the next.

        Parameters
        ----------
        factor : float
            How many times as large a step should be, as far as these terms allow.

        Returns
        -------
        Scales
        """
        in_a_step, variances = -np.expm1(-1 / self.memories), self.variances.astype(float)
        shares, way = variances * in_a_step, 1 if factor < 1 else -1
        weights = in_a_step / (in_a_step + np.exp(np.average(np.log(in_a_step), weights=shares)))
        weights[-1 if way > 0 else 0] = 0
        for _ in range(_MOST_MOVES):
            moved = _MOVE * weights * variances
            change = np.roll(moved, way) - moved
            lacking = factor**2 * shares.sum() - variances @ in_a_step
            variances += change * np.clip(lacking / (change @ in_a_step or np.inf), 0, 1)
        return Scales(self.memories, variances)

    def unit_term(
        self, term: int | np.integer[Any], steps: NDArray[Any], shocks: NDArray[Any]
    ) -> NDArray[Any]:
        """Paths of one term, at variance 1.

        Parameters
        ----------
        term : int
            Its place in `memories`.
        steps : numpy.ndarray
            Rising times in steps, which need not be even.
        shocks : numpy.ndarray
            Standard normal values, shaped (path, step).

        Returns
        -------
        numpy.ndarray
            Shaped as `shocks`.
        """
        decay = np.append(0.0, np.exp(-np.diff(steps) / self.memories[term]))
        return decaying_sums(decay, shocks * np.sqrt(1 - decay**2))


def outward_paths(
    scales: Scales, term: int, steps: NDArray[Any], origin: int, count: int, rngs: Sequence[Any]
) -> NDArray[Any]:
    """As `unit_term`, but both ways from the step `origin`, so that longer paths begin the same.

    The first of `rngs` serves the steps from there on, and the second those before.
    """
    turn = min(int(np.searchsorted(steps, origin)), len(steps) - 1)
    on = scales.unit_term(term, steps[turn:], rngs[0].standard_normal((len(steps) - turn, count)).T)
    shocks = np.column_stack([on[:, 0], rngs[1].standard_normal((turn, count)).T])
    return np.hstack([scales.unit_term(term, -steps[turn::-1], shocks)[:, :0:-1], on])


def variance_of_sum(scales: Scales, steps: NDArray[Any], weights: NDArray[Any]) -> float:
    """Of the series at these rising steps, each value times its weight."""
    total = 0.0
    for term in np.flatnonzero(scales.variances):
        decay = np.exp(-np.diff(steps, prepend=steps[:1]) / scales.memories[term])
        running = decaying_sums(decay, weights[None])[0]
        total += scales.variances[term] * (2 * weights @ running - weights @ weights)
    return float(total)


def _nonnegative_fit(design: NDArray[Any], target: NDArray[Any]) -> NDArray[Any]:
    # With so few terms, it is exact and quick to try every subset.
    size = design.shape[1]
    subsets = np.array(list(itertools.product((0.0, 1.0), repeat=size))[1:])
    gram, moment = design.T @ design + _RIDGE * np.eye(size), design.T @ target
    systems = gram * subsets[:, :, None] * subsets[:, None, :]
    systems += np.eye(size) * (1 - subsets)[:, None]
    solutions = np.linalg.solve(systems, (moment * subsets)[..., None])[..., 0]
    gain = np.where((solutions >= 0).all(axis=1), solutions @ moment, -np.inf)
    return solutions[gain.argmax()]
