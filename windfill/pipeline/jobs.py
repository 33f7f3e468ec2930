"""One site from its input to its output: files to files, or Dataset to Dataset."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from windfill.archive.changes import plan_changes
from windfill.archive.contents import read_contents
from windfill.archive.datasets import changed_dataset, dataset_source
from windfill.archive.inputs import Inputs, Signature, check_apart, find_inputs
from windfill.archive.reading import read_files
from windfill.archive.site import Site, assemble
from windfill.archive.staging import staged
from windfill.errors import UnreadableError, WindfillError
from windfill.options import Options
from windfill.pipeline.filling import (
    FilledSite,
    Progress,
    check_generator_choice,
    check_references_served,
    fill_site,
    is_unchanged,
    no_progress,
    reaching_references,
)
from windfill.pipeline.provenance import provenance
from windfill.pipeline.references import load_references
from windfill.pipeline.results import tower_summary
from windfill.pipeline.writing import outcomes_by_file, output_names, stage_files

if TYPE_CHECKING:
    import xarray as xr

DATASET = "The Dataset"


def fill_files(
    inputs: Inputs,
    output: Path,
    options: Options,
    extend: bool,
    workers: int,
    with_wind: bool = True,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Fill a site's files, and return the summary."""
    check_generator_choice(options)
    check_spares_side_inputs(options, output)
    before, references = inputs.signatures(), load_references(options)
    given, options = options, reaching_references(options, references) if extend else options
    with staged(output, inputs.is_tree) as stage:
        site = read_netcdf_site(inputs, options, progress)
        filled = fill_site(site, options, references, workers, progress)
        if options is not given:
            check_references_served(filled)
        names = output_names(filled, inputs)
        notes = stage_files(filled, inputs, output, stage, names, progress)
        check_at_rest(inputs, before)
        stage.commit()
    return {
        "input": inputs.label,
        "output": str(output),
        "files": len(names),
        **summary(filled, notes, with_wind),
    }


def read_netcdf_site(inputs: Inputs, options: Options, progress: Progress = no_progress) -> Site:
    count = iter(range(1, len(inputs.names) + 1))
    files = read_files(
        inputs, options, False, lambda: progress("Reading", next(count), len(inputs.names))
    )
    return assemble(inputs.label, files, options)


def summary(filled: FilledSite, notes: list[str], with_wind: bool) -> dict[str, Any]:
    towers = [tower_summary(filled.site, one, with_wind) for one in filled.towers]
    if is_unchanged(filled):
        notes = [*notes, "The input is already filled, and its fills stay as they are."]
        towers = [{**one, "generator": None, "parameters": {}, "diagnostics": {}} for one in towers]
    return {"mode": filled.options.mode, "towers": towers, "notes": [*filled.notes, *notes]}


def check_spares_side_inputs(options: Options, output: Path) -> None:
    for path in (*options.reference, *filter(None, [options.exclude])):
        check_apart(find_inputs(path), output)


def check_at_rest(inputs: Inputs, before: dict[str, Signature | None]) -> None:
    for name, signature in inputs.signatures().items():
        if signature != before[name]:
            raise UnreadableError(
                f"{inputs.root / name}: it changed while it was read, so it is still being "
                "written. "
                "Wait for its writer to finish."
            )


def dataset_site(dataset: "xr.Dataset", options: Options) -> Site:
    if not hasattr(dataset, "data_vars"):
        raise WindfillError(
            f"An xarray Dataset is needed, not a {type(dataset).__name__}. Open a file with "
            "xarray.open_dataset, or turn a DataArray into one with to_dataset."
        )
    return assemble(
        DATASET,
        [read_contents(DATASET, dataset_source(dataset, DATASET), options.channel)],
        options,
    )


def fill_dataset(
    dataset: "xr.Dataset", options: Options, extend: bool, workers: int
) -> tuple["xr.Dataset", list[str]]:
    """A filled copy of a Dataset, and the notes for its user."""
    check_generator_choice(options)
    references = load_references(options)
    given, options = options, reaching_references(options, references) if extend else options
    filled = fill_site(dataset_site(dataset, options), options, references, workers)
    if options is not given:
        check_references_served(filled)
    if is_unchanged(filled):
        return dataset.copy(deep=True), filled.notes
    source = dataset_source(dataset, DATASET)
    changes = plan_changes(source, filled.site.targets[DATASET], outcomes_by_file(filled)[DATASET])
    return changed_dataset(
        dataset, source, changes, provenance(filled, dataset.attrs)
    ), filled.notes + changes.notes
