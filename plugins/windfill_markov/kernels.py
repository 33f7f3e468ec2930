"""The compiled loops of the engine. Randomness comes in as arrays of uniform numbers."""

from collections.abc import Callable
from typing import NamedTuple, ParamSpec, TypeVar, cast

import numba
import numpy as np

from windfill_markov.arrays import Floats, Integers

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# A change below this in one step means that a pass has forgotten where it began.
_SETTLED = 1e-9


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
    threshold: Floats
    alias: Integers
    #: The newest state of each node.
    state: Integers


def _compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    try:
        kernel = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:
        # numba found no folder that it may write to: compile afresh in each process.
        kernel = numba.njit(nogil=True)(function)
    return cast(Callable[_Arguments, _Result], kernel)


@_compiled
def fill_aliases(bounds: Integers, table: Table) -> None:
    """Write the alias table of the moves between each pair of bounds, by Vose's method."""
    threshold = table.threshold
    small, large = np.empty(len(threshold), np.int64), np.empty(len(threshold), np.int64)
    for row in range(len(bounds) - 1):
        smalls = larges = 0
        for move in range(bounds[row], bounds[row + 1]):
            threshold[move] = table.probability[move] * (bounds[row + 1] - bounds[row])
            table.alias[move] = table.target[move]
            if threshold[move] < 1:
                small[smalls], smalls = move, smalls + 1
            else:
                large[larges], larges = move, larges + 1
        while smalls and larges:
            taker, giver = small[smalls - 1], large[larges - 1]
            table.alias[taker] = table.target[giver]
            threshold[giver] -= 1 - threshold[taker]
            if threshold[giver] < 1:
                small[smalls - 1], larges = giver, larges - 1
            else:
                smalls -= 1


@_compiled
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


@_compiled
def walk(
    table: Table, seasons: Integers, origins: Integers, weights: Floats, uniforms: Floats
) -> Integers:
    """A path of nodes from each origin, its last steps drawn with P(i, j) b_t(j) for P(i, j)."""
    start, stop, target, probability, threshold, alias, _ = table
    members, steps = uniforms.shape
    paths = np.empty((members, steps), np.int32)
    for member in range(members):
        node = origins[member]
        for step in range(steps):
            first, last = start[seasons[step], node], stop[seasons[step], node]
            left, total = steps - 1 - step, 0.0
            if left < len(weights):
                for move in range(first, last):
                    total += probability[move] * weights[left, target[move]]
            if total > 0:
                rest = total * uniforms[member, step]
                for move in range(first, last):
                    mass = probability[move] * weights[left, target[move]]
                    if mass > 0:
                        node, rest = target[move], rest - mass
                        if rest < 0:
                            break
            else:
                place = uniforms[member, step] * (last - first)
                move = first + int(place)
                own, other = target[move], alias[move]
                # Arithmetic, because a branch here is a coin toss that the processor mispredicts.
                node = other + (own - other) * (place - int(place) < threshold[move])
            paths[member, step] = node
    return paths


class Values(NamedTuple):
    """The speeds of each state: `sizes` of the sorted `speeds` from `first` on, or uniform."""

    edges: Floats
    speeds: Floats
    first: Integers
    sizes: Integers
    uniform: bool


@_compiled
def fill_speeds(values: Values, state: Integers, paths: Integers, shares: Floats) -> None:
    """Replace each share by the speed at that quantile of its node's state.

    Uniform values are V = V_l + Z (V_r - V_l), equation 3 of Shamshad et al. (2005).
    """
    edges, speeds, first, sizes, uniform = values
    for row in range(shares.shape[0]):
        for step in range(shares.shape[1]):
            one, share = state[paths[row, step]], shares[row, step]
            if uniform:
                shares[row, step] = edges[one] + share * (edges[one + 1] - edges[one])
            else:
                shares[row, step] = speeds[first[one] + int(share * sizes[one])]


@_compiled
def smooth(
    table: Table, seasons: Integers, chances: Floats, weights: Floats, means: Floats, levels: Floats
) -> tuple[Floats, Integers, Floats]:
    """The forward pass from the `chances` of each node, times the backward `weights`.

    Returns each step's mean speed, and for each level the state that holds that quantile and the
    share of that state which lies below it.
    """
    start, stop, target, probability, _, _, state = table
    steps, nodes = len(seasons), len(state)
    mean = np.zeros(steps)
    holders, shares = np.zeros((len(levels), steps), np.int32), np.zeros((len(levels), steps))
    earlier, later, mass = chances.copy(), np.zeros(nodes), np.zeros(len(means))
    change = 1.0
    for step in range(steps):
        season, left = seasons[step], steps - 1 - step
        if change < _SETTLED and left >= len(weights) and season == seasons[step - 1]:
            mean[step] = mean[step - 1]
            for level in range(len(levels)):
                holders[level, step] = holders[level, step - 1]
                shares[level, step] = shares[level, step - 1]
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
            mean[step] += chance * means[one]
            for level in range(len(levels)):
                if below <= levels[level] < below + chance:
                    holders[level, step] = one
                    shares[level, step] = min((levels[level] - below) / chance, 1 - 1e-12)
            below += chance
    return mean, holders, shares


@_compiled
def steered_walk(
    table: Table,
    guide: Table,
    values: Values,
    by_speed: Integers,
    origins: Integers,
    origin_states: Integers,
    weights: Floats,
    uniforms: Floats,
) -> Integers:
    """A path through `table` that a first-order `guide` leads to the far edge.

    The table proposes each move. It is kept with probability min(1, b(j) / sum_j P(i, j) b(j)),
    for the guide's P and backward weights b. Otherwise the guide draws a state from the mass that
    its own bridge has in excess of P, and the walk resumes at a measurement in that state. If the
    proposals follow P, the paths therefore follow the guide's bridge exactly.
    """
    members, steps, _ = uniforms.shape
    paths = np.empty((members, steps), np.int32)
    for member in range(members):
        node, state = origins[member], origin_states[member]
        for step in range(steps):
            first, last = table.start[0, node], table.stop[0, node]
            node = table.target[first + int(uniforms[member, step, 0] * (last - first))]
            likelihood, expected, surplus = weights[steps - 1 - step], 0.0, 0.0
            first, last = guide.start[0, state], guide.stop[0, state]
            for move in range(first, last):
                expected += guide.probability[move] * likelihood[guide.target[move]]
            if uniforms[member, step, 1] * expected > likelihood[table.state[node]]:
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
            paths[member, step], state = node, table.state[node]
    return paths
