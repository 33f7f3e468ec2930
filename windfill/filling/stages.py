"""The order of a fill. A new stage is a function from draft to draft, and a line here."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

from windfill.filling.draft import start_draft
from windfill.filling.margins import Margins
from windfill.filling.outages.followers import following_leads
from windfill.filling.outages.speed import OutageModel
from windfill.filling.outages.stage import in_outages
from windfill.filling.outages.weather import from_analogs
from windfill.filling.plan import choose_leads, plan_fill, vanes_in_order
from windfill.filling.references.alignment import Reference
from windfill.filling.references.predictors import fit_references, referenced_steps, with_mean_error
from windfill.filling.references.stage import from_references
from windfill.filling.result import (
    FillResult,
    Models,
    fill_notes,
    left_unfilled,
    within_physics,
)
from windfill.filling.sensors.regression import SectorRegression
from windfill.filling.sensors.stage import from_sensors
from windfill.filling.sensors.unpaired import unpaired_notes
from windfill.filling.tasks import Run, Tasks, in_order
from windfill.filling.usable import usable_part
from windfill.model.flags import Fills
from windfill.model.measurements import Kind, Measurements, channels_of
from windfill.model.options import Options


def fill_tower(
    tower: Measurements,
    selected: Collection[str],
    models: Models,
    options: Options,
    references: Sequence[Reference],
    published: Fills,
    run: Run = in_order,
) -> FillResult:
    """Fill the `selected` channels of a mast. Its `published` fills stay as they are."""
    margins = Margins.of(tower, options)
    padded, kept, padded_options = margins.around(tower, published, options)
    usable = usable_part(padded)
    leads = choose_leads(usable, selected)
    if Kind.SPEED not in leads or not _has_work(usable, selected, options):
        return left_unfilled(tower, selected, models, published, options.members)

    regression = SectorRegression.fit(usable, vanes_in_order(usable, leads))
    fit_generator = partial(OutageModel.fit, models.generator, usable, leads[Kind.SPEED])
    fitting: Tasks[Any] = [fit_generator, *regression.guide_fits()]
    outage_model, *_ = run(fitting)
    fits, predictors = fit_references(usable, leads, references, kept, run)
    referenced = referenced_steps(usable, predictors)
    plan = plan_fill(
        usable, selected, leads, kept, referenced, outage_model.is_fallback, padded_options
    )

    draft = start_draft(usable, kept)
    draft = from_sensors(usable, plan, draft, models.imputer, regression, run)
    draft = from_references(usable, plan, draft, predictors, run)
    draft = in_outages(usable, plan, draft, outage_model, options.mode, run)
    draft = from_analogs(usable, plan, draft)
    draft = following_leads(usable, plan, draft, regression, run)
    fills = within_physics(usable, plan, draft, selected, kept, options, run)
    fills = margins.without(fills, published)

    unusable_names = [name for name in selected if name not in fills]
    left = left_unfilled(tower, unusable_names, models, published, options.members)
    fits = with_mean_error(fits, references, draft.reference_error)
    notes = [
        *left.notes,
        *fill_notes(usable, plan, models.generator, outage_model, fits, options),
        *draft.notes,
        *unpaired_notes(tower, fills),
    ]
    diagnostics = outage_model.fitted.diagnostics()
    return FillResult({**left.fills, **fills}, models, notes, fits, diagnostics)


def _has_work(usable: Measurements, selected: Collection[str], options: Options) -> bool:
    """A record without gaps is still extended, and its references are still fitted."""
    channels = [channel for channel in channels_of(usable) if channel.name in selected]
    has_gaps = any(channel.missing.any() for channel in channels)
    return bool(has_gaps or options.reference or options.start or options.end)
