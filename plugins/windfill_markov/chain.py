"""A fitted chain of order 1 or 2, with a matrix for each season."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from windfill.plugin import Prediction, Stretch
from windfill_markov import kernels
from windfill_markov.arrays import Floats, Integers, Times
from windfill_markov.edges import TwoSidedModel, mirrored, runs_backward
from windfill_markov.seasons import Seasons, fewest_for_a_season
from windfill_markov.states import States
from windfill_markov.transitions import (
    build_table,
    count,
    factors_for,
    normalise,
    transitions,
    with_exits,
)

# The backward pass keeps at most this many weights (64 MB); steps before them run freely.
_MOST_WEIGHTS = 8_000_000


class Route(NamedTuple):
    """All that a walk over one stretch needs."""

    seasons: Integers
    #: The node before the first step, or None where nothing is known there.
    origin: int | None
    #: The likelihood of the far edge from each node, for the last steps, latest first.
    weights: Floats


class ForecastErrors(NamedTuple):
    """Root mean square errors in m/s: of the chain, of the present speed, and of the mean."""

    chain: float
    persistence: float
    mean: float


class ChainModel(TwoSidedModel):
    """The model of `markov`, `seasonal-markov` and `quantile-markov`. Speeds are in m/s."""

    def __init__(
        self,
        times: Times,
        speeds: Floats,
        states: States,
        order: int,
        seasons: Seasons,
        balanced: bool,
    ) -> None:
        super().__init__(times, speeds, states)
        self.states, self.order, self.seasons, self.balanced = states, order, seasons, balanced
        self._sequence = states.index(speeds)
        season_of_step = seasons.of_times(times)
        inside = [season_of_step == season for season in range(len(seasons))]
        fewest = fewest_for_a_season(self._step) if len(seasons) > 1 else 0
        #: For each season, whether it has a chain of its own. The others use the whole record's.
        self.measured = [transitions(self._sequence, 1, one).shape[1] >= fewest for one in inside]
        self._counted = [one | (not own) for one, own in zip(inside, self.measured, strict=True)]
        factors = np.array([self._factors(one) for one in self._counted])
        self.table, self._node_of = build_table(
            self._sequence, len(states), order, self._counted, factors
        )
        self.values = _values(states)

    def counts(self, month: int | None = None, order: int | None = None) -> Integers:
        """The transitions counted, as `[from, to]` or at order 2 `[older, newer, to]`.

        With a month (1 to 12) they are those of its season, and otherwise the whole record's.
        """
        seen = transitions(self._sequence, order or self.order, self._steps_of(month))
        return count(seen, len(self.states))

    def matrix(self, month: int | None = None, order: int | None = None) -> Floats:
        """The transition probabilities: `counts`, balanced if asked, with rows that sum to 1."""
        return normalise(self.counts(month, order) * self._factors(self._steps_of(month)))

    def forecast(self, speeds: ArrayLike, steps: int, *, centres: bool = False) -> Floats:
        """The mean speed `steps` after each of `speeds`: e_i P^steps m, for a speed in state i.

        P is the whole record's first-order matrix, and m holds the states' means, or with
        `centres` the middles of their intervals. Source: Tang et al. (2015), section 4.1.2.
        """
        if steps < 0:
            raise ValueError(f"A forecast looks 0 or more steps ahead, not {steps}.")
        weighted = with_exits(self.counts(order=1)) * self._factors(self._steps_of(None))
        power = np.linalg.matrix_power(normalise(weighted), steps)
        expected = power @ (self.states.centres if centres else self.states.means)
        now = self.states.index(np.asarray(speeds, dtype=np.float64))
        return np.where(now < 0, np.nan, expected[now])

    def forecast_errors(
        self, hours: Sequence[float] = (3, 6, 12, 24), *, centres: bool = False
    ) -> dict[float, ForecastErrors]:
        """By horizon, the errors on the record's second half of a first order from its first.

        A horizon is rounded to whole steps. One with no pair of measurements is left out.
        Source: Tang et al. (2015), Table 4.
        """
        measured = np.flatnonzero(self._sequence >= 0)
        early = np.arange(len(self._sequence)) < measured[len(measured) // 2]
        counts = with_exits(count(transitions(self._sequence, 1, early), len(self.states)))
        matrix, found = csr_array(normalise(counts * self._factors(early))), {}
        speeds, states = self._speeds[~early], self._sequence[~early]
        for horizon in hours:
            steps = max(round(horizon * (np.timedelta64(1, "h") / self._step)), 1)
            now = np.flatnonzero(np.isfinite(speeds[steps:] + speeds[:-steps]))
            expected = self.states.centres if centres else self.states.means
            for _ in range(steps if len(now) else 0):
                expected = matrix @ expected
            guesses = expected[states[now]], speeds[now], np.nanmean(self._speeds[early])
            if len(now):
                squares = (np.mean((speeds[now + steps] - one) ** 2) for one in guesses)
                found[horizon] = ForecastErrors(*(float(np.sqrt(one)) for one in squares))
        return found

    def predict(self, stretch: Stretch) -> Prediction | None:
        if runs_backward(stretch):
            backward = self._backward.predict(mirrored(stretch))
            return None if backward is None else Prediction(*(one[::-1] for one in backward))
        route = self.route(stretch)
        if route is None:
            return None
        chances = self._chances(route)
        summary = kernels.smooth(
            self.table, self.values, self.states.means, route.seasons, chances, route.weights
        )
        return Prediction(*self._joined(summary, stretch))

    def diagnostics(self) -> dict[str, float | str]:
        found: dict[str, float | str] = {
            "order": self.order,
            "states": len(self.states),
            "transitions": int(np.isfinite(np.diff(self._speeds)).sum()),
        }
        if len(self.seasons) > 1:
            found["seasons"] = len(self.seasons)
            found["seasons not measured"] = self.measured.count(False)
        elif self.order == 1:
            errors = self.forecast_errors().items()
            found |= {f"forecast RMSE at {hours:g} h": one.chain for hours, one in errors}
        return found

    def route(self, stretch: Stretch) -> Route | None:
        """The way over a stretch that does not run backward, or None if the chain has none.

        Where two states at each edge leave no way, order 2 falls back on the nearer one.
        """
        behind = self._known_states(stretch.before[::-1])
        ahead = self._known_states(stretch.after)
        seasons = self.seasons.of_times(stretch.times)
        origins = behind[:1]
        if len(behind) == 2:
            origins.insert(0, int(self._node_of[behind[1], behind[0]]))
        if not ahead:
            no_weights = np.empty((0, len(self.table.state)))
            return Route(seasons, origins[0] if origins else None, no_weights)
        for known in range(len(ahead), 0, -1):
            weights = self._weights(seasons, stretch.times[-1], ahead[:known])
            for origin in origins:
                if weights[-1, origin] > 0:
                    return Route(seasons, origin, weights[: len(seasons)])
        return None

    def _draw(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats | None:
        route = self.route(stretch)
        if route is None:
            return None
        if route.origin is None:
            origins = rng.choice(len(self.table.state), members, p=self._chances(route))
        else:
            origins = np.full(members, route.origin)
        return kernels.walk(self.table, self.values, route.seasons, origins, route.weights, rng)

    def _refit(self, times: Times, speeds: Floats) -> Self:
        return type(self)(times, speeds, self.states, self.order, self.seasons, self.balanced)

    def _steps_of(self, month: int | None) -> NDArray[np.bool_]:
        if month is None:
            return np.ones(len(self._sequence), bool)
        return self._counted[self.seasons.of_month(month)]

    def _factors(self, counted: NDArray[np.bool_]) -> Floats:
        if not self.balanced:
            return np.ones(len(self.states))
        return factors_for(self._sequence, len(self.states), counted)

    def _known_states(self, outward: Floats) -> list[int]:
        """The states beside an edge, nearest first, as far as the order looks."""
        return [self.states.nearest(one) for one in outward[: self.order] if not np.isnan(one)]

    def _weights(self, seasons: Integers, last: np.datetime64, ahead: list[int]) -> Floats:
        """The backward weights of the stretch, and then of the step before it if they reach."""
        beyond = self.seasons.of_times(last + self._step * np.arange(1, len(ahead) + 1))
        nodes = len(self.table.state)
        weights = np.empty((min(len(seasons), _MOST_WEIGHTS // nodes) + 1, nodes))
        seasons = np.concatenate([seasons, beyond])
        return weights[: kernels.pull_back(self.table, seasons, np.array(ahead), weights)]

    def _chances(self, route: Route) -> Floats:
        """The probability of each node before the first step."""
        chances = np.zeros(len(self.table.state))
        if route.origin is not None:
            chances[route.origin] = 1.0
            return chances
        seen = self._sequence[self._counted[route.seasons[0]] & (self._sequence >= 0)]
        return np.bincount(seen, minlength=len(chances)) / len(seen)


def _values(states: States) -> kernels.Values:
    if states.within == "empirical":
        return kernels.Values(states.speeds, states.first, states.sizes, np.zeros(len(states)))
    each = np.arange(len(states))
    return kernels.Values(states.edges, each, np.ones_like(each), np.diff(states.edges))
