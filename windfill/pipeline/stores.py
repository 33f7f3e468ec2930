"""What a job reads and writes back: a site's files, or a Dataset."""

import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from windfill.archive.assemble.site import Site
from windfill.archive.cf.contents import Series
from windfill.archive.cf.output_format import (
    ABSENT_ATTRIBUTE,
    METADATA_ATTRIBUTE,
    OPTIONS_ATTRIBUTE,
    TIDY_ATTRIBUTE,
)
from windfill.archive.inputs import (
    TABLE_SUFFIX,
    Inputs,
    Signature,
    check_spares_side_inputs,
    find_inputs,
    is_tree_output,
    signature,
)
from windfill.archive.readers.dataset import dataset_source
from windfill.archive.readers.netcdf import open_netcdf
from windfill.archive.writers.changes import Outcome, plan_changes
from windfill.archive.writers.dataset import changed_dataset
from windfill.archive.writers.netcdf import write_netcdf
from windfill.archive.writers.staging import Stage, cannot_write, staged
from windfill.archive.writers.table import write_tidy
from windfill.archive.writers.tidy import tidy_dataset
from windfill.errors import UnreadableError, WindfillError, naming_keywords
from windfill.fills import is_filled
from windfill.notes import Note
from windfill.options import Options
from windfill.pipeline.checking import check_site, clean_site
from windfill.pipeline.converting import left_out
from windfill.pipeline.filling import FilledSite
from windfill.pipeline.provenance import provenance
from windfill.pipeline.reading import DATASET, Progress, no_progress, read_site, read_unchecked
from windfill.pipeline.results import fill_summary


def outcomes_by_file(filled: FilledSite) -> dict[str, list[tuple[Series, Outcome]]]:
    """Every output file that has channels, with its filled series. An absent file needs a fill."""
    by_model = defaultdict(list)
    for track in filled.site.tracks:
        if outcome := filled.outcomes.get(track.key):
            for contents, series in track.parts:
                by_model[contents.name].append((series, outcome))
    found = {}
    for name, target in filled.site.targets.items():
        own = by_model[target.model.name]
        rows = ((target.rows.get(series.axis.dimension), one.fill) for series, one in own)
        gains = (is_filled(fill.flags[new.added]).any() for new, fill in rows if new)
        if own and (not target.is_new or any(gains)):
            found[name] = own
    return found


@dataclass
class DatasetStore:
    dataset: xr.Dataset

    def opened(self, options: Options) -> AbstractContextManager[object]:
        # The API has set this too, but not on a cluster's worker.
        return naming_keywords()

    def read(self, options: Options) -> Site:
        return read_site(self.dataset, options)

    def write(self, filled: FilledSite) -> tuple[xr.Dataset, list[Note]]:
        if filled.is_unchanged:
            return self.dataset.copy(deep=True), filled.notes
        source, outcomes = dataset_source(self.dataset, DATASET), outcomes_by_file(filled)[DATASET]
        changes = plan_changes(source, filled.site.targets[DATASET], outcomes)
        attributes = provenance(filled, self.dataset.attrs)
        copy = changed_dataset(self.dataset, source, changes, attributes)
        return copy, filled.notes + changes.notes


@dataclass
class FileStore:
    """`write` gives the summary.

    The output is the netCDF files that came in, changed. Where it cannot be, it is one tidy file.
    """

    inputs: Inputs
    output: Path
    with_wind: bool = True
    progress: Progress = no_progress
    #: Where to write the report too.
    page: Path | None = None
    #: Of the inputs, from before they were read.
    signatures: Mapping[str, Signature | None] | None = None

    def opened(self, options: Options) -> AbstractContextManager[object]:
        check_spares_side_inputs(options, self.output)
        self.signatures = self.signatures or self.inputs.signatures()
        return staged(self.output, self.is_tree)

    @property
    def is_tree(self) -> bool:
        return is_tree_output(self.inputs, self.output)

    def merges(self, site: Site) -> bool:
        """Whether the output is one tidy file."""
        others = [one for one in site.files if not one.is_netcdf_file]
        if self.is_tree and others:
            raise WindfillError(
                f"{others[0].label}: it is packed, so its folder cannot be written back file by "
                "file. Unpack it, or name one .nc or .csv as the output."
            )
        is_table = self.output.suffix.lower() == TABLE_SUFFIX
        return not self.is_tree and (is_table or self.inputs.is_tree or bool(others))

    def read(self, options: Options) -> Site:
        return clean_site(self.checked(options), options)

    def checked(self, options: Options) -> Site:
        try:
            site = read_unchecked(self.inputs, options, self.progress)
        finally:
            self._check_at_rest()
        self.merges(site)
        self.progress("Checking", 0, 1)
        return check_site(site, options)

    def write(self, filled: FilledSite) -> dict[str, Any]:
        names = self.output_names(filled)
        summary = fill_summary(filled, self.commit(filled, names), self.with_wind)
        self.report(filled, summary["notes"])
        paths = {"input": self.inputs.label, "output": str(self.output)}
        return {**paths, "files": len(names), **summary}

    def report(self, filled: FilledSite, notes: list[str], names: Sequence[str] = ()) -> None:
        """Of the output, or of these files in it."""
        if self.page:
            # Imported here, since few fills need it.
            from windfill.pipeline.reporting import report_files

            self.progress("Reporting", 0, 1)
            outputs = find_inputs(self.output)
            outputs = replace(outputs, names=tuple(names)) if names else outputs
            report_files(outputs, self.page, notes, filled.site.episodes)

    def output_names(self, filled: FilledSite) -> list[str]:
        if self.merges(filled.site):
            return [self.output.name]
        return sorted({*self.inputs.names, *outcomes_by_file(filled)})

    def commit(self, filled: FilledSite, names: Sequence[str]) -> list[Note]:
        """Write these files of the output, and move them into place together."""
        stage, notes = Stage(self.output, self.is_tree), []
        changed = {} if filled.is_unchanged else outcomes_by_file(filled)
        for number, name in enumerate(names):
            self.progress("Writing", number, len(names))
            path = stage.path(name if self.is_tree else self.output.name)
            if self.merges(filled.site):
                notes += self._write_merged(filled, path)
            elif name in changed:
                notes += self._write_file(filled, name, changed[name], path)
            else:
                shutil.copyfile(self.inputs.root / name, path)
        self.progress("Writing", len(names), len(names))
        self._check_at_rest()
        stage.commit()
        return notes

    def _write_merged(self, filled: FilledSite, path: Path) -> list[Note]:
        tidy = tidy_dataset(
            filled.site, True, {key: one.fill for key, one in filled.outcomes.items()}
        )
        earlier = filled.is_unchanged and filled.site.files[0].attributes.get(OPTIONS_ATTRIBUTE)
        stated = {OPTIONS_ATTRIBUTE: earlier} if earlier else provenance(filled, tidy.attrs)
        stated[TIDY_ATTRIBUTE] = "true"
        stated.pop(METADATA_ATTRIBUTE, None)
        write_tidy(tidy.assign_attrs(stated), path, self.output)
        return left_out(filled.site, tidy, True)

    def _write_file(
        self, filled: FilledSite, name: str, outcomes: list[tuple[Series, Outcome]], path: Path
    ) -> list[Note]:
        target = filled.site.targets[name]
        with open_netcdf(self.inputs.root / target.model.name) as (original, source):
            changes = plan_changes(source, target, outcomes)
            if changes.adds_nothing_to(source):
                shutil.copyfile(self.inputs.root / name, path)
                return []
            attributes = provenance(filled, source.attributes)
            if target.is_new:
                text = f"The input has no such file. This one is shaped as {target.model.name}."
                attributes[ABSENT_ATTRIBUTE] = text
            try:
                write_netcdf(original, source, changes, attributes, path)
            except RuntimeError as error:
                raise cannot_write(self.output, error) from error
        return changes.notes

    def _check_at_rest(self) -> None:
        for name, before in (self.signatures or {}).items():
            if signature(self.inputs.root / name) != before:
                raise UnreadableError(
                    f"{self.inputs.root / name}: it changed while it was read, so it is still "
                    "being written. Wait for its writer to finish."
                )
