"""The moves of the sparse chain, and its two ways out of a dead end.

Its nodes are the measurements themselves, numbered without the gaps. The moves of a node lead,
with equal chances, to what followed each place that has the same history.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from windfill_markov.arrays import Integers
from windfill_markov.histories import HistoryIndex
from windfill_markov.transitions import in_a_regime

# Lenders in each halved state beyond those that balance needs. They link runs that would
# otherwise close into a loop of their own.
_SPARE_LENDERS = 2


class Moves(NamedTuple):
    """Node i moves to one of `target[start[i]:stop[i]]`."""

    start: Integers
    stop: Integers
    target: Integers


def halving_moves(index: HistoryIndex, histories: Integers) -> Moves:
    """Halve the states until the history has been seen, and go on as it did there.

    A free walk could fall into a loop, where a dead end's only match lies just before it. So these
    serve only the steps that are steered to a far edge.
    """
    return Moves(*index.nearest_matches(histories), index.places + 1)


def balanced_moves(
    index: HistoryIndex, histories: Integers, opens: NDArray[np.bool_], halved: Integers
) -> Moves:
    """Moves under which every measurement recurs equally often, so that no statistic drifts.

    The end of a run goes on from its `halved` state, to the opening of a run in that state. Where
    openings are short, it borrows the continuation of a place in the same or the next halved
    state, and that lender becomes a dead end in turn. Each node thus has one continuation and is
    one, and nodes only pool them: the matrix is doubly stochastic.
    """
    nodes = np.arange(len(opens))
    ends = np.roll(opens, -1)
    lenders = _lenders(halved, opens, ends)
    stranded = np.append(nodes[ends], lenders)
    unreached = np.append(nodes[opens], lenders + 1)
    wanted = np.append(halved[opens], halved[lenders])
    following = nodes + 1
    following[stranded[np.argsort(halved[stranded], kind="stable")]] = unreached[
        np.argsort(wanted, kind="stable")
    ]

    # Pools: a history seen, a halved state, or a node too near an opening to have a history.
    pool = nodes + len(nodes)
    pool[index.places] = index.matches(histories[index.places], 0)[0]
    pool[stranded] = -1 - halved[stranded]
    ranking = np.argsort(pool, kind="stable")
    pools = pool[ranking]
    start, stop = pools.searchsorted(pool, "left"), pools.searchsorted(pool, "right")
    moves = Moves(start, stop, following[ranking])
    return _with_exits(moves, np.array([following, moves.target[start]]), ends, halved)


def _with_exits(moves: Moves, links: Integers, ends: NDArray[np.bool_], halved: Integers) -> Moves:
    """Lead a scrap of record that resembles no other part to the nearest common state.

    Only an edge can put a walk there, and it would never get out. `links` holds each node's own
    continuation and the first of its pool's, which is enough to tell what hangs together.
    """
    nodes = np.arange(len(ends))
    pairs = np.tile(nodes, len(links)), links.ravel()
    graph = coo_array((np.ones(links.size), pairs), shape=(len(nodes),) * 2)
    common = in_a_regime(connected_components(graph, directed=False)[1], np.ones_like(nodes))
    for node in nodes[ends & ~common]:
        haven = nodes[common][np.abs(halved[common] - halved[node]).argmin()]
        moves.start[node], moves.stop[node] = moves.start[haven], moves.stop[haven]
    return moves


def _lenders(halved: Integers, opens: NDArray[np.bool_], ends: NDArray[np.bool_]) -> Integers:
    """Enough places in each halved state to pass the surplus of run ends on to the next one."""
    count = int(halved.max()) + 1
    surplus = np.bincount(halved[ends], minlength=count)
    surplus -= np.bincount(halved[opens], minlength=count)
    passing = np.abs(np.cumsum(surplus))
    needed = np.maximum(passing, np.roll(passing, 1)) + _SPARE_LENDERS
    chosen = []
    for state in range(count):
        places = np.flatnonzero((halved == state) & ~ends)
        taken = min(needed[state], len(places))
        chosen.append(places[(2 * np.arange(taken) + 1) * len(places) // max(2 * taken, 1)])
    return np.concatenate(chosen)
