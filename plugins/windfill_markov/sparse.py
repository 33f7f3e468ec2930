"""A fitted high-order chain, which stores only the histories seen."""

from typing import Self

import numpy as np

from windfill.plugin import Stretch
from windfill_markov import kernels
from windfill_markov.arrays import Floats, Integers, Times
from windfill_markov.chain import ChainModel
from windfill_markov.dead_ends import Moves, balanced_moves, halving_moves
from windfill_markov.edges import TwoSidedModel
from windfill_markov.halving import HalvingWalk
from windfill_markov.histories import HistoryIndex
from windfill_markov.runs import run_lengths, step_sd
from windfill_markov.seasons import WHOLE_YEAR
from windfill_markov.states import States, width_states

# Members that all start from one place in the record would all replay it.
_FEWEST_ORIGINS = 30
_REPLAY_TRIAL_STEPS = 200_000  # Enough to give the share that is replayed to two digits.
_NO_WEIGHTS = np.empty((0, 0))


class SparseModel(TwoSidedModel):
    """The model of `sparse-markov`. Its states divide 0 to the highest speed (m/s) evenly."""

    def __init__(
        self, times: Times, speeds: Floats, states: int, order: int, balanced: bool
    ) -> None:
        # So high an order almost never passes through a given far edge; a first order leads it.
        coarse = width_states(speeds, 0.0, "m/s", "empirical")
        self._guide = ChainModel(times, speeds, coarse, 1, WHOLE_YEAR, balanced)
        super().__init__(times, speeds, coarse)
        self.order, self.balanced = order, balanced
        self.states = States(np.linspace(0, np.nanmax(speeds), states + 1), speeds)

        measured = np.isfinite(speeds)
        self._measured = speeds[measured]
        self._by_speed = np.argsort(self._measured, kind="stable")
        self._sequence = self.states.index(self._measured).astype(np.int16)
        self._run_lengths = run_lengths(measured)[measured]
        # The halvings after which a state is still no wider than a typical step.
        self._safe_halvings = int(np.log2(max(step_sd(speeds) / self.states.edges[1], 1)))

        histories = self._histories()
        places = np.flatnonzero(self._run_lengths[1:] > order)
        self._index = HistoryIndex(histories[places], places, states)
        self._halving: HalvingWalk | None = None
        if balanced:
            halved = self._sequence >> max(self._safe_halvings - 1, 0)
            moves = balanced_moves(self._index, histories, self._run_lengths == 1, halved)
        else:
            moves = halving_moves(self._index, histories)
            self._halving = HalvingWalk.of(self._sequence, histories, self._run_lengths, states)
        self.table = _even_table(moves)
        nodes = np.arange(len(self._measured))
        self._values = kernels.Values(
            self._measured, nodes, np.ones_like(nodes), np.zeros(len(nodes))
        )
        self._guide_state = coarse.index(self._measured)

    def counts(self) -> tuple[Integers, Integers]:
        """Each transition seen, as a row of `order + 1` states (oldest first), and its count."""
        rows = self._sequence[self._index.places[:, None] + np.arange(1 - self.order, 2)]
        return np.unique(rows, axis=0, return_counts=True)

    def diagnostics(self) -> dict[str, float | str]:
        """The replay share is that of a trial walk's steps which copy the record's next step."""
        rng = np.random.default_rng(0)
        origins = rng.choice(self._index.places, 20)
        numbers = self._values._replace(speeds=self._values.first.astype(float))
        paths = self._walk(numbers, origins, _REPLAY_TRIAL_STEPS // len(origins), rng).astype(int)
        replayed = (np.diff(paths) == 1) & (self._run_lengths[paths[:, 1:]] > 1)
        return {
            "order": self.order,
            "states": len(self.states),
            "histories": self._index.distinct,
            "replay share": float(replayed.mean()),
        }

    def _draw(self, stretch: Stretch, members: int, rng: np.random.Generator) -> Floats | None:
        route = self._guide.route(stretch)
        if route is None:
            return None
        candidates = self._origins(stretch.before, route.origin)
        nodes = candidates[rng.integers(len(candidates), size=members)]
        steered = len(route.weights)
        draws = self._walk(self._values, nodes, len(stretch.times) - steered, rng)
        if not steered:
            return draws
        paths = kernels.steered_walk(
            self.table,
            self._guide.table,
            self._guide.values,
            self._guide_state,
            self._by_speed,
            nodes,
            route.weights,
            rng.random((members, steered, 4)),
        )
        return np.hstack([draws, self._measured[paths]])

    def _refit(self, times: Times, speeds: Floats) -> Self:
        return type(self)(times, speeds, len(self.states), self.order, self.balanced)

    def _walk(
        self, values: kernels.Values, nodes: Integers, steps: int, rng: np.random.Generator
    ) -> Floats:
        """It leaves `nodes` where the walks end."""
        if self._halving and steps:
            paths = self._halving.paths(nodes, steps, rng)
            nodes[:] = paths[:, -1]
            return values.speeds[paths]
        return kernels.walk(self.table, values, np.zeros(steps, np.uint8), nodes, _NO_WEIGHTS, rng)

    def _histories(self) -> Integers:
        """The states up to each node. Near an opening, the run's first stands for the unknown."""
        nodes = np.arange(len(self._sequence))
        lags = range(self.order - 1, -1, -1)
        return np.column_stack(
            [self._sequence[nodes - np.minimum(lag, self._run_lengths - 1)] for lag in lags]
        )

    def _origins(self, before: Floats, guide_state: int | None) -> Integers:
        """The places that resemble the edge: in its guide state, and if enough do, in history."""
        if guide_state is None:
            return self._by_speed
        recent = before[-self.order :]
        if len(recent) == self.order and recent.max() <= self.states.edges[-1]:
            halvings = np.arange(self._safe_halvings + 1)[:, None]
            matches = self._index.matches(self.states.index(recent), halvings)
            for start, stop in zip(*matches, strict=True):
                places = self._index.places[start:stop]
                places = places[self._guide_state[places] == guide_state]
                if len(places) >= _FEWEST_ORIGINS:
                    return places
        coarse = self._guide.states
        return self._by_speed[coarse.first[guide_state] :][: coarse.sizes[guide_state]]


def _even_table(moves: Moves) -> kernels.Table:
    """A table of equally likely moves, for free walks. Each node is a state of its own."""
    start, stop, target = (one.astype(np.int32) for one in moves)
    always, state = np.full(len(target), kernels.CERTAIN), np.arange(len(start), dtype=np.int32)
    return kernels.Table(start[None], stop[None], target, np.empty(0), always, target, state)
