"""The Kalman filter that gives the exact likelihood of an ARMA series with gaps."""

import math

import numpy as np
from numpy.typing import NDArray

from windfill_arma.compiled import Floats, kernel

_DOUBLINGS = 40  # Covers 2**40 steps, longer than any memory that is allowed.
_SETTLED = 1e-13  # A variance that is lost in rounding.


@kernel
def innovations(
    values: Floats, skipped: NDArray[np.int64], ar: Floats, ma: Floats
) -> tuple[Floats, float]:
    """Each one-step error v over the root of its relative variance F, and the mean of ln F.

    `values` are the measured ones only, and `skipped[t]` steps are missing before `values[t]`.
    With s2 the mean square of the errors, -2 ln L = N (ln(2 pi s2) + 1 + mean ln F).
    """
    size = max(len(ar), len(ma) + 1)
    # A spare zero at the end of each array lets the state shift without a special case.
    feedback, shock, state = np.zeros(size + 1), np.zeros(size + 1), np.zeros(size + 1)
    gain, moved = np.zeros(size + 1), np.zeros(size + 1)
    shock[0] = 1.0
    for i in range(len(ar)):
        feedback[i] = ar[i]
    for i in range(len(ma)):
        shock[i + 1] = -ma[i]
    powers, stationary = _powers_and_covariance(feedback, shock)
    covariance, scratch = stationary.copy(), stationary.copy()

    errors, log_variances, settled = np.empty(len(values)), 0.0, False
    for t in range(len(values)):
        if skipped[t]:
            _skip(skipped[t], powers, stationary, state, covariance, moved, scratch)
            settled = False
        error = values[t] - state[0]
        if settled:
            errors[t] = error
        else:
            variance = max(covariance[0, 0], 1.0)
            errors[t] = error / math.sqrt(variance)
            log_variances += math.log(variance)
            for i in range(size):
                gain[i] = covariance[0, i + 1] / variance
            unknown = 0.0
            for i in range(size):
                unknown += covariance[i + 1, i + 1] - gain[i] * gain[i] * variance
                for j in range(size):
                    left = covariance[i + 1, j + 1] - gain[i] * gain[j] * variance
                    covariance[i, j] = left + shock[i] * shock[j]
            if unknown < _SETTLED:
                # The state is now known, and stays so until the next gap.
                settled = True
        for i in range(size):
            state[i] = feedback[i] * values[t] + state[i + 1] + gain[i] * error
        if settled:
            for i in range(size):
                gain[i] = shock[i + 1]
    return errors, log_variances / len(values)


@kernel
def _powers_and_covariance(feedback: Floats, shock: Floats) -> tuple[Floats, Floats]:
    """The transition to the powers 1, 2, 4, ..., and the stationary covariance by doubling."""
    size = len(shock)
    powers, covariance = np.zeros((_DOUBLINGS, size, size)), np.zeros((size, size))
    for i in range(size - 1):
        powers[0, i, i + 1] = 1.0
        powers[0, i, 0] = feedback[i]
        for j in range(size - 1):
            covariance[i, j] = shock[i] * shock[j]
    scratch = covariance.copy()
    for k in range(_DOUBLINGS - 1):
        later = covariance.copy()
        _carry(powers[k], later, scratch)
        largest = 0.0
        for i in range(size):
            for j in range(size):
                covariance[i, j] += later[i, j]
                for m in range(size):
                    powers[k + 1, i, j] += powers[k, i, m] * powers[k, m, j]
                largest = max(largest, abs(powers[k + 1, i, j]))
        if largest < 1e-20:
            break
    return powers, covariance


@kernel
def _skip(
    steps: int,
    powers: Floats,
    stationary: Floats,
    state: Floats,
    covariance: Floats,
    moved: Floats,
    scratch: Floats,
) -> None:
    """Carry the state over a gap by binary powers, so that eleven months cost little."""
    size = len(state)
    for i in range(size):
        for j in range(size):
            covariance[i, j] -= stationary[i, j]
    for k in range(_DOUBLINGS):
        if steps >> k & 1:
            _carry(powers[k], covariance, scratch)
            for i in range(size):
                moved[i] = 0.0
                for j in range(size):
                    moved[i] += powers[k, i, j] * state[j]
            for i in range(size):
                state[i] = moved[i]
    for i in range(size):
        for j in range(size):
            covariance[i, j] += stationary[i, j]


@kernel
def _carry(transition: Floats, covariance: Floats, scratch: Floats) -> None:
    """Replace P by T P T'."""
    size = len(transition)
    for i in range(size):
        for j in range(size):
            scratch[i, j] = 0.0
            for m in range(size):
                scratch[i, j] += transition[i, m] * covariance[m, j]
    for i in range(size):
        for j in range(size):
            covariance[i, j] = 0.0
            for m in range(size):
                covariance[i, j] += scratch[i, m] * transition[j, m]
