"""Dead channels from live ones, with each one's residual carried in from its gap's edges."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from windfill.filling.draft import Cells
from windfill.filling.sensors.correction import LARGEST_RESIDUAL
from windfill.filling.sensors.patterns import Pattern, choose_patterns
from windfill.filling.sensors.regression import SectorRegression, pattern_keys
from windfill.filling.sensors.residuals import ResidualModel, Residuals, difference
from windfill.filling.tasks import Streams
from windfill.model.arrays import Floats, Mask, Steps, Values
from windfill.model.limits import QUANTILE_95, WIDEST_ARC
from windfill.model.measurements import CUP_KINDS
from windfill.stats.ar_mixture import Scales
from windfill.stats.kriging import Bridge

#: The mean and the SD of each target, shaped (row, target), before edges count.
Moments = tuple[Values, Values]


@dataclass(frozen=True)
class PatternImputer:
    """Fills the cells of one pattern. Lists have an entry for each target."""

    model: ResidualModel
    bridges: list[Bridge]
    #: The steps that it fills, what is live at them, and which of them each target lacks.
    rows: Steps
    live: Mask
    places: list[Steps]
    #: The rows that the network corrects: it knows this very pattern only.
    refine: Mask
    #: The residuals that the edges imply, in SDs.
    carried: list[Floats]

    @classmethod
    def fit(cls, model: ResidualModel, bridges: list[Bridge], context: Values, live: Mask) -> Self:
        pattern, guides = model.pattern, model.regression.guides
        rows = _union(pattern.steps)
        live, places = live[rows], [np.searchsorted(rows, steps) for steps in pattern.steps]
        refine = ~live[:, ~pattern.live].any(axis=1) & (guides(live) == guides(pattern.live[None]))
        imputer = cls(model, bridges, rows, live, places, refine, [])
        edges = zip(bridges, imputer._edge_residuals(context), strict=True)
        return replace(imputer, carried=[bridge.mean(residuals) for bridge, residuals in edges])

    @property
    def targets(self) -> list[int]:
        return self.model.pattern.targets

    @property
    def circular(self) -> Mask:
        return np.isin(self.targets, self.model.regression.vanes)

    def predict(self, values: Values, live: Mask | None = None) -> Moments:
        """From the whole (time, channel) `values`."""
        live = self.live if live is None else live
        return self.model.predict(self.rows, values[self.rows], live, self.refine)

    def slopes(self, values: Values, live: Mask, column: int) -> Values:
        """How much each target moves with a live column. No vane may be live."""
        _, first, same = np.unique(pattern_keys(live), return_index=True, return_inverse=True)
        before, after = (
            self.model.predict(self.rows[first], values[self.rows[first]] + step, live[first])[0]
            for step in (np.float32(0), np.eye(live.shape[1], dtype=np.float32)[column])
        )
        return np.nan_to_num(after - before)[same]

    def estimates(self, mean: Values, sd: Values, doubt: Values | None = None) -> Iterator[Cells]:
        """`doubt` adds to the square of an interval's reach, shaped (down and up, row, target)."""
        for place, (rows, bridge, own) in self._each():
            values = mean[rows, place] + sd[rows, place] * self.carried[place]
            values = np.where(values < own.calm_below[0], own.calm, values)
            reach = own.half_width * sd[rows, place] * np.sqrt(bridge.variance)
            if place in self.model.drifts:
                slow = self.model.drifts[place][0].variance(self.rows[rows])
                reach = np.hypot(reach, QUANTILE_95 * np.sqrt(slow) * self._drifting(place, values))
            reach = reach if doubt is None else np.sqrt(reach**2 + doubt[:, rows, place])
            reach = np.minimum(reach, WIDEST_ARC) if self.circular[place] else reach
            yield Cells(self.targets[place], self.rows[rows], values, values + reach * [[-1], [1]])

    def draws(self, mean: Values, sd: Values, rng: np.random.Generator) -> Iterator[Cells]:
        every = [own.scales for own in self.model.residuals]

        def paths(term: int, steps: Steps) -> Floats:
            shocks = rng.standard_normal((len(every), len(steps)), dtype=np.float32)
            return every[0].unit_term(term, steps, shocks)

        found = self.around(mean, sd, self.errors(every, paths))
        for column, own, (rows, centre, unit, error) in zip(
            self.targets, self.model.residuals, found, strict=True
        ):
            values = centre + unit * error
            yield Cells(column, rows, np.where(values < own.calm_below[1], own.calm, values))

    def errors(self, every: list[Scales], paths: Callable[[int, Steps], Floats]) -> list[Floats]:
        """Each target's, in SDs and given its edges. `paths` draws one term for all targets."""
        steps = _union([self.rows, *(bridge.context for bridge in self.bridges)])
        sizes = np.sqrt([scales.variances for scales in every]).astype(np.float32)
        noise = np.zeros((len(every), len(steps)), dtype=np.float32)
        mixing = self.model.mixing.astype(np.float32)
        for term in np.flatnonzero(sizes.any(axis=0)).tolist():
            noise += (sizes[:, [term]] * mixing) @ paths(term, steps)
        index = np.searchsorted(steps, self.rows)
        return [
            noise[place, index[rows]]
            - bridge.mean(noise[place, np.searchsorted(steps, bridge.context)])
            for place, (rows, bridge, _) in self._each()
        ]

    def around(
        self, mean: Values, sd: Values, errors: list[Floats]
    ) -> Iterator[tuple[Steps, Floats, Values, Floats]]:
        """For each target: its steps, its estimate, the SD and the errors there."""
        for place, (rows, _, _) in self._each():
            centre = mean[rows, place] + sd[rows, place] * self.carried[place]
            yield self.rows[rows], centre, sd[rows, place], errors[place]

    def drifted(self, moments: Moments, stream: Streams) -> Moments:
        """With a course of the drift added to the mean, as one member has it."""
        mean, sd = moments[0].copy() if self.model.drifts else moments[0], moments[1]
        for place, (drift, _) in self.model.drifts.items():
            rows, kind = self.places[place], self.model.regression.kinds[self.targets[place]]
            # Lost cups drift together, with their gusts and SDs, whichever pattern fills them.
            rng = stream("drift", "cups" if kind in CUP_KINDS else kind)
            course = drift.draw(self.rows[rows], rng)
            mean[rows, place] += course * self._drifting(place, mean[rows, place])
        return mean, sd

    def _drifting(self, place: int, values: np.ndarray) -> Floats:
        """The drift's units at a target's steps. They fade out at the edges, where it is seen."""
        unknown = self.bridges[place].variance / self.model.residuals[place].scales.variances.sum()
        return self.model.drift_units(place, values) * np.sqrt(unknown)

    def _each(self) -> Iterator[tuple[int, tuple[Steps, Bridge, Residuals]]]:
        return enumerate(zip(self.places, self.bridges, self.model.residuals, strict=True))

    def _edge_residuals(self, context: Values) -> list[Values]:
        """The residuals around each gap, had only the sensors that are live in it been used."""
        steps = np.concatenate([bridge.context for bridge in self.bridges])
        edges = np.concatenate([rows[bridge.edge] for _, (rows, bridge, _) in self._each()])
        cases = pattern_keys(self.live)[edges] + steps.astype(np.uint64)
        _, first, same = np.unique(cases, return_index=True, return_inverse=True)
        steps, edges, guides = steps[first], edges[first], self.model.regression.guides
        values = context[steps]
        live = self.live[edges] & ~np.isnan(values)
        refine = self.refine[edges] & (guides(live) == guides(self.live)[edges])
        mean, sd = self.model.predict(steps, values, live, refine)
        with np.errstate(invalid="ignore", divide="ignore"):
            errors = difference(values[:, self.targets], mean, self.circular) / sd
        errors = np.nan_to_num(errors, posinf=0, neginf=0).clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
        ends = np.cumsum([len(bridge.context) for bridge in self.bridges])
        return [errors[rows, place] for place, rows in enumerate(np.split(same, ends[:-1]))]


def imputer_fits(
    regression: SectorRegression,
    context: Values,
    live: Mask,
    wanted: Mask,
    weights: Steps,
    wear_days: float | None = None,
    learn: bool = False,
) -> list[Callable[[], PatternImputer]]:
    """A task for each imputer of the `wanted` cells, from the `live` ones.

    `context` holds what gap edges join to. `wear_days` is the memory of the drift, if there is to
    be one. `learn` allows a network.
    """

    def fit(pattern: Pattern) -> PatternImputer:
        model = ResidualModel.fit(regression, pattern, wear_days)
        bridges = [
            Bridge(own.scales, np.flatnonzero(~np.isnan(context[:, column])), steps)
            for own, column, steps in zip(
                model.residuals, pattern.targets, pattern.steps, strict=True
            )
        ]
        return PatternImputer.fit(model, bridges, context, live)

    patterns = choose_patterns(regression, live, wanted, weights, learn)
    # The longest first, so that workers end together.
    return [partial(fit, one) for one in sorted(patterns, key=lambda one: -one.updates)]


def _union(steps: list[Steps]) -> Steps:
    return np.flatnonzero(np.bincount(np.concatenate(steps)))
