"""The order of a fill. A new stage is a function from draft to draft, and a line here."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from windfill.filling.draft import start_draft
from windfill.filling.margins import Margins
from windfill.filling.outages.followers import following_leads
from windfill.filling.outages.speed import OutageModel
from windfill.filling.outages.stage import in_outages
from windfill.filling.outages.weather import from_analogs
from windfill.filling.plan import choose_leads, plan_fill, vanes_in_order
from windfill.filling.references.alignment import Reference
from windfill.filling.references.predictors import fit_references, referenced_steps
from windfill.filling.references.stage import from_references
from windfill.filling.result import (
    FilledTower,
    Models,
    fill_notes,
    left_unfilled,
    within_physics,
)
from windfill.filling.sensors.regression import SectorRegression
from windfill.filling.sensors.stage import from_sensors
from windfill.filling.sensors.unpaired import unpaired_notes
from windfill.filling.tasks import Run, in_order
from windfill.filling.usable import usable_part
from windfill.model.flags import Fills
from windfill.model.options import Options
from windfill.model.tower import Kind, Tower, channels_of


def fill_tower(
    tower: Tower,
    selected: Collection[str],
    models: Models,
    options: Options,
    references: Sequence[Reference],
    published: Fills,
    run: Run = in_order,
) -> FilledTower:
    """Fill the `selected` channels of a tower whose suspects are marked. `published` fills stay."""
    left = partial(
        left_unfilled, tower, models=models, published=published, members=options.members
    )
    margins = Margins.of(tower, options)
    tower, kept, further = margins.around(tower, published, options)
    tower = usable_part(tower)
    leads = choose_leads(tower, selected)
    if Kind.SPEED not in leads:
        return left(selected)

    is_whole = not any(one.missing.any() for one in channels_of(tower) if one.name in selected)
    if is_whole and not (options.reference or options.start or options.end):
        return left(selected)

    regression = SectorRegression.fit(tower, vanes_in_order(tower, leads))
    regression.prepare(run)
    model = OutageModel.fit(models.generator, tower, leads[Kind.SPEED])
    fits, predictors = fit_references(tower, leads, references, kept, run)
    referenced = referenced_steps(tower, predictors)
    plan = plan_fill(tower, selected, leads, kept, referenced, model.is_fallback, further)

    draft = start_draft(tower, kept)
    draft = from_sensors(tower, plan, draft, models.imputer, regression, run)
    draft = from_references(tower, plan, draft, predictors, run)
    draft = in_outages(tower, plan, draft, model, options.mode, run)
    draft = from_analogs(tower, plan, draft)
    draft = following_leads(tower, plan, draft, regression, run)
    fills = within_physics(tower, plan, draft, selected, kept, options, run)
    fills = margins.without(fills, published)

    result = left([name for name in selected if name not in fills])
    fits = [replace(one, mean_error=draft.reference_error) if one.used else one for one in fits]
    notes = [*result.notes, *fill_notes(tower, plan, models.generator, model, fits, options)]
    notes += [*draft.notes, *unpaired_notes(result.tower, fills)]
    every = {**result.fills, **fills}
    fills = {name: every[name] for name in result.tower.channel.values if name in every}
    diagnostics = model.fitted.diagnostics()
    return FilledTower(result.tower, fills, models, notes, fits, diagnostics)
