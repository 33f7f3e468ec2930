"""The compiled loops of the engine. Randomness comes in as arrays."""

from collections.abc import Callable
from typing import NamedTuple, ParamSpec, TypeVar, cast

import numba
import numpy as np

from windfill_markov.arrays import Floats, Integers

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# A change below this in one step means that a pass has forgotten where it began.
_SETTLED = 1e-9
_BITS = 32
#: A probability of 1 in the alias table, which holds integers because they are quicker to draw on.
CERTAIN = 1 << _BITS
_LOW_BITS = CERTAIN - 1


class Table(NamedTuple):
    """A chain as a graph, whose nodes are the histories that it tells apart.

    The moves out of a node in a season are `start[season, node]` up to `stop[season, node]`, so
    that nodes can share them. Each has a `target` and a `probability`. `threshold` and `alias`
    are Walker's alias table, which draws a move in constant time.
    """

    start: Integers
    stop: Integers
    target: Integers
    probability: Floats
    threshold: Integers
    alias: Integers
    #: The newest state of each node.
    state: Integers


class Values(NamedTuple):
    """The speed at a share Z of state i: `speeds[first[i] + int(Z sizes[i])] + Z spread[i]`.

    Measured speeds have no spread. With one speed a state, its lower edge, this is the uniform
    V = V_l + Z (V_r - V_l), equation 3 of Shamshad et al. (2005).
    """

    speeds: Floats
    first: Integers
    sizes: Integers
    spread: Floats


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    try:
        kernel = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:
        # numba found no folder that it may write to: compile afresh in each process.
        kernel = numba.njit(nogil=True)(function)
    return cast(Callable[_Arguments, _Result], kernel)


@compiled
def fill_aliases(bounds: Integers, table: Table) -> None:
    """Write the alias table of the moves between each pair of bounds, by Vose's method."""
    threshold = table.threshold
    small, large = np.empty(len(threshold), np.int64), np.empty(len(threshold), np.int64)
    for row in range(len(bounds) - 1):
        smalls = larges = 0
        for move in range(bounds[row], bounds[row + 1]):
            threshold[move] = table.probability[move] * (bounds[row + 1] - bounds[row]) * CERTAIN
            table.alias[move] = table.target[move]
            if threshold[move] < CERTAIN:
                small[smalls], smalls = move, smalls + 1
            else:
                large[larges], larges = move, larges + 1
        while smalls and larges:
            taker, giver = small[smalls - 1], large[larges - 1]
            table.alias[taker] = table.target[giver]
            threshold[giver] -= CERTAIN - threshold[taker]
            if threshold[giver] < CERTAIN:
                small[smalls - 1], larges = giver, larges - 1
            else:
                smalls -= 1


@compiled
def pull_back(table: Table, seasons: Integers, ahead: Integers, weights: Floats) -> int:
    """The backward pass: b_t(i) = sum_j P(i, j) b_t+1(j), scaled to a largest value of 1.

    `seasons` covers the stretch and then the states `ahead` of it. `weights[k]` becomes the
    likelihood of those states from each node, k steps before the stretch's last. Returns the rows
    written, which are fewer than given where the pass settles.
    """
    start, stop, target, probability, _, _, state = table
    steps, nodes = len(seasons) - len(ahead), len(state)
    later, earlier = np.ones(nodes), np.empty(nodes)
    for step in range(len(seasons) - 1, steps - len(weights), -1):
        season, largest, change = seasons[step], 1e-300, 0.0
        if step >= steps:
            for node in range(nodes):
                later[node] *= state[node] == ahead[step - steps]
        for node in range(nodes):
            total = 0.0
            for move in range(start[season, node], stop[season, node]):
                total += probability[move] * later[target[move]]
            earlier[node], largest = total, max(largest, total)
        for node in range(nodes):
            weight = earlier[node] / largest
            later[node], change = weight, max(change, abs(weight - later[node]))
            if step <= steps:
                weights[steps - step, node] = weight
        if step < steps and change < _SETTLED:
            return steps - step + 1
    return len(weights)


def walk(
    table: Table,
    values: Values,
    seasons: Integers,
    nodes: Integers,
    weights: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The speeds along a path from each of `nodes`, which are moved to where the paths end.

    The last steps, as many as there are backward `weights` b, take P(i, j) b_t(j) for P(i, j).
    """
    bits = rng.integers(-(2**63), 2**63, (len(nodes), len(seasons)))
    # Each speed takes the place of the bits that drew it, which halves the memory.
    speeds = bits.view(np.float64)
    _walk(table, values, seasons, nodes, weights, bits, speeds)
    return speeds


@compiled
def _walk(
    table: Table,
    values: Values,
    seasons: Integers,
    nodes: Integers,
    weights: Floats,
    bits: Integers,
    drawn: Floats,
) -> None:
    start, stop, target, probability, threshold, alias, state = table
    speeds, lowest, sizes, spread = values
    free = len(seasons) - len(weights)

    # Each step waits for the last. Unsigned indices spare it the check for negative ones.
    def free_move(season: int, node: int, draw: int) -> int:
        row = np.uintp(season), np.uintp(node)
        place = draw * (stop[row] - start[row])
        slot = np.uintp(start[row] + (place >> _BITS))
        # A mask of ones or zeros, because a branch here would often be mispredicted.
        keep = ((place & _LOW_BITS) - threshold[slot]) >> 63
        return alias[slot] ^ ((alias[slot] ^ target[slot]) & keep)

    def speed(node: int, draw: int) -> float:
        one = np.uintp(state[np.uintp(node)])
        rank = np.uintp(lowest[one] + (draw * sizes[one] >> _BITS))
        return speeds[rank] + draw / CERTAIN * spread[one]

    for member in range(len(nodes)):
        node, own_bits, own_speeds = nodes[member], bits[member], drawn[member]
        for step in range(free):
            node = free_move(seasons[step], node, own_bits[step] & _LOW_BITS)
            own_speeds[step] = speed(node, (own_bits[step] >> _BITS) & _LOW_BITS)
        for step in range(free, len(seasons)):
            first, last = start[seasons[step], node], stop[seasons[step], node]
            left, total = len(seasons) - 1 - step, 0.0
            for move in range(first, last):
                total += probability[move] * weights[left, target[move]]
            if total == 0:
                # The free steps have led where there is no way to the edge.
                node = free_move(seasons[step], node, own_bits[step] & _LOW_BITS)
            rest = total * (own_bits[step] & _LOW_BITS) / CERTAIN
            for move in range(first, last):
                mass = probability[move] * weights[left, target[move]]
                if mass > 0 and rest >= 0:
                    node, rest = target[move], rest - mass
            own_speeds[step] = speed(node, (own_bits[step] >> _BITS) & _LOW_BITS)
        nodes[member] = node


@compiled
def smooth(
    table: Table,
    values: Values,
    means: Floats,
    seasons: Integers,
    chances: Floats,
    weights: Floats,
) -> Floats:
    """The forward pass from the `chances` of each node, times the backward `weights`.

    Returns three rows: each step's mean speed, and its 5% and 95% quantiles.
    """
    start, stop, target, probability, _, _, state = table
    speeds, lowest, sizes, spread = values
    steps, nodes = len(seasons), len(state)
    summary = np.zeros((3, steps))
    earlier, later, mass = chances.copy(), np.zeros(nodes), np.zeros(len(means))
    change = 1.0
    for step in range(steps):
        season, left = seasons[step], steps - 1 - step
        if change < _SETTLED and left >= len(weights) and season == seasons[step - 1]:
            for row in range(3):
                summary[row, step] = summary[row, step - 1]
            continue
        for node in range(nodes):
            if earlier[node] > 0:
                for move in range(start[season, node], stop[season, node]):
                    later[target[move]] += earlier[node] * probability[move]
        mass[:], total, change = 0.0, 1e-300, 0.0
        for node in range(nodes):
            joint = later[node] * (weights[left, node] if left < len(weights) else 1.0)
            mass[state[node]] += joint
            total, change = total + joint, max(change, abs(later[node] - earlier[node]))
            earlier[node], later[node] = later[node], 0.0
        below = 0.0
        for one in range(len(means)):
            chance = mass[one] / total
            summary[0, step] += chance * means[one]
            for row, level in ((1, 0.05), (2, 0.95)):
                if below <= level < below + chance:
                    share = (level - below) / chance
                    rank = lowest[one] + min(int(share * sizes[one]), sizes[one] - 1)
                    summary[row, step] = speeds[rank] + share * spread[one]
            below += chance
    return summary


@compiled
def steered_walk(
    table: Table,
    guide: Table,
    values: Values,
    guide_state: Integers,
    by_speed: Integers,
    origins: Integers,
    weights: Floats,
    uniforms: Floats,
) -> Integers:
    """A path through `table` that a first-order `guide` leads to the far edge.

    The table proposes each move. It is kept with probability min(1, b(j) / sum_j P(i, j) b(j)),
    for the guide's P and backward weights b. Otherwise the guide draws a state from the mass that
    its own bridge has in excess of P, and the walk resumes at a measurement in that state. If the
    proposals follow P, the paths therefore follow the guide's bridge exactly.

    `values` are the guide's, and `by_speed` gives the node of each of their speeds.
    """
    members, steps, _ = uniforms.shape
    paths = np.empty((members, steps), np.int32)
    for member in range(members):
        node, state = origins[member], guide_state[origins[member]]
        for step in range(steps):
            first, last = table.start[0, node], table.stop[0, node]
            node = table.target[first + int(uniforms[member, step, 0] * (last - first))]
            likelihood, expected, surplus = weights[steps - 1 - step], 0.0, 0.0
            first, last = guide.start[0, state], guide.stop[0, state]
            for move in range(first, last):
                expected += guide.probability[move] * likelihood[guide.target[move]]
            if uniforms[member, step, 1] * expected > likelihood[guide_state[node]]:
                # A little under the mean, so that a surplus remains where all weights are equal.
                bar = expected * (1 - _SETTLED)
                for move in range(first, last):
                    gain = max(likelihood[guide.target[move]] - bar, 0.0)
                    surplus += guide.probability[move] * gain
                rest = surplus * uniforms[member, step, 2]
                for move in range(first, last):
                    gain = likelihood[guide.target[move]] - bar
                    if gain > 0 and rest >= 0:
                        state, rest = guide.target[move], rest - guide.probability[move] * gain
                place = int(uniforms[member, step, 3] * values.sizes[state])
                node = by_speed[values.first[state] + place]
            paths[member, step], state = node, guide_state[node]
    return paths
