"""What a job reads and writes back: a site's files, or a Dataset."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from windfill.io.assemble.site import Site
from windfill.io.cf.contents import Contents
from windfill.io.formats.output_format import (
    METADATA_ATTRIBUTE,
    OPTIONS_ATTRIBUTE,
    TIDY_ATTRIBUTE,
)
from windfill.io.readers.dataset import dataset_source
from windfill.io.stores.inputs import (
    TABLE_SUFFIX,
    Inputs,
    Signature,
    find_inputs,
    side_inputs,
    signature,
)
from windfill.io.stores.outputs import check_outside, is_tree_output, output_files
from windfill.io.writers.changes import plan_changes
from windfill.io.writers.dataset import changed_dataset
from windfill.io.writers.marks import IN_MEMORY, Content, marked_history
from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import Stage, staged, write_text
from windfill.io.writers.stand_ins import stale_stand_ins
from windfill.io.writers.table import write_tidy
from windfill.io.writers.tidy import tidy_dataset
from windfill.model.errors import UnreadableError, WindfillError, naming_keywords
from windfill.model.notes import Note
from windfill.model.options import AUTO, Options
from windfill.model.references import REFERENCES_ATTRIBUTE
from windfill.pipeline.checking import check_site, clean_site
from windfill.pipeline.converting import left_out
from windfill.pipeline.filling import FilledSite
from windfill.pipeline.many_files import is_worth_sharing, read_packed, unpacked
from windfill.pipeline.offers import Neighbours, side_by_side
from windfill.pipeline.parallel import Executor
from windfill.pipeline.provenance import provenance, with_history
from windfill.pipeline.reading import DATASET, Progress, no_progress, read_site, read_unchecked
from windfill.pipeline.results import fill_summary
from windfill.pipeline.writing import outcomes_by_file, write_files


@dataclass
class DatasetStore:
    dataset: xr.Dataset

    def opened(self, options: Options) -> AbstractContextManager[object]:
        # The API has set this too, but not on a cluster's worker.
        return naming_keywords()

    def read(self, options: Options) -> Site:
        return read_site(self.dataset, options)

    def neighbours(self, site: Site) -> Neighbours:
        return side_by_side(site)

    def write(self, filled: FilledSite) -> tuple[xr.Dataset, list[Note]]:
        if filled.is_unchanged:
            return self.dataset.copy(deep=True), filled.notes
        source, outcomes = dataset_source(self.dataset, DATASET), outcomes_by_file(filled)[DATASET]
        changes = plan_changes(source, filled.site.targets[DATASET], outcomes)
        attributes = with_history(provenance(filled), self.dataset.attrs)
        attributes["history"] += IN_MEMORY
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
    executor: Executor = field(default_factory=lambda: Executor(1))
    #: Whether files that windfill did not write may be replaced.
    overwrite: bool = False
    #: These are set while it is open.
    _permit: Permit = field(init=False)
    _stage: Stage = field(init=False)

    @contextmanager
    def opened(self, options: Options) -> Iterator[None]:
        beside = side_inputs(options)
        check_outside(beside, self.output)
        self._permit = self.permit(beside)
        self._permit.check_fill(self.inputs, self.output, self.page)
        self.signatures = self.signatures or self.inputs.signatures()
        with staged(self.output, self._permit, self.is_tree) as self._stage:
            yield

    def permit(self, beside: Sequence[Inputs]) -> Permit:
        return Permit(Content.DATA, [self.inputs], beside, self.overwrite)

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

    def neighbours(self, site: Site) -> Neighbours:
        return side_by_side(site)

    def read_ahead(self, inputs: Inputs, options: Options) -> dict[str, Contents]:
        if not is_worth_sharing(len(inputs.names), self.executor):
            return {}
        done = partial(self.progress, "Reading")
        packed = read_packed(inputs, options, self.executor, lambda n: done(n, len(inputs.names)))
        return {name: unpacked(packed.pop(name)) for name in list(packed)}

    def checked(self, options: Options) -> Site:
        try:
            site = read_unchecked(self.inputs, options, self.progress, ahead=self.read_ahead)
        finally:
            self._check_at_rest()
        self.merges(site)
        self.progress("Checking", 0, 1)
        return check_site(site, options)

    def write(self, filled: FilledSite) -> dict[str, Any]:
        names = self.output_names(filled)
        stale: list[str] = []
        notes: list[Note] = []
        if self.is_tree:
            stale, notes = stale_stand_ins(filled.site, self.output, names)
        notes += self.commit(filled, names, stale)
        summary = fill_summary(filled, notes, self.with_wind)
        self.report(filled, summary["notes"], names)
        paths = {"input": self.inputs.label, "output": str(self.output)}
        return {**paths, "files": len(names), **summary}

    def report(self, filled: FilledSite, notes: list[str], names: Sequence[str]) -> None:
        """Of the named files alone, since others in their folder may overlap them."""
        if not self.page:
            return
        # Imported here, since few fills need it.
        from windfill.pipeline.reporting import site_report

        self.progress("Reporting", 0, 1)
        if self.is_tree:
            outputs = Inputs(str(self.output), self.output, tuple(names), True)
        else:
            outputs = find_inputs(self.output)
        served = {REFERENCES_ATTRIBUTE: provenance(filled)[REFERENCES_ATTRIBUTE]}
        stated = served if filled.options.neighbours == AUTO else None
        html = site_report(outputs, notes, filled.site.episodes, self.read_ahead, stated)
        try:
            write_text(html, self.page, self._permit.for_report())
        except WindfillError as error:
            raise WindfillError(
                f"{error} The fill itself is in place, in {self.output}."
            ) from error

    def output_names(self, filled: FilledSite) -> list[str]:
        """Only what was read as data has an output."""
        if self.merges(filled.site):
            return [self.output.name]
        return sorted({*(file.name for file in filled.site.files), *outcomes_by_file(filled)})

    def commit(
        self,
        filled: FilledSite,
        names: Sequence[str],
        retired: Sequence[str] = (),
        staying: Sequence[str] = (),
    ) -> list[Note]:
        """Write these files of the output, and move them into place as the `retired` ones go.

        `staying` names the files of the output that are right as they are.
        """
        stage = self._stage
        is_published = self._permit.publishes(output_files(self.inputs, self.output))
        paths = {name: stage.path(name if self.is_tree else self.output.name) for name in names}

        def done(count: int) -> None:
            self.progress("Writing", count, len(names))

        done(0)
        if self.merges(filled.site):
            notes = []
            for path in paths.values():
                notes += self._write_merged(filled, path, is_published)
        else:
            root = self.inputs.root
            notes = write_files(filled, root, self.output, paths, self.executor, done, is_published)
        done(len(names))
        self._check_at_rest()
        for name in retired:
            stage.retire(name)
        return notes + stage.commit(staying)

    def _write_merged(self, filled: FilledSite, path: Path, is_published: bool) -> list[Note]:
        tidy = tidy_dataset(
            filled.site, True, {key: one.fill for key, one in filled.outcomes.items()}
        )
        earlier = filled.is_unchanged and filled.site.files[0].attributes.get(OPTIONS_ATTRIBUTE)
        if earlier:
            stated = {OPTIONS_ATTRIBUTE: earlier, "history": tidy.attrs["history"]}
        else:
            stated = with_history(provenance(filled), tidy.attrs)
        stated["history"] = marked_history(stated["history"], is_published)
        stated[TIDY_ATTRIBUTE] = "true"
        stated.pop(METADATA_ATTRIBUTE, None)
        write_tidy(tidy.assign_attrs(stated), path, self.output)
        return left_out(filled.site, tidy, True)

    def _check_at_rest(self) -> None:
        for name, before in (self.signatures or {}).items():
            if signature(self.inputs.root / name) != before:
                raise UnreadableError(
                    f"{self.inputs.root / name}: it changed while it was read, so it is still "
                    "being written. Wait for its writer to finish."
                )
