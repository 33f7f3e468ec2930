"""The stage that estimates every other channel from made-up leads, with its interval."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np

from windfill.filling.draft import Cells, Draft, bounded
from windfill.filling.plan import FillPlan
from windfill.filling.sensors.imputer import PatternImputer, imputer_fits
from windfill.filling.sensors.regression import SectorRegression
from windfill.filling.tasks import Run
from windfill.model.arrays import Values
from windfill.model.measurements import AIR, Kind, Measurements

# Shadow and shear of a sector hold while the direction's interval is narrower than the first, in
# degrees, and fade out over the second.
_SURE_ARC, _FADING_ARC = 20, 60
# The air follows no wind, of which an estimate says next to nothing.
_FOLLOWED = {kind: [kind] for kind in AIR} | {Kind.HUMIDITY: [Kind.HUMIDITY, Kind.TEMPERATURE]}


def following_leads(
    tower: Measurements, plan: FillPlan, draft: Draft, regression: SectorRegression, run: Run
) -> Draft:
    values, live, leads = draft.values(), regression.measured.copy(), list(plan.leads.values())
    live[:, leads] = ~np.isnan(values[:, leads])
    wanted = plan.needed & np.isnan(values)
    kinds = tower.kind.values
    groups = [(np.ones(len(kinds), dtype=bool), ~np.isin(kinds, AIR))]
    groups += [(np.isin(kinds, own), kinds == kind) for kind, own in _FOLLOWED.items()]
    has_wanted = wanted.any(axis=0)
    fits = [
        fit
        for sources, targets in groups
        if (has_wanted & targets).any()
        for fit in imputer_fits(regression, values, live & sources, wanted & targets, plan.weights)
    ]
    del live, wanted
    limits = {lead: own for lead in sorted(leads) if not np.isnan(own := draft.limits(lead)).all()}
    tasks = [partial(_estimates, fit, plan, values, limits) for fit in fits]
    estimates = run(tasks)
    return draft.adding(itertools.chain(*estimates))


def _estimates(
    fit: Callable[[], PatternImputer], plan: FillPlan, values: Values, limits: dict[int, Values]
) -> list[Cells]:
    """Estimates whose intervals hold the doubt about the leads as well as their own."""
    imputer = fit()
    mean, sd = imputer.predict(values)
    rows, circular = imputer.rows, imputer.circular
    doubt = np.zeros((2, *mean.shape), dtype=np.float32)
    blind = imputer.live & [kind is not Kind.DIRECTION for kind in plan.kinds]
    leads = [column for column in limits if imputer.live[:, column].any()]
    if plan.vane in leads:
        lower, upper = limits[plan.vane][:, rows]
        arc = np.nan_to_num((upper - lower) % 360)[:, None]
        doubt[:, :, circular] = (arc / 2) ** 2
        unguided, wide = imputer.predict(values, blind)
        fade = np.clip((arc - _SURE_ARC) / _FADING_ARC, 0, 1) * ~circular
        mean, sd = mean + fade * np.nan_to_num(unguided - mean), sd + fade * (wide - sd)
    for lead in (one for one in leads if one != plan.vane):
        reach = np.nan_to_num(limits[lead][:, rows] - values[rows, lead])
        down, up = imputer.slopes(values, blind, lead) * ~circular * reach[..., None]
        doubt += np.stack([np.minimum(down, up), np.maximum(down, up)]) ** 2
    return bounded(imputer.estimates(mean, sd, doubt), plan.physics)
