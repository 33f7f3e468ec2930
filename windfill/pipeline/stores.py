"""Where a job's site comes from and goes back to: files, or a Dataset."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from windfill.io.assemble.site import Site
from windfill.io.stores.inputs import TABLE_SUFFIX, Inputs, Signature, side_inputs, signature
from windfill.io.stores.outputs import check_outside, is_tree_output, output_files
from windfill.io.writers.changes import filled_series
from windfill.io.writers.marks import Content
from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import Stage, staged, write_text
from windfill.io.writers.stand_ins import stale_stand_ins
from windfill.model.attributes import site_notes, with_site_notes
from windfill.model.errors import UnreadableError, WindfillError, naming_keywords
from windfill.model.gaps import from_first_to_last, holes
from windfill.model.notes import Note
from windfill.model.options import Options
from windfill.model.tower import Tower
from windfill.pipeline.job import run_job
from windfill.pipeline.many_files import ReadAhead, read_ahead
from windfill.pipeline.parallel import Executor
from windfill.pipeline.reading import Progress, no_progress, open_site
from windfill.pipeline.summaries import fill_summary, site_report
from windfill.pipeline.writing import Destination, write, write_dataset


def fill_dataset(
    dataset: xr.Dataset, options: Options, extend: bool, executor: Executor
) -> tuple[xr.Dataset, list[Note]]:
    """The job of `windfill.fill`: a filled copy of the Dataset, and notes."""
    # The API has set this too, but not on a cluster's worker.
    with naming_keywords():
        return run_job(DatasetStore(dataset), options, extend, executor)


def fill_files(
    inputs: Inputs,
    output: Path,
    options: Options,
    executor: Executor,
    *,
    extend: bool = False,
    report: Path | None = None,
    overwrite: bool = False,
    with_wind: bool = True,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """The job of `windfill fill`: write the output and any report, and return the summary."""
    permit = Permit(Content.DATA, [inputs], side_inputs(options), overwrite)
    check_outside(permit.spared, output)
    permit.check_fill(inputs, output, report)
    with file_store(inputs, output, permit, inputs.signatures(), executor, progress) as store:
        towers, names = run_job(store, options, extend, executor, progress)
    summary = fill_summary(towers, with_wind)
    if report:
        progress("Reporting", 0, 1)
        write_report(towers, report, permit, output)
    return {"input": inputs.label, "output": str(output), "files": len(names), **summary}


def write_report(towers: Sequence[Tower], path: Path, permit: Permit, output: Path) -> None:
    """Write the report of towers that have been written to `output`, under its `permit`."""
    # A pass names each report after its site.
    is_pass = permit.record is not None
    page = site_report(towers, site_name=path.stem if is_pass else "")
    try:
        write_text(page, path, permit.for_report())
    except WindfillError as error:
        raise WindfillError(f"{error} The fill itself is in place, in {output}.") from error


@dataclass(frozen=True)
class DatasetStore:
    dataset: xr.Dataset

    def open(self, options: Options) -> Site:
        return open_site(self.dataset, options)

    def write(self, towers: Sequence[Tower], site: Site) -> tuple[xr.Dataset, list[Note]]:
        filled, notes = write_dataset(towers, site, self.dataset)
        return filled, [*site_notes(towers), *notes]


@dataclass(frozen=True)
class FileStore:
    """The output is changed copies of the input's netCDF files, or else one tidy file."""

    inputs: Inputs
    output: Path
    permit: Permit
    #: Of the inputs, from before they were read.
    signatures: Mapping[str, Signature | None]
    stage: Stage
    executor: Executor
    progress: Progress

    @property
    def is_tree(self) -> bool:
        return is_tree_output(self.inputs, self.output)

    def open(self, options: Options, reader: ReadAhead | None = None) -> Site:
        """A `reader` may know the contents of some files without opening them."""
        reader = reader or partial(read_ahead, executor=self.executor, progress=self.progress)
        site = open_at_rest(self.inputs, self.signatures, options, reader, self.progress)
        packed = [file for file in site.files if not file.is_netcdf_file]
        if self.is_tree and packed:
            raise WindfillError(
                f"{packed[0].label}: it is packed, so its folder cannot be written back file by "
                "file. Unpack it, or name one .nc or .csv as the output."
            )
        return _due_in_every_file(site) if self.is_merged(site) else site

    def write(self, towers: Sequence[Tower], site: Site) -> tuple[list[Tower], list[str]]:
        """Write the whole output. Returns the towers as written, and the names of its files."""
        names = self.output_names(towers, site)
        stale: list[str] = []
        if self.is_tree:
            stale, notes = stale_stand_ins(site, self.output, names)
            towers = with_site_notes(towers, notes)
        return self.commit(towers, site, names, retired=stale), names

    def is_merged(self, site: Site) -> bool:
        """Whether the output is one tidy file."""
        if self.is_tree:
            return False
        is_table = self.output.suffix.lower() == TABLE_SUFFIX
        is_netcdf = all(file.is_netcdf_file for file in site.files)
        return is_table or self.inputs.is_tree or not is_netcdf

    def output_names(self, towers: Sequence[Tower], site: Site) -> list[str]:
        """Only what was read as data has an output."""
        if self.is_merged(site):
            return [self.output.name]
        return sorted({*(file.name for file in site.files), *filled_series(towers, site)})

    def commit(
        self,
        towers: Sequence[Tower],
        site: Site,
        names: Sequence[str],
        retired: Sequence[str] = (),
        staying: Sequence[str] = (),
    ) -> list[Tower]:
        """Write these files of the output, and move them into place as the `retired` ones go.

        `staying` names the files of the output that are right as they are.
        """
        destination = Destination(
            self.output,
            paths={
                name: self.stage.path(name if self.is_tree else self.output.name) for name in names
            },
            input_folder=None if self.is_merged(site) else self.inputs.root,
            is_published=self.permit.publishes(output_files(self.inputs, self.output)),
        )
        written = write(towers, site, destination, self.executor, self.progress)
        _check_at_rest(self.inputs, self.signatures)
        for name in retired:
            self.stage.retire(name)
        return with_site_notes(written, self.stage.commit(staying))


@contextmanager
def file_store(
    inputs: Inputs,
    output: Path,
    permit: Permit,
    signatures: Mapping[str, Signature | None],
    executor: Executor,
    progress: Progress = no_progress,
) -> Iterator[FileStore]:
    """A store that holds the output's lock, and clears away whatever was not moved into place."""
    with staged(output, permit, is_tree_output(inputs, output)) as stage:
        yield FileStore(inputs, output, permit, signatures, stage, executor, progress)


def open_at_rest(
    inputs: Inputs,
    signatures: Mapping[str, Signature | None],
    options: Options,
    reader: ReadAhead,
    progress: Progress = no_progress,
) -> Site:
    """Open a site whose files must still have these signatures once they are read."""
    try:
        return open_site(inputs, options, progress=progress, ready=reader(inputs, options))
    finally:
        # Any other fault may only be that of a file that is half written.
        _check_at_rest(inputs, signatures)


def _due_in_every_file(site: Site) -> Site:
    """Make a gap of each period in the midst of a sensor's record whose file lacks that sensor.

    A copy of such a file has no variable to hold the fills, but one tidy file has.
    """
    due_by_track = {}
    for (mast, name), due in site.due.items():
        is_lacking = holes(due) & from_first_to_last(due) & site.grids[mast].due
        due_by_track[mast, name] = due | is_lacking
    return replace(site, due=due_by_track)


def _check_at_rest(inputs: Inputs, signatures: Mapping[str, Signature | None]) -> None:
    for name, before in signatures.items():
        if signature(inputs.root / name) != before:
            raise UnreadableError(
                f"{inputs.root / name}: it changed while it was read, so it is still being "
                "written. Wait for its writer to finish."
            )
