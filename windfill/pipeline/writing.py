"""The last stage of a job: write filled towers in the shape of their input."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from windfill.io.assemble.site import Site
from windfill.io.assemble.targets import Target
from windfill.io.assemble.towers import read
from windfill.io.cf.contents import Series
from windfill.io.formats.output_format import (
    ABSENT_ATTRIBUTE,
    FORMAT,
    FORMAT_ATTRIBUTE,
    METADATA_ATTRIBUTE,
    OPTIONS_ATTRIBUTE,
    TIDY_ATTRIBUTE,
)
from windfill.io.readers.dataset import dataset_source
from windfill.io.stores.source import Source
from windfill.io.writers.changes import Changes, filled_series, outcomes_of, plan_changes
from windfill.io.writers.dataset import changed_dataset
from windfill.io.writers.marks import (
    IN_MEMORY,
    Content,
    Mark,
    history_line,
    history_mark,
    marked_history,
)
from windfill.io.writers.netcdf import write_netcdf
from windfill.io.writers.provenance import provenance, with_history
from windfill.io.writers.staging import cannot_write
from windfill.io.writers.table import write_tidy
from windfill.io.writers.tidy import left_out_notes, tidy_attributes, tidy_dataset
from windfill.io.writers.variables import Outcome
from windfill.model.attributes import facts_of, fill_record, with_facts, with_site_notes
from windfill.model.flags import Reason
from windfill.model.notes import Note
from windfill.model.tower import Tower, is_derived
from windfill.pipeline.many_files import in_batches
from windfill.pipeline.parallel import Executor
from windfill.pipeline.reading import Progress, no_progress


class Destination(NamedTuple):
    """The files to write."""

    #: The output as the user named it: a file, or a folder.
    output: Path
    #: Where each file is written, by its name. Files of the output that stay are not among them.
    paths: Mapping[str, Path]
    #: The folder of the input's netCDF files, if the output is changed copies of those. None
    #: stands for one tidy file.
    input_folder: Path | None
    #: Whether the output is that of a pass.
    is_published: bool


class _File(NamedTuple):
    """One netCDF file to write. With no outcomes, it is only copied."""

    name: str
    target: Target
    outcomes: list[tuple[Series, Outcome]]


def write(
    towers: Sequence[Tower],
    site: Site,
    destination: Destination,
    executor: Executor,
    progress: Progress = no_progress,
) -> list[Tower]:
    """Write the filled towers of a site into files.

    Returns
    -------
    The same towers, with the output's name and global attributes, and with the writers' notes.
    """
    adds_anything = _adds_anything(towers, site)
    progress("Writing", 0, len(destination.paths))
    is_copied = destination.input_folder is not None
    if not is_copied:
        attributes, notes = _write_tidy_file(towers, site, destination, adds_anything)
    else:
        attributes = dict(facts_of(towers[0]).attributes)
        stated = provenance(towers, site) if adds_anything else None
        if stated:
            attributes |= with_history(stated, attributes)
            attributes["history"] = marked_history(attributes["history"], destination.is_published)
        notes = _write_copies(towers, site, destination, stated, executor, progress)
    progress("Writing", len(destination.paths), len(destination.paths))

    if not adds_anything:
        text = "The input is already filled, and its fills stay as they are."
        notes.append(Note("published", text))
    written = []
    for tower in towers:
        tower = with_facts(
            tower, file_name=destination.output.name, attributes=attributes, is_copied=is_copied
        )
        record = fill_record(tower)
        if record:
            tower = tower.assign_attrs(fill=replace(record, adds_anything=adds_anything))
        written.append(tower)
    return with_site_notes(written, notes)


def write_dataset(
    towers: Sequence[Tower], site: Site, dataset: xr.Dataset
) -> tuple[xr.Dataset, list[Note]]:
    """A copy of the Dataset that a site came from, with its fills, and the writers' notes."""
    if not _adds_anything(towers, site):
        return dataset.copy(deep=True), []
    source = dataset_source(dataset, site.label)
    outcomes = outcomes_of(towers)
    filled = [(series, outcomes[key]) for key, series in filled_series(towers, site)[site.label]]
    changes = plan_changes(source, site.targets[site.label], filled)
    attributes = with_history(provenance(towers, site), dataset.attrs)
    attributes["history"] += IN_MEMORY
    return changed_dataset(dataset, source, changes, attributes), changes.notes


def _adds_anything(towers: Sequence[Tower], site: Site) -> bool:
    """False if the input is windfill's own output, with the very flags and verdicts of this job."""
    is_output = any(series.published for file in site.files for series in file.series)
    if not is_output or site.has_new_corrections:
        return True
    pairs = zip(towers, read(site), strict=True)
    return any(_differs(filled, stored) for filled, stored in pairs if filled.selected.any())


def _differs(filled: Tower, stored: Tower) -> bool:
    has_other_flags = ~stored.has_flags | (filled.flag != stored.flag).any("time")
    is_written = filled.selected & ~is_derived(filled)
    is_judged_anew = (filled.reason != stored.reason) & (stored.reason != int(Reason.UNKNOWN))
    return bool((has_other_flags & is_written).any() or is_judged_anew.any())


def _write_tidy_file(
    towers: Sequence[Tower], site: Site, destination: Destination, adds_anything: bool
) -> tuple[dict[str, Any], list[Note]]:
    """Returns the file's global attributes, and notes."""
    attributes = tidy_attributes(site)
    stored_options = site.files[0].attributes.get(OPTIONS_ATTRIBUTE)
    if adds_anything or not stored_options:
        new = with_history(provenance(towers, site), attributes)
        # A tidy file says itself what its variables are.
        new.pop(METADATA_ATTRIBUTE, None)
        attributes |= new
    else:
        attributes[OPTIONS_ATTRIBUTE] = stored_options
    attributes["history"] = marked_history(attributes["history"], destination.is_published)
    attributes[TIDY_ATTRIBUTE] = "true"
    attributes[FORMAT_ATTRIBUTE] = np.int32(FORMAT)
    if not destination.paths:
        return attributes, []
    (path,) = destination.paths.values()
    tidy = tidy_dataset(towers, site, with_others=True, is_fill=True)
    write_tidy(tidy.assign_attrs(attributes), path, destination.output)
    return attributes, left_out_notes(site, tidy, with_others=True)


def _write_copies(
    towers: Sequence[Tower],
    site: Site,
    destination: Destination,
    attributes: dict[str, Any] | None,
    executor: Executor,
    progress: Progress,
) -> list[Note]:
    """Write a copy of each of the input's netCDF files, with its share of the fills.

    `attributes` say how the fills were made, and are None if the input holds them all already.
    """
    series_by_file = filled_series(towers, site) if attributes else {}
    outcomes = outcomes_of(towers)
    inputs = {file.name: file for file in site.files}
    files = []
    for name in destination.paths:
        if name in series_by_file:
            target = site.targets[name]
            shares = [
                (series, outcomes[key].within(*target.rows[series.axis.dimension].span))
                for key, series in series_by_file[name]
            ]
            files.append(_File(name, target, shares))
        else:
            files.append(_File(name, Target(inputs[name], is_new=False), []))

    def on_progress(results: list[list[Note]]) -> None:
        progress("Writing", len(results), len(files))

    task = partial(_write_batch, destination, attributes or {})
    return [note for notes in in_batches(task, files, executor, on_progress) for note in notes]


def _write_batch(
    destination: Destination, attributes: dict[str, Any], files: Sequence[_File]
) -> list[list[Note]]:
    return [_write_copy(destination, attributes, file) for file in files]


def _write_copy(destination: Destination, attributes: dict[str, Any], file: _File) -> list[Note]:
    assert destination.input_folder is not None
    original = destination.input_folder / file.target.model.name
    path = destination.paths[file.name]
    plan = partial(_plan_copy, file, attributes, destination.is_published)
    adds_rows = any(len(rows.added) for rows in file.target.rows.values())
    try:
        changes = write_netcdf(original, path, plan, adds_rows)
    except RuntimeError as error:
        raise cannot_write(destination.output, error) from error
    if changes is None:
        shutil.copyfile(destination.input_folder / file.name, path)
        return []
    return changes.notes


def _plan_copy(
    file: _File, attributes: dict[str, Any], is_published: bool, source: Source
) -> tuple[Changes, dict[str, Any]] | None:
    """The changes and the global attributes, or None if the file is right as it is."""
    changes = plan_changes(source, file.target, file.outcomes)
    if not changes.adds_nothing_to(source):
        attributes = with_history(attributes, source.attributes)
        if file.target.is_new:
            text = f"The input has no such file. This one is shaped as {file.target.model.name}."
            attributes[ABSENT_ATTRIBUTE] = text
    elif history_mark(source.attributes) == Mark(Content.DATA, is_published):
        return None
    else:
        # Even a copy is marked, so that the next run knows it from a user's file.
        changes = Changes(changes.new_rows)
        attributes = with_history({"history": history_line("copied")}, source.attributes)
    attributes["history"] = marked_history(attributes["history"], is_published)
    return changes, attributes
