"""Dead channels derived from live ones, with each one's error carried in from its gap's edges."""

from collections.abc import Collection, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from windfill.filling.relations import Relations, pattern_keys
from windfill.filling.situation import Situation
from windfill.filling.tasks import Run
from windfill.plugin import Bridge
from windfill.tower import Kind, Mask, Steps, Values

_MOST_COMMON_PATTERNS = 8
_COMMON_SHARE = 0.005
# Training is shared among the patterns by their size, and grows with the number of gaps to a cap.
_MOST_UPDATES = 2600
_UPDATES_PER_ROW = 0.4
_FEWEST_UPDATES = 450
# Mean speed is what a tower is for, so other channels count for less.
_LESSER = 0.1


class Cells(NamedTuple):
    """Values for some steps of one column, and how far their 90% interval reaches each way."""

    column: int
    steps: Steps
    values: np.ndarray
    reach: np.ndarray


class Derivation:
    """Fills the `wanted` cells from the `live` ones. `context` holds what gap edges join to."""

    def __init__(
        self, relations: Relations, context: Values, live: Mask, wanted: Mask, run: Run, learn: bool
    ) -> None:
        plans = _plans(relations, live, wanted, learn)
        situations = run([partial(Situation, relations, *plan[:3]) for plan in plans])
        bridges = iter(
            run(
                [
                    partial(_bridge, situation, place, context, steps)
                    for situation, plan in zip(situations, plans, strict=True)
                    for place, steps in enumerate(plan.steps)
                ]
            )
        )
        self.parts: list[Part] = run(
            [
                partial(
                    Part,
                    relations,
                    situation,
                    plan,
                    [next(bridges) for _ in plan.steps],
                    context,
                    live,
                )
                for situation, plan in zip(situations, plans, strict=True)
            ]
        )


class _Plan(NamedTuple):
    live: Mask
    targets: list[int]
    updates: int
    #: For each target, the steps that this situation fills.
    steps: list[Steps]


class Part:
    """The cells that one situation fills."""

    def __init__(
        self,
        relations: Relations,
        situation: Situation,
        plan: _Plan,
        bridges: list[Bridge],
        context: Values,
        live: Mask,
    ) -> None:
        self._relations, self._situation, self._plan, self._bridges = (
            relations,
            situation,
            plan,
            bridges,
        )
        self.targets, self.rows = plan.targets, _union(plan.steps)
        self.live = live[self.rows]
        self._places = [np.searchsorted(self.rows, steps) for steps in plan.steps]
        # The network knows only this pattern, so it helps where no other sensor is live.
        guide = relations.guides(plan.live[None])[0]
        self._refine = ~self.live[:, ~plan.live].any(axis=1) & (
            relations.guides(self.live) == guide
        )
        self._carried = [
            bridge.mean(errors)
            for bridge, errors in zip(bridges, self._edge_errors(context), strict=True)
        ]

    def predict(self, values: Values, live: Mask | None = None) -> tuple[Values, Values]:
        """The mean and SD of each target at `rows`, from `values` there, before edges count."""
        return self._situation.predict(
            self.rows, values, self.live if live is None else live, self._refine
        )

    def slopes(self, values: Values, live: Mask, column: int) -> Values:
        """How much each target moves with a live column. No vane may be live."""
        _, first, same = np.unique(pattern_keys(live), return_index=True, return_inverse=True)
        before, after = (
            self._situation.predict(self.rows[first], values[first] + step, live[first])[0]
            for step in (np.float32(0), np.eye(live.shape[1], dtype=np.float32)[column])
        )
        return np.nan_to_num(after - before)[same]

    def estimates(self, mean: Values, sd: Values) -> Iterator[Cells]:
        for place, (errors, bridge) in enumerate(
            zip(self._situation.errors, self._bridges, strict=True)
        ):
            rows = self._places[place]
            values = mean[rows, place] + sd[rows, place] * self._carried[place]
            values = np.where(values < errors.calm_below[0], errors.calm, values)
            reach = errors.half_width * sd[rows, place] * np.sqrt(bridge.variance)
            yield Cells(self._plan.targets[place], self._plan.steps[place], values, reach)

    def draws(
        self, mean: Values, sd: Values, rng: np.random.Generator, skewed: Collection[int] = ()
    ) -> Iterator[Cells]:
        """The `skewed` columns are speeds whose errors are large enough to reach zero."""
        steps = _union([self.rows, *(bridge.context for bridge in self._bridges)])
        every = [errors.scales for errors in self._situation.errors]
        sizes = np.sqrt([scales.variances for scales in every]).astype(np.float32)
        noise = np.zeros((len(every), len(steps)), dtype=np.float32)
        mixing = self._situation.mixing.astype(np.float32)
        for term in np.flatnonzero(sizes.any(axis=0)):
            shocks = rng.standard_normal(noise.shape, dtype=np.float32)
            noise += (sizes[:, [term]] * mixing) @ every[0].unit_term(term, steps, shocks)
        index = np.searchsorted(steps, self.rows)
        for place, (errors, bridge) in enumerate(
            zip(self._situation.errors, self._bridges, strict=True)
        ):
            rows = self._places[place]
            at_edges = bridge.mean(noise[place, np.searchsorted(steps, bridge.context)])
            centre = mean[rows, place] + sd[rows, place] * self._carried[place]
            error = noise[place, index[rows]] - at_edges
            values = centre + sd[rows, place] * error
            if self.targets[place] in skewed:
                spread = np.sqrt(bridge.variance)
                values = _squared_normal(centre, sd[rows, place] * spread, error / spread)
            else:
                values = np.where(values < errors.calm_below[1], errors.calm, values)
            yield Cells(self._plan.targets[place], self._plan.steps[place], values, np.zeros(0))

    def at_cells(self, table: Values) -> list[Values]:
        """A (row, target) table cut to the cells of each target."""
        return [table[rows, place] for place, rows in enumerate(self._places)]

    def _edge_errors(self, context: Values) -> list[Values]:
        """The errors around each gap, had only the sensors that are live in the gap been used."""
        steps = np.concatenate([bridge.context for bridge in self._bridges])
        edges = np.concatenate(
            [rows[one.edge] for rows, one in zip(self._places, self._bridges, strict=True)]
        )
        cases = pattern_keys(self.live)[edges] + steps.astype(np.uint64)
        _, first, same = np.unique(cases, return_index=True, return_inverse=True)
        values = context[steps[first]]
        live = self.live[edges[first]] & ~np.isnan(values)
        guided = self._relations.guides(live) == self._relations.guides(self.live)[edges[first]]
        mean, sd = self._situation.predict(
            steps[first], values, live, self._refine[edges[first]] & guided
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            errors = self._situation.difference(values[:, self._plan.targets], mean) / sd
        # A bad value beside a gap must not be carried far into it.
        errors = np.nan_to_num(errors, posinf=0, neginf=0).clip(-6, 6)
        ends = np.cumsum([len(bridge.context) for bridge in self._bridges])
        return [errors[rows, place] for place, rows in enumerate(np.split(same, ends[:-1]))]


def _squared_normal(mean: np.ndarray, sd: np.ndarray, score: np.ndarray) -> np.ndarray:
    """(a + b score)^2, with a and b that give this mean and SD. It is never negative."""
    mean = np.maximum(mean, 0)
    square = np.sqrt(np.maximum(mean**2 - sd**2 / 2, 0))
    return (np.sqrt(square) + np.sqrt(np.maximum(mean - square, 0)) * score) ** 2


def _bridge(situation: Situation, place: int, context: Values, steps: Steps) -> Bridge:
    known = np.flatnonzero(~np.isnan(context[:, situation.targets[place]]))
    return Bridge(situation.errors[place].scales, known, steps)


def _plans(relations: Relations, live: Mask, wanted: Mask, learn: bool) -> list[_Plan]:
    """Choose the patterns to rehearse, and give every wanted cell to the nearest of them."""
    rows = np.flatnonzero(wanted.any(axis=1))
    if not len(rows):
        return []
    _, first, pattern, sizes = np.unique(
        pattern_keys(live[rows]), return_index=True, return_inverse=True, return_counts=True
    )
    patterns, wanted = live[rows[first]], wanted[rows]
    columns = [int(column) for column in np.flatnonzero(wanted.any(axis=0))]
    common = np.argsort(-sizes, kind="stable")[:_MOST_COMMON_PATTERNS]
    chosen = [
        one for one in common if sizes[one] >= _COMMON_SHARE * relations.measured.any(axis=1).sum()
    ]
    for column in columns:
        commonest = np.bincount(pattern[wanted[:, column]]).argmax()
        if commonest not in chosen:
            chosen.append(commonest)
    # A sensor that a situation does not know of counts for more than one that it misses.
    known = patterns[chosen].astype(float)
    distance = (~patterns) @ known.T + 3 * patterns @ (1 - known.T)
    distance += 2 * (relations.guides(patterns)[:, None] != relations.guides(patterns[chosen]))

    shares: list[dict[int, Steps]] = [{} for _ in chosen]
    for column in columns:
        nearest = np.where(known[:, column] == 0, distance, np.inf).argmin(axis=1)
        steps, owner = rows[wanted[:, column]], nearest[pattern[wanted[:, column]]]
        for number in np.unique(owner):
            shares[number][column] = steps[owner == number]
    speeds = relations.columns(Kind.SPEED)
    need = np.array(
        [
            max((len(own) * (1 if c in speeds else _LESSER) for c, own in share.items()), default=0)
            for share in shares
        ]
    )
    updates = _share_updates(need) if learn else np.zeros(len(need), dtype=int)
    return [
        _Plan(patterns[one], list(share), int(count), list(share.values()))
        for one, share, count in zip(chosen, shares, updates, strict=True)
        if share
    ]


def _share_updates(need: np.ndarray) -> Steps:
    total, need = min(_MOST_UPDATES, _UPDATES_PER_ROW * need.sum()), need.copy()
    while need.any() and total * need[need > 0].min() / need.sum() < _FEWEST_UPDATES:
        need[np.where(need > 0, need, np.inf).argmin()] = 0
    return (total * need / max(need.sum(), 1)).astype(np.int64)


def _union(steps: list[Steps]) -> Steps:
    return np.flatnonzero(np.bincount(np.concatenate(steps)))
