"""The fourth stage of a job: fill a tower. `windfill.filling.stages` gives the steps within it."""

import datetime as dt
from dataclasses import replace

import numpy as np

from windfill.filling.stages import fill_tower
from windfill.filling.tasks import Run
from windfill.model.attributes import FillRecord, ModelUsed, facts_of, with_notes
from windfill.model.components import component_fills
from windfill.model.errors import WindfillError
from windfill.model.flags import Fill
from windfill.model.measurements import Measurements, mast_of
from windfill.model.options import Options
from windfill.model.tower import Tower, fills_of, measurements, selected_names, with_fills
from windfill.pipeline.evaluating import choose_models
from windfill.pipeline.parallel import single_threaded_blas
from windfill.pipeline.references import References
from windfill.plugin.parameters import parameter_values
from windfill.qc.episodes import suspect_notes


@single_threaded_blas
def fill(tower: Tower, options: Options, references: References, run: Run) -> Tower:
    """Fill the gaps in the selected channels of a cleaned tower. The fills that it holds stay.

    Parameters
    ----------
    references
        The series from elsewhere, of which those nearest the tower serve.
    run
        Calls the independent tasks of a step, such as one for each height.

    Returns
    -------
    The tower with the fills in `value`, and with their `flag`, `lower`, `upper` and `members`.
    """
    options = replace(options, members=_member_count(tower, options))
    selected = selected_names(tower)
    if not selected:
        return with_notes(with_fills(tower, fills_of(tower), options.members), suspect_notes(tower))

    published = fills_of(tower)
    nearby, reference_notes = references.near(tower)
    measured, dated = _at_period_starts(measurements(tower), options, facts_of(tower).stamp_delay)
    models, notes = choose_models(measured, selected, dated, nearby, run)
    result = fill_tower(measured, selected, models, dated, nearby, published, run)

    fills: dict[str, Fill] = {**published, **result.fills}
    for name, component in component_fills(tower, result.fills).items():
        fills[name] = component.under(published[name]) if name in published else component
    notes += result.notes
    if mast_of(tower):
        notes = [replace(note, text=f"{mast_of(tower)}: {note.text}") for note in notes]
    record = FillRecord(
        options,
        generator=ModelUsed(models.generator.name, parameter_values(models.generator)),
        imputer=ModelUsed(models.imputer.name, parameter_values(models.imputer)),
        has_plugin_imputer=models.has_plugin_imputer,
        references=result.references,
        diagnostics=result.diagnostics,
    )
    filled = with_fills(tower, fills, options.members).assign_attrs(fill=record)
    return with_notes(filled, [*notes, *reference_notes, *suspect_notes(tower)])


def _member_count(tower: Tower, options: Options) -> int:
    """As many as the fills in the input have, since those stay. Otherwise as many as were asked."""
    facts = facts_of(tower)
    counts = sorted(facts.member_counts)
    if not counts:
        return options.members
    if len(counts) > 1 or options.members not in (0, counts[0]):
        raise WindfillError(
            f"{facts.label}: it already holds fills with {' or '.join(map(str, counts))} members, "
            "which stay as they are. To change the number of members, fill the original file."
        )
    return counts[0]


def _at_period_starts(
    measured: Measurements, options: Options, stamp_delay: dt.timedelta
) -> tuple[Measurements, Options]:
    """With each time moved to the start of its period, so that the stamps alter no fill."""
    if not stamp_delay:
        return measured, options
    times = (measured.time.values - np.timedelta64(stamp_delay)).astype(measured.time.dtype)
    start = options.start and options.start - stamp_delay
    end = options.end and options.end - stamp_delay
    return measured.assign_coords(time=times), replace(options, start=start, end=end)
