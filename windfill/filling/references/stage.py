"""The stage in which references act as further sensors for the leads, and its draws.

The draws have the steps and the calms of the tower's own record. The residual as it is fitted for
estimates would give steps that are up to 40% too large.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from windfill.filling.draft import Cells, Draft, Member, bounded
from windfill.filling.plan import FillPlan
from windfill.filling.references.predictors import Predictors
from windfill.filling.sensors.imputer import Moments, PatternImputer, imputer_fits
from windfill.filling.sensors.long_gaps import REFERENCE_DAYS, drift_units
from windfill.filling.sensors.regression import SectorRegression
from windfill.filling.sensors.residuals import ResidualModel
from windfill.filling.tasks import Run, Streams
from windfill.model.arrays import Floats, Steps, Values
from windfill.model.flags import Flag
from windfill.model.gaps import reference_holes
from windfill.model.measurements import CELLS, Kind, Measurements
from windfill.stats.ar_mixture import Scales, outward_paths

_FEWEST_PAIRS, _MOST_PAIRS = 200, 5000  # Of measured steps. More only cost time.
_REPEATS = 4  # Draws of each pair.
_FACTORS = np.array([0.1, 0.4, 0.7, 1, 1.3])  # On the residual's steps.
# Bands of the distribution whose means are matched: narrow among the calms, and wide in storms.
_SHARES = np.array([0.005, 0.01, 0.02, 0.035, 0.05, 0.08, 0.12, 0.2, 0.35, 0.55, 0.75, 0.92])
_EDGE_SHARE = 0.3  # The map sets in as this share of the variance does, so that edges still join.


class SpeedDraws(NamedTuple):
    """For one pattern's lead speed: its residual's memory, and a map from drawn to measured."""

    scales: Scales
    drawn: Floats
    shifts: Floats

    @classmethod
    def fit(cls, model: ResidualModel, place: int) -> Self:
        """Draw pairs of steps that were in fact measured, and compare."""
        regression, live, scales = (
            model.regression,
            model.pattern.live,
            model.residuals[place].scales,
        )
        column = model.pattern.targets[place]
        known = regression.measured[:, column] & regression.measured[:, live].all(axis=1)
        first = np.flatnonzero(known[:-1] & known[1:])
        if len(first) < _FEWEST_PAIRS:
            return cls(scales, np.zeros(1), np.zeros(1))
        first = first[:: len(first) // _MOST_PAIRS + 1]
        rows = np.concatenate([first, first + 1])
        values, every = regression.values[rows], np.ones(len(rows), bool)
        moments = model.predict(rows, values, live & every[:, None], every)
        mean, sd, truth = (
            one.reshape(2, 1, -1) for one in (*(m[:, place] for m in moments), values[:, column])
        )
        if (spread := regression.spread) is not None:
            # What was learnt from these very steps is less sure in the gaps.
            sd *= spread[model.pattern.steps[place], column].mean() / spread[rows, column].mean()
        total = scales.variances.sum()
        level, change = np.random.default_rng(0).standard_normal((2, _REPEATS, len(first)))
        drawn = _band_means(_squared_normal(mean, sd * np.sqrt(total), level))
        mapped = cls(scales, drawn + 1e-9 * np.arange(len(drawn)), _band_means(truth) - drawn)

        def step(factor: float) -> float:
            alike = max(1 - factor**2 * (1 - scales.covariance(np.ones(1))[0] / total), 0)
            scores = np.stack([level, alike * level + np.sqrt(1 - alike**2) * change])
            speeds = mapped.speeds(mean, sd, scores * np.sqrt(total), np.array(total))
            return float(np.abs(speeds[1] - speeds[0]).mean())

        steps = np.maximum.accumulate([step(one) for one in _FACTORS])
        factor = np.interp(np.abs(truth[1] - truth[0]).mean(), steps, _FACTORS)
        return mapped._replace(scales=scales.rougher(float(factor)))

    def speeds(self, centre: np.ndarray, sd: np.ndarray, error: Floats, variance: Floats) -> Floats:
        """`error` is in units of `sd`, and has this `variance`."""
        spread = np.sqrt(variance)
        speeds = _squared_normal(centre, sd * spread, error / spread)
        weight = np.minimum(variance / (_EDGE_SHARE * self.scales.variances.sum()), 1)
        return speeds + weight * np.interp(speeds, self.drawn, self.shifts)


def reference_draws(
    imputer: PatternImputer,
    moments: Moments,
    speed: dict[int, SpeedDraws],
    origin: int,
    stream: Streams,
) -> Iterator[Cells]:
    """`speed` goes by its place among the targets. `origin` is the record's first step."""
    every = [own.scales for own in imputer.model.residuals]
    every = [speed[place].scales if place in speed else one for place, one in enumerate(every)]

    def paths(term: int, steps: Steps) -> Floats:
        rngs = stream("on", term), stream("back", term)
        return outward_paths(every[0], term, steps, origin, len(every), rngs)

    errors = imputer.errors(every, paths)
    for place, (rows, centre, sd, error) in enumerate(imputer.around(*moments, errors)):
        variance = imputer.bridges[place].variance
        values = speed[place].speeds(centre, sd, error, variance) if place in speed else None
        yield Cells(imputer.targets[place], rows, centre + sd * error if values is None else values)


def _band_means(speeds: np.ndarray) -> Floats:
    """Unlike quantiles, these are right for speeds in whole knots, and keep the mean."""
    bands = np.split(np.sort(speeds, axis=None), (_SHARES * speeds.size).astype(int))
    return np.array([one.mean(dtype=float) for one in bands])


def _squared_normal(mean: np.ndarray, sd: np.ndarray, score: np.ndarray) -> np.ndarray:
    """(a + b score)^2, with a and b that give this mean and SD. It is never negative."""
    mean = np.maximum(mean, 0)
    square = np.sqrt(np.maximum(mean**2 - sd**2 / 2, 0))
    return (np.sqrt(square) + np.sqrt(np.maximum(mean - square, 0)) * score) ** 2


def from_references(
    tower: Measurements, plan: FillPlan, draft: Draft, predictors: Predictors, run: Run
) -> Draft:
    leads, columns = list(plan.leads.values()), [one for own in predictors.columns for one in own]
    if not columns or not (wanted := plan.cells_from(Flag.FROM_REFERENCE)[:, leads]).any():
        return draft
    kinds, outside = [*plan.leads, *(one.kind for one in columns)], [one.values for one in columns]
    # A tower of the leads and the references, in which a reference's vane is the best guide.
    trusted = np.column_stack([tower.trusted.values[:, leads], *outside])
    labels = {"time": tower.time.variable, "kind": ("channel", np.array(kinds))}
    vanes = [column for column, kind in enumerate(kinds) if kind is Kind.DIRECTION]
    vanes.sort(key=lambda column: column < len(leads))
    regression = SectorRegression.fit(
        Measurements({"trusted": (CELLS, trusted)}, labels), vanes, tower.in_record.values
    )
    if predictors.spreads:
        spread = np.ones_like(trusted)
        for kind, own in predictors.spreads.items():
            spread[:, kinds.index(kind)] = own
        regression = replace(regression, spread=spread)
    context = np.column_stack([*map(draft.column, leads), *outside])
    wanted = np.pad(wanted, ((0, 0), (0, len(columns))))
    live = ~np.isnan(context)
    # The neighbours' own network has left nothing for another to learn.
    learn = not predictors.only_neighbours
    fits = imputer_fits(regression, context, live, wanted, plan.weights, REFERENCE_DAYS, learn)
    imputers = run(fits)
    lead, origin = leads.index(plan.speed), int(tower.in_record.values.argmax())
    speeds = [
        {n: SpeedDraws.fit(one.model, n) for n, column in enumerate(one.targets) if column == lead}
        for one in imputers
    ]
    predicted = [(one, one.predict(context)) for one in imputers]

    def in_tower(cells: Iterable[Cells]) -> list[Cells]:
        return bounded((one._replace(column=leads[one.column]) for one in cells), plan.physics)

    def draw(_: Values, member: Member) -> Iterator[Cells]:
        of_member = partial(plan.stream, member.number, "reference")
        for (one, own), speed in zip(predicted, speeds, strict=True):
            moments = one.drifted(own, of_member) if member.drifts else own
            stream = partial(of_member, *one.model.pattern.live)
            yield from in_tower(reference_draws(one, moments, speed, origin, stream))

    draft = draft.adding(in_tower(c for one, own in predicted for c in one.estimates(*own)), draw)
    return replace(draft, reference_error=_error_of_mean(tower, plan, draft, imputers, lead))


def _error_of_mean(
    tower: Measurements, plan: FillPlan, draft: Draft, imputers: list[PatternImputer], lead: int
) -> float | None:
    """Each pattern's drift counts by its steps. Fills that are published already count too.

    So do the holes of the references in an extension, since a long-term mean stands for them too.
    """
    speeds = draft.column(plan.speed)
    sources = plan.sources[plan.speed]
    filled = np.isnan(tower.trusted.values[:, plan.speed]) & ~np.isnan(speeds)
    is_referenced = filled & (sources == Flag.FROM_REFERENCE)
    if not is_referenced.any():
        return None
    is_hole = reference_holes(sources, is_referenced)
    steps = np.flatnonzero(is_referenced | is_hole)
    speeds = np.where(is_hole, speeds[is_referenced].mean(), speeds)
    units = drift_units(speeds[steps], True)
    errors = []
    counts = []
    for one in imputers:
        for place, (drift, _) in one.model.drifts.items():
            if one.targets[place] == lead:
                errors.append(np.sqrt(sum(drift.variance_of_sum(steps, units))) / units.sum())
                counts.append(len(one.places[place]))
    return float(np.average(errors, weights=counts)) if counts else None
