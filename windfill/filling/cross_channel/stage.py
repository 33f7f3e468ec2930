"""The stage for gaps in which another sensor of the same kind is live."""

from collections.abc import Iterator
from functools import partial

from windfill.arrays import Values
from windfill.filling.cross_channel.imputer import fit_imputers
from windfill.filling.cross_channel.long_gaps import SENSOR_DAYS
from windfill.filling.cross_channel.regression import SectorRegression
from windfill.filling.draft import Cells, Draft, Member, bounded
from windfill.filling.plan import FillPlan
from windfill.filling.tasks import Run
from windfill.fills import Flag
from windfill.tower import Tower


def from_sensors(
    tower: Tower, plan: FillPlan, draft: Draft, regression: SectorRegression, run: Run
) -> Draft:
    wanted, trusted = plan.cells_from(Flag.FROM_SENSORS), tower.trusted.values
    imputers = fit_imputers(
        regression, trusted, regression.measured, wanted, plan.weights, run, SENSOR_DAYS, learn=True
    )
    moments = run([partial(one.predict, trusted) for one in imputers])
    cells = (c for one, own in zip(imputers, moments, strict=True) for c in one.estimates(*own))
    estimates = bounded(cells, plan.physics)

    def draw(_: Values, member: Member) -> Iterator[Cells]:
        if not member.all_drawn:
            yield from estimates
            return
        stream = partial(plan.stream, member.number, "sensors")
        for one, own in zip(imputers, moments, strict=True):
            # Each imputer's random numbers follow from its channels' names and its first time.
            names, first = tower.channel.values[one.targets], tower.time.values[one.rows[0]]
            shifted = one.drifted(own, stream) if member.drifts else own
            yield from bounded(one.draws(*shifted, stream(*names, first)), plan.physics)

    return draft.adding(estimates, draw)
