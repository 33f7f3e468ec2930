"""An ARMA process, and what follows from its coefficients."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_discrete_lyapunov, solve_triangular

from windfill_arma.compiled import Floats


@dataclass(frozen=True)
class Process:
    """x[t] = sum(ar[i] x[t-1-i]) + e[t] - sum(ma[j] e[t-1-j]), with var(e) = noise_variance.

    Source: the paper's equation 4. Its MA terms carry a minus sign, unlike those of statsmodels.
    """

    ar: tuple[float, ...]
    ma: tuple[float, ...]
    noise_variance: float

    @property
    def order(self) -> tuple[int, int]:
        """(p, q)."""
        return len(self.ar), len(self.ma)

    @property
    def stationary(self) -> bool:
        """The conditions on the AR terms in equations 10 and 11, for any order."""
        return slowest_decay(self.ar) < 1

    @property
    def invertible(self) -> bool:
        """The conditions on the MA terms in equations 10 and 11, for any order."""
        return slowest_decay(self.ma) < 1

    @property
    def variance(self) -> float:
        """The variance of x."""
        return float(self._state_space()[2][0, 0])

    def autocorrelation(self, lags: int) -> Floats:
        """The autocorrelation of x at 0, 1, ..., `lags` steps."""
        transition, _, covariance = self._state_space()
        lagged, found = covariance[0] / covariance[0, 0], np.empty(lags + 1)
        for lag in range(lags + 1):
            found[lag], lagged = lagged[0], transition @ lagged
        return found

    def at_pace(self, pace: float) -> "Process":
        """The same process with time running `pace` times as fast: each root to that power."""

        def paced(coefficients: tuple[float, ...]) -> tuple[float, ...]:
            roots = _inverse_roots(coefficients)
            # A root that alternates in sign belongs to the step, not to a time scale.
            roots[roots.real > 0] **= pace
            return tuple((-np.atleast_1d(np.poly(roots))[1:].real).tolist())

        return self if pace == 1 else Process(paced(self.ar), paced(self.ma), self.noise_variance)

    def whitened(self) -> tuple[Floats, Floats]:
        """A and b of u[t] = A u[t-1] + b n[t], where n and u are standard normal.

        The first element of u is x over its SD. Every process gives its state the same
        distribution, so one month can take over from another with no jump and no transient.
        """
        transition, shock, covariance = self._state_space()
        root = np.linalg.cholesky(covariance)
        return (
            solve_triangular(root, transition @ root, lower=True),
            solve_triangular(root, shock, lower=True),
        )

    def _state_space(self) -> tuple[Floats, Floats, Floats]:
        """The companion form: its transition, its shock and its stationary covariance."""
        p, q = self.order
        size = max(p, q + 1)
        transition, shock = np.eye(size, k=1), np.zeros(size)
        transition[:p, 0] = self.ar
        shock[: q + 1] = np.sqrt(self.noise_variance) * np.array([1, *np.negative(self.ma)])
        return transition, shock, solve_discrete_lyapunov(transition, np.outer(shock, shock))


def slowest_decay(coefficients: tuple[float, ...]) -> float:
    """The largest modulus among the inverse roots of 1 - c[0] B - c[1] B^2 - ..."""
    return float(np.abs(_inverse_roots(coefficients)).max(initial=0))


def _inverse_roots(coefficients: tuple[float, ...]) -> NDArray[np.complex128]:
    return np.roots([1, *np.negative(coefficients)]).astype(np.complex128)
