"""The standardised series, given its values at some steps: draws, means and variances.

The state is u[t] = A u[t-1] + b n[t], with the A and b of the step's month, and z[t] = u[t][0].
A draw is free noise n, corrected by the disturbance smoother so that it meets the known values.
It keeps one number a step, whatever the order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfill_arma.compiled import Floats, kernel
from windfill_arma.process import Process

# What has decayed this far is set to zero: arithmetic on subnormal numbers is very slow.
_FORGOTTEN = 1e-100
_LEAST_VARIANCE = 1e-14  # Keeps a divisor above rounding error.


class Dynamics(NamedTuple):
    """A and b for each month."""

    transitions: Floats
    shocks: Floats

    @classmethod
    def of(cls, processes: Sequence[Process]) -> "Dynamics":
        forms = [process.whitened() for process in processes]
        size = max(len(shock) for _, shock in forms)
        # A month of lower order holds the rest of the state still, which keeps it standard normal.
        transitions = np.tile(np.eye(size), (len(forms), 1, 1))
        shocks = np.zeros((len(forms), size))
        for month, (transition, shock) in enumerate(forms):
            used = len(shock)
            transitions[month, :used, :used], shocks[month, :used] = transition, shock
        return cls(transitions, shocks)


class Smoother:
    """A run of steps in these `months`, where z has these `values` at the rising steps `known`."""

    def __init__(
        self, dynamics: Dynamics, months: NDArray[np.int8], known: NDArray[np.intp], values: Floats
    ) -> None:
        self._run = (dynamics.transitions, dynamics.shocks, months, known)
        self._steps, self._size = len(months), len(dynamics.shocks[0])
        self._known, self._values = known, values
        self._covariances = _covariances(dynamics.transitions, months, known, known)

    def draw(self, rng: np.random.Generator) -> Floats:
        """One realisation of z at every step."""
        return self._condition(rng.standard_normal(self._size), rng.standard_normal(self._steps))

    def mean(self) -> Floats:
        """The mean of z at every step."""
        return self._condition(np.zeros(self._size), np.zeros(self._steps))

    def variance(self) -> Floats:
        """The variance of z at every step."""
        transitions, _, months, known = self._run
        covariances = _covariances(transitions, months, known, np.arange(self._steps))
        return _variances(transitions, months, known, covariances)

    def _condition(self, start: Floats, noise: Floats) -> Floats:
        if len(self._known):
            _correct(*self._run, self._values, self._covariances, start, noise)
        _simulate(*self._run[:3], start, noise)
        return noise


@kernel
def _covariances(
    transitions: Floats, months: NDArray[np.int8], known: NDArray[np.intp], wanted: NDArray[np.intp]
) -> Floats:
    """At the wanted steps, the covariance of z with the state, given the earlier known values."""
    size = transitions.shape[1]
    found, column = np.empty((len(wanted), size)), np.empty(size)
    # The state's covariance is the identity less this, which needs no noise term.
    explained, scratch = np.zeros((size, size)), np.empty((size, size))
    seen = kept = t = 0
    remembers = False
    while kept < len(wanted):
        if remembers:
            remembers = _carry(transitions[months[t]], explained, scratch)
        for i in range(size):
            column[i] = -explained[i, 0]
        column[0] = max(1 + column[0], _LEAST_VARIANCE)
        if t == wanted[kept]:
            for i in range(size):
                found[kept, i] = column[i]
            kept += 1
        if seen < len(known) and t == known[seen]:
            for i in range(size):
                for j in range(size):
                    explained[i, j] += column[i] * column[j] / column[0]
            seen += 1
            remembers = True
        t += 1
    return found


@kernel
def _correct(
    transitions: Floats,
    shocks: Floats,
    months: NDArray[np.int8],
    known: NDArray[np.intp],
    values: Floats,
    covariances: Floats,
    start: Floats,
    noise: Floats,
) -> None:
    """Add to `start` and `noise` their expected change, given what they miss the values by."""
    size = len(start)
    state, scratch, surprises = start.copy(), np.empty(size), np.empty(len(known))
    seen = 0
    for t in range(known[-1] + 1):
        for i in range(size):
            scratch[i] = shocks[months[t], i] * noise[t]
            for j in range(size):
                scratch[i] += transitions[months[t], i, j] * state[j]
        surprise = 0.0
        if t == known[seen]:
            surprise = surprises[seen] = (values[seen] - scratch[0]) / covariances[seen, 0]
        for i in range(size):
            state[i] = scratch[i] + covariances[seen, i] * surprise
        if t == known[seen]:
            seen += 1
            if seen == len(known):
                break

    pull = np.zeros(size)
    for t in range(known[-1], -1, -1):
        if seen and t == known[seen - 1]:
            seen -= 1
            absorbed = 0.0
            for i in range(size):
                absorbed += covariances[seen, i] * pull[i]
            pull[0] += surprises[seen] - absorbed / covariances[seen, 0]
        for i in range(size):
            noise[t] += shocks[months[t], i] * pull[i]
            scratch[i] = 0.0
            for j in range(size):
                scratch[i] += transitions[months[t], j, i] * pull[j]
        for i in range(size):
            pull[i] = scratch[i] if abs(scratch[i]) > _FORGOTTEN else 0.0
    for i in range(size):
        start[i] += pull[i]


@kernel
def _simulate(
    transitions: Floats, shocks: Floats, months: NDArray[np.int8], state: Floats, noise: Floats
) -> None:
    """Overwrite the noise with the z that it drives."""
    size = len(state)
    scratch = np.empty(size)
    for t in range(len(noise)):
        for i in range(size):
            scratch[i] = shocks[months[t], i] * noise[t]
            for j in range(size):
                scratch[i] += transitions[months[t], i, j] * state[j]
        for i in range(size):
            state[i] = scratch[i] if abs(scratch[i]) > _FORGOTTEN else 0.0
        noise[t] = state[0]


@kernel
def _variances(
    transitions: Floats, months: NDArray[np.int8], known: NDArray[np.intp], covariances: Floats
) -> Floats:
    """P - P N P for z, where N is the information that the later known values hold."""
    steps, size = covariances.shape
    found, absorbed = np.empty(steps), np.empty(size)
    information, scratch = np.zeros((size, size)), np.empty((size, size))
    backward = np.ascontiguousarray(transitions.transpose(0, 2, 1))
    seen, remembers = len(known), False
    for t in range(steps - 1, -1, -1):
        variance, reduction = covariances[t, 0], 0.0
        for i in range(size):
            absorbed[i] = 0.0
            for j in range(size):
                absorbed[i] += information[i, j] * covariances[t, j]
            reduction += covariances[t, i] * absorbed[i]
        found[t] = max(variance - reduction, 0.0)
        if seen and t == known[seen - 1]:
            for i in range(size):
                information[0, i] -= absorbed[i] / variance
                information[i, 0] -= absorbed[i] / variance
            information[0, 0] += (1 + reduction / variance) / variance
            found[t], remembers = 0.0, True
            seen -= 1
        if remembers:
            remembers = _carry(backward[months[t]], information, scratch)
    return found


@kernel
def _carry(transition: Floats, matrix: Floats, scratch: Floats) -> bool:
    """Replace the symmetric M by T M T', and say whether anything is left of it."""
    size, left = len(transition), False
    for i in range(size):
        for j in range(size):
            scratch[i, j] = 0.0
            for m in range(size):
                scratch[i, j] += transition[i, m] * matrix[m, j]
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for m in range(size):
                total += scratch[i, m] * transition[j, m]
            matrix[i, j] = matrix[j, i] = total if abs(total) > _FORGOTTEN else 0.0
            left |= abs(total) > _FORGOTTEN
    return left
