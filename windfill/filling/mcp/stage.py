"""The stage in which references act as further sensors for the leads."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from windfill.arrays import Values
from windfill.filling.cross_channel.imputer import PatternImputer, imputer_fits
from windfill.filling.cross_channel.long_gaps import REFERENCE_DAYS, drift_units
from windfill.filling.cross_channel.regression import SectorRegression
from windfill.filling.draft import Cells, Draft, Member, bounded
from windfill.filling.mcp.draws import SpeedDraws, reference_draws
from windfill.filling.mcp.predictors import Predictors
from windfill.filling.plan import FillPlan
from windfill.filling.tasks import Run
from windfill.fills import Flag
from windfill.tower import Kind, Tower, variable


def from_references(
    tower: Tower, plan: FillPlan, draft: Draft, predictors: Predictors, run: Run
) -> Draft:
    leads, columns = list(plan.leads.values()), [one for own in predictors.columns for one in own]
    if not columns or not (wanted := plan.cells_from(Flag.FROM_REFERENCE)[:, leads]).any():
        return draft
    kinds, outside = [*plan.leads, *(one.kind for one in columns)], [one.values for one in columns]
    # A tower of the leads and the references, in which a reference's vane is the best guide.
    trusted = variable(np.column_stack([tower.trusted.values[:, leads], *outside]))
    labels = {"time": tower.time.variable, "kind": variable(np.array(kinds), "channel")}
    vanes = [column for column, kind in enumerate(kinds) if kind is Kind.DIRECTION]
    vanes.sort(key=lambda column: column < len(leads))
    regression = SectorRegression.fit(
        Tower({"trusted": trusted}, labels), vanes, tower.in_record.values
    )
    if predictors.spreads:
        spread = np.ones_like(trusted.values)
        for kind, own in predictors.spreads.items():
            spread[:, kinds.index(kind)] = own
        regression = replace(regression, spread=spread)
    context = np.column_stack([*map(draft.column, leads), *outside])
    wanted = np.pad(wanted, ((0, 0), (0, len(columns))))
    live = ~np.isnan(context)
    # The neighbours' own network has left nothing for another to learn.
    learn = not predictors.only_neighbours
    fits = imputer_fits(regression, context, live, wanted, plan.weights, REFERENCE_DAYS, learn)
    imputers = run(fits, shared=[regression])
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
    tower: Tower, plan: FillPlan, draft: Draft, imputers: list[PatternImputer], lead: int
) -> float | None:
    """Each pattern's drift counts by its steps. Fills that are published already count too."""
    speeds = draft.column(plan.speed)
    filled = np.isnan(tower.trusted.values[:, plan.speed]) & ~np.isnan(speeds)
    steps = np.flatnonzero(filled & (plan.sources[plan.speed] == Flag.FROM_REFERENCE))
    units, errors, counts = drift_units(speeds[steps], True), [], []
    for one in imputers:
        for place, (drift, _) in one.model.drifts.items():
            if one.targets[place] == lead:
                errors.append(np.sqrt(sum(drift.variance_of_sum(steps, units))) / units.sum())
                counts.append(len(one.places[place]))
    return float(np.average(errors, weights=counts)) if counts else None
