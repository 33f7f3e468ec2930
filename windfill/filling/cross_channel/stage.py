"""The stage for gaps in which another sensor of the same kind is live."""

from collections.abc import Callable, Iterator
from functools import partial

from windfill.arrays import Values
from windfill.filling.cross_channel.imputer import Moments, PatternImputer, imputer_fits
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
    fits = imputer_fits(
        regression, trusted, regression.measured, wanted, plan.weights, SENSOR_DAYS, learn=True
    )

    def estimate(fit: Callable[[], PatternImputer]) -> tuple[PatternImputer, Moments, list[Cells]]:
        imputer = fit()
        moments = imputer.predict(trusted)
        return imputer, moments, bounded(imputer.estimates(*moments), plan.physics)

    found = run([partial(estimate, fit) for fit in fits], shared=[regression])
    estimates = [one for *_, cells in found for one in cells]

    def draw(values: Values, member: Member) -> Iterator[Cells]:
        if not member.all_drawn:
            yield from estimates
            return
        stream = partial(plan.stream, member.number, "sensors")
        for one, own, _ in found:
            # Each imputer's random numbers follow from its channels' names and its first time.
            names, first = tower.channel.values[one.targets], tower.time.values[one.rows[0]]
            shifted = one.drifted(own, stream) if member.drifts else own
            yield from bounded(one.draws(*shifted, stream(*names, first)), plan.physics)

    return draft.adding(estimates, draw)
