"""The stage that makes up the lead speed where nothing else gives it, and estimates the vane."""

from functools import partial

import numpy as np

from windfill.filling.draft import Cells, Draft, Member, bounded
from windfill.filling.outages.direction import DirectionModel
from windfill.filling.outages.edge_weather import edge_corrections
from windfill.filling.outages.level import at_expected_means
from windfill.filling.outages.speed import OutageModel
from windfill.filling.plan import FillPlan
from windfill.filling.tasks import Run, stream
from windfill.model.arrays import Values
from windfill.model.flags import Flag
from windfill.model.gaps import count_in, mask_of, runs
from windfill.model.measurements import Measurements
from windfill.model.options import Mode
from windfill.stats.harmonics import steps_per_day


def in_outages(
    tower: Measurements, plan: FillPlan, draft: Draft, model: OutageModel, mode: Mode, run: Run
) -> Draft:
    before, known, source = draft, draft.column(plan.speed), plan.sources[plan.speed]
    generated = (source == Flag.GENERATED) | (source == Flag.GENERATED_OUTSIDE_RECORD)
    # A span also covers the steps at which nothing is due, so that it reaches both edges.
    spans = runs(np.isnan(known) & generated)
    spans = spans[count_in(spans, plan.needed[:, plan.speed]) > 0]
    if not len(spans):
        return _with_direction(tower, plan, draft)
    steps = np.flatnonzero(mask_of(spans, len(known)))
    # An estimate that is the mean of many draws must not depend on the seed.
    intervals = partial(stream, 0, "interval")
    table, by_formula = model.estimate(known, spans, intervals)

    def draw(values: Values, member: Member) -> list[Cells]:
        of_member = partial(plan.stream, member.number, "speed")
        speeds = model.draw(values[:, plan.speed], spans, of_member)
        if not member.all_drawn:
            steps_per_hour = steps_per_day(tower.time.values) / 24
            speeds = at_expected_means(speeds, table[0], spans, known, steps_per_hour)
        return [Cells(plan.speed, steps, speeds)]

    draft = draft.adding([Cells(plan.speed, steps, table[0], table[1:])], draw)
    draft = _with_direction(tower, plan, draft)
    if mode != "estimate" or not by_formula:
        return draft
    # The weather at the edges corrects the estimates, and leaves the draws as they are.
    corrections = edge_corrections(tower, plan, before.values(), steps, run)
    corrected = [
        Cells(
            column,
            steps,
            draft.column(column)[steps] + own * np.isnan(before.column(column)[steps]),
        )
        for column, own in zip((plan.speed, plan.vane), corrections.T, strict=True)
        if column is not None
    ]
    return draft.adding(bounded(corrected, plan.physics))


def _with_direction(tower: Measurements, plan: FillPlan, draft: Draft) -> Draft:
    if (vane := plan.vane) is None:
        return draft
    lacking, leads = np.isnan(draft.column(vane)), [vane, plan.speed]
    if not len(steps := np.flatnonzero(plan.needed[:, vane] & lacking)):
        return draft
    measured, known = tower.trusted.values[:, leads].T, np.flatnonzero(~lacking)
    model = DirectionModel.fit(tower.time.values, measured[0], measured[1], known, steps)
    estimate = Cells(vane, steps, *model.estimate(*map(draft.column, leads)))
    return draft.adding(bounded([estimate], plan.physics))
