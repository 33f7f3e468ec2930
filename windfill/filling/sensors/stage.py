"""The stage for gaps in which another sensor of the same kind is live."""

from dataclasses import replace

import numpy as np

from windfill.filling.draft import Cells, Draft, Member, bounded
from windfill.filling.plan import FillPlan
from windfill.filling.sensors.built_in import BuiltIn
from windfill.filling.sensors.imputation import Groundwork
from windfill.filling.sensors.regression import SectorRegression
from windfill.filling.sensors.validation import cross_validated
from windfill.filling.tasks import Run
from windfill.model.arrays import Values
from windfill.model.flags import Flag
from windfill.model.measurements import Measurements, on_tower
from windfill.plugin import Imputer


def from_sensors(
    tower: Measurements,
    plan: FillPlan,
    draft: Draft,
    imputer: Imputer,
    regression: SectorRegression,
    run: Run,
) -> Draft:
    wanted, names = plan.cells_from(Flag.FROM_SENSORS), tower.channel.values.tolist()
    built_in = BuiltIn(Groundwork(names, regression, plan.weights, plan.stream, run))
    found = built_in.impute(tower, on_tower(tower, wanted), plan.stream("imputer"))
    if not isinstance(imputer, BuiltIn) and wanted.any():
        found, notes = cross_validated(imputer, found, tower, wanted, plan)
        draft = replace(draft, notes=(*draft.notes, *notes))
    places = {name: (c, np.flatnonzero(wanted[:, c])) for c, name in enumerate(names)}
    each = found.predictions.items()
    estimates = [Cells(*places[name], mean, np.array(limits)) for name, (mean, *limits) in each]
    estimates, realise = bounded(estimates, plan.physics), found.draw

    def draw(values: Values, member: Member) -> list[Cells]:
        if not (member.all_drawn and realise):
            return estimates
        drawn = (Cells(*places[name], one) for name, one in realise(member.number).items())
        return bounded(drawn, plan.physics)

    return draft.adding(estimates, draw)
