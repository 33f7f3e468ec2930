"""Count a record's transitions, and make of them a table that no walk gets stuck in."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, vstack
from scipy.sparse.csgraph import breadth_first_order, connected_components

from windfill_markov.arrays import Floats, Integers
from windfill_markov.balance import balancing_factors
from windfill_markov.kernels import Table, fill_aliases
from windfill_markov.runs import run_lengths

# A group of states with a smaller share of the counts is a scrap between gaps, not a regime.
_SMALLEST_REGIME = 0.1


def transitions(sequence: Integers, order: int, counted: NDArray[np.bool_]) -> Integers:
    """Each run of `order + 1` states that ends at a counted step, as a column, oldest first."""
    ends = np.flatnonzero((run_lengths(sequence >= 0) > order) & counted)
    return sequence[ends + np.arange(-order, 1)[:, None]]


def count(seen: Integers, states: int) -> Integers:
    """The transitions as a dense array of counts, with an axis for each step."""
    shape = (states,) * len(seen)
    cells = np.ravel_multi_index(tuple(seen), shape)
    return np.bincount(cells, minlength=states ** len(seen)).reshape(shape)


def normalise(counts: Integers | Floats) -> Floats:
    """The maximum likelihood estimate p_ij = n_ij / sum_j n_ij. A row never seen stays zero."""
    sums = counts.sum(axis=-1, keepdims=True)
    return counts / np.where(sums > 0, sums, 1)


def in_a_regime(group: Integers, counts: Integers) -> NDArray[np.bool_]:
    """Whether each member's group is the largest, or holds a fair share of the counts."""
    size = np.bincount(group, counts)[group]
    return size >= min(_SMALLEST_REGIME * counts.sum(), size.max())


def with_exits(counts: Integers, fallback: Integers | None = None) -> Integers:
    """First-order counts, plus the few that give each state a way on.

    A state met only as a run ends would hold a walk for ever, so a move with no way back is also
    counted once in reverse. States never left take their row from `fallback`; without one they,
    like small isolated groups, lead to the nearest common state.
    """
    _, group = connected_components(csr_array(counts), connection="strong")
    counts = counts + ((counts > 0) & (group[:, None] != group)).T
    _, group = connected_components(csr_array(counts), connection="strong")
    left = counts.sum(axis=1)
    common = in_a_regime(group, left)
    rare, havens = np.flatnonzero(~common), np.flatnonzero(common)
    counts[rare, havens[np.abs(rare[:, None] - havens).argmin(axis=1)]] += 1
    return counts if fallback is None else np.where(left[:, None] > 0, counts, fallback)


def factors_for(sequence: Integers, states: int, counted: NDArray[np.bool_]) -> Floats:
    """The factors that balance the chain of the counted steps."""
    singles = with_exits(count(transitions(sequence, 1, counted), states))
    return balancing_factors(singles, count(transitions(sequence, 0, counted), states))


def build_table(
    sequence: Integers, states: int, order: int, seasons: list[NDArray[np.bool_]], factors: Floats
) -> tuple[Table, Integers]:
    """The table of a chain that learns each season from the steps marked for it.

    Nodes 0 to `states - 1` remember one state. At order 2 the pairs seen come after them, and
    the second result gives the node of each pair. A pair that a season lacks moves as its newer
    state does. Moves into a state are weighted by `factors[season, state]`.
    """
    everywhere = np.ones(len(sequence), bool)
    state = np.arange(states)
    node_of = np.tile(state, (states, 1))
    if order == 2:
        older, newer = np.nonzero(count(transitions(sequence, 2, everywhere)[:2], states))
        node_of[older, newer] = states + np.arange(len(older))
        state = np.append(state, newer)
    pooled = with_exits(count(transitions(sequence, 1, everywhere), states))
    blocks, rows = [], []
    for season, counted in enumerate(seasons):
        singles = with_exits(count(transitions(sequence, 1, counted), states), pooled)
        older, newer = np.nonzero(singles)
        moves = singles[older, newer], (older, node_of[older, newer])
        block = csr_array(coo_array(moves, shape=(len(state),) * 2))
        row = state
        if order == 2:
            pairs = _pair_counts(transitions(sequence, 2, counted), node_of, len(state))
            block = block + pairs
            row = np.where(_lead_on(pairs), np.arange(len(state)), state)
        blocks.append(block * factors[season, state])
        rows.append(row + season * len(state))
    return _table(csr_array(vstack(blocks)), np.array(rows), state), node_of


def _pair_counts(seen: Integers, node_of: Integers, nodes: int) -> csr_array:
    moves = node_of[seen[0], seen[1]], node_of[seen[1], seen[2]]
    return csr_array(coo_array((np.ones(seen.shape[1]), moves), shape=(nodes, nodes)))


def _lead_on(pairs: csr_array) -> NDArray[np.bool_]:
    """The pairs from which the busiest group of pairs can be reached. The others are traps."""
    _, group = connected_components(pairs, connection="strong")
    left = pairs.sum(axis=1)
    hub = np.bincount(group, left)[group].argmax()
    reaching = breadth_first_order(pairs.T, hub, return_predecessors=False)
    return np.isin(np.arange(len(left)), reaching) & (left > 0)


def _table(counts: csr_array, rows: Integers, state: Integers) -> Table:
    bounds, target = counts.indptr.astype(np.int32), counts.indices.astype(np.int32)
    probability = counts.data / np.repeat(counts.sum(axis=1), np.diff(bounds))
    threshold, alias = np.empty(len(target), np.int64), np.empty_like(target)
    table = Table(
        bounds[rows], bounds[rows + 1], target, probability, threshold, alias, state.astype("i4")
    )
    fill_aliases(bounds, table)
    return table
