"""The paper's walk: where a history was never seen, its states are halved for one step."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from windfill_markov.arrays import Floats, Integers
from windfill_markov.histories import HistoryIndex
from windfill_markov.kernels import compiled

_MANY = 100  # More places than one storm has at its height.


class HalvingWalk(NamedTuple):
    #: The state of each node, and the history up to it.
    sequence: Integers
    histories: Integers
    #: The nodes by state, and where each state's begin among them.
    by_state: Integers
    firsts: Integers
    #: Whether a gap follows each node.
    ends: NDArray[np.bool_]
    #: The nodes with a whole history, in the order of an index, and each bit of those histories.
    places: Integers
    planes: Integers

    @classmethod
    def of(cls, sequence: Integers, histories: Integers, runs: Integers, states: int) -> Self:
        """`runs` has the length of each node's run, up to it."""
        order, by_state = histories.shape[1], np.argsort(sequence, kind="stable")
        places = np.flatnonzero(runs >= order)
        index = HistoryIndex(histories[places], places, states)
        own, powers = histories[index.places], 1 << np.arange(order)[::-1]
        planes = np.array([(own >> n & 1) @ powers for n in range(index.most_halvings)[::-1]])
        firsts = np.searchsorted(sequence[by_state], np.arange(2**index.most_halvings + 1))
        ends = np.append(runs[1:] == 1, True)
        return cls(sequence, histories, by_state, firsts, ends, index.places, planes)

    def paths(self, nodes: Integers, steps: int, rng: np.random.Generator) -> Integers:
        """The nodes that follow each of `nodes`, shaped (member, step)."""
        return _walk(self, self.histories[nodes], rng.random((len(nodes), steps, 2)))


@compiled
def _walk(chain: HalvingWalk, histories: Integers, chances: Floats) -> Integers:
    """The walk keeps its own history, and a halved step gives any measurement of a halved state.

    A match that a gap follows is a dead end too. Otherwise the last steps before a gap could lead
    only to each other, and hold the walk for ever. After two such, it halves until many match.
    """
    paths, bits = np.empty(chances.shape[:2], np.int64), len(chain.planes)
    bounds = np.zeros((bits + 1, 2), np.int64)
    bounds[bits, 1] = len(chain.places)
    for member, history in enumerate(histories):
        for step in range(chances.shape[1]):
            halvings, (which, within) = _match(chain, history, bounds), chances[member, step]
            needed = 0
            while True:
                start, stop = bounds[halvings]
                place, which = divmod(which * (stop - start), 1)
                node = chain.places[start + int(place)]
                if not chain.ends[node] or halvings == bits:
                    break
                needed = _MANY if needed else stop - start + 1
                halvings += 1
                while halvings < bits and bounds[halvings, 1] - bounds[halvings, 0] < needed:
                    halvings += 1
            node = (node + 1) % len(chain.sequence)
            if halvings:
                lowest = chain.sequence[node] >> halvings << halvings
                start, stop = chain.firsts[lowest], chain.firsts[lowest + (1 << halvings)]
                node = chain.by_state[start + int(within * (stop - start))]
            for lag in range(len(history) - 1):
                history[lag] = history[lag + 1]
            history[-1], paths[member, step] = chain.sequence[node], node
    return paths


@compiled
def _match(chain: HalvingWalk, history: Integers, bounds: Integers) -> int:
    """The fewest halvings after which it was seen. `bounds` gets the places for each number."""
    halvings = len(chain.planes)
    for plane in chain.planes:
        bits, (start, stop) = 0, bounds[halvings]
        for state in history:
            bits = 2 * bits + (state >> (halvings - 1) & 1)
        first, after = (
            np.searchsorted(plane[start:stop], bits),
            np.searchsorted(plane[start:stop], bits + 1),
        )
        if first == after:
            break
        halvings -= 1
        bounds[halvings, 0], bounds[halvings, 1] = start + first, start + after
    return halvings
