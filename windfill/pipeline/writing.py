"""Write a filled site back as the tree of files that it came from."""

import shutil
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from windfill.archive.changes import Outcome, plan_changes
from windfill.archive.contents import Series
from windfill.archive.inputs import Inputs
from windfill.archive.netcdf import open_netcdf
from windfill.archive.output_format import ABSENT_ATTRIBUTE
from windfill.archive.staging import Stage, cannot_write
from windfill.archive.write_netcdf import write_netcdf
from windfill.pipeline.filling import FilledSite, Progress, is_unchanged, no_progress
from windfill.pipeline.provenance import provenance
from windfill.tower import is_filled


def outcomes_by_file(filled: FilledSite) -> dict[str, list[tuple[Series, Outcome]]]:
    """Every output file that has channels, with its filled series. An absent file needs a fill."""
    by_model = defaultdict(list)
    for track in filled.site.tracks:
        if outcome := filled.outcomes.get((track.mast, track.name)):
            for contents, series in track.parts:
                by_model[contents.name].append((series, outcome))
    return {
        name: own
        for name, target in filled.site.targets.items()
        if (own := by_model[target.model.name])
        and (
            not target.is_new
            or any(
                is_filled(outcome.fill.flags[rows.added]).any()
                for series, outcome in own
                if (rows := target.rows.get(series.axis.dimension))
            )
        )
    }


def output_names(filled: FilledSite, inputs: Inputs) -> list[str]:
    return sorted({*inputs.names, *outcomes_by_file(filled)})


def stage_files(
    filled: FilledSite,
    inputs: Inputs,
    output: Path,
    stage: Stage,
    names: Collection[str],
    progress: Progress = no_progress,
) -> list[str]:
    """Write these files of the output to its stage. Returns notes for the user."""
    changed, notes = {} if is_unchanged(filled) else outcomes_by_file(filled), []
    for number, name in enumerate(names):
        progress("Writing", number, len(names))
        path = stage.path(name if inputs.is_tree else output.name)
        if name not in changed:
            shutil.copyfile(inputs.root / name, path)
            continue
        target = filled.site.targets[name]
        with open_netcdf(inputs.root / target.model.name) as (original, source):
            changes = plan_changes(source, target, changed[name])
            if changes.adds_nothing_to(source):
                shutil.copyfile(inputs.root / name, path)
                continue
            attributes = provenance(filled, source.attributes)
            if target.is_new:
                attributes[ABSENT_ATTRIBUTE] = (
                    f"The input has no such file. This one is shaped as {target.model.name}."
                )
            try:
                write_netcdf(original, source, changes, attributes, path)
            except RuntimeError as error:
                raise cannot_write(output, error) from error
        notes += changes.notes
    progress("Writing", len(names), len(names))
    return notes
