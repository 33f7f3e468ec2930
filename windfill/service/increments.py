"""A site's job in a pass. It keeps what is published, and writes only the files that change."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import xarray as xr

from windfill.io.assemble.site import Site
from windfill.io.assemble.towers import read
from windfill.io.cf.contents import Contents
from windfill.io.stores.inputs import Inputs, Signature, find_inputs, side_inputs
from windfill.io.stores.outputs import check_outside
from windfill.io.writers.changes import filled_series
from windfill.model.arrays import Mask
from windfill.model.attributes import with_site_notes
from windfill.model.flags import Flag, Reason, is_filled
from windfill.model.measurements import mast_of
from windfill.model.notes import Note
from windfill.model.options import AUTO, Options
from windfill.model.tower import Tower, is_corrected
from windfill.pipeline.job import filled
from windfill.pipeline.many_files import read_ahead
from windfill.pipeline.parallel import Executor, single_threaded_blas
from windfill.pipeline.reading import checked, cleaned, cleaned_towers
from windfill.pipeline.references import load_references
from windfill.pipeline.stores import FileStore, file_store, open_at_rest, write_report
from windfill.plugin.registry import check_choices
from windfill.service.cache import ContentsCache, cache_file
from windfill.service.keeping import Keeper
from windfill.service.offers import Delivery
from windfill.service.planning import Work
from windfill.service.published import Published, read_published, with_published_span
from windfill.service.retiring import retired_outputs

# Fewer are read in well under a second.
_FILES_WORTH_CACHING = 100
# An output holds its fills at the precision of its input, so closer ones are the same.
_SAME_FILL = 1e-3


class Increment(NamedTuple):
    """What a pass has made of a site."""

    towers: list[Tower]
    #: The names of today's output files.
    outputs: list[str]
    #: How many of them were written anew.
    files_written: int


@dataclass
class _CachedReader:
    """Reads the many netCDF files of a site's input, or of its output, by way of their cache."""

    work: Work
    executor: Executor
    #: On the caches that could not be saved.
    notes: list[Note] = field(default_factory=list)

    def __call__(self, files: Inputs, options: Options) -> dict[str, Contents]:
        cache = self._cache(files)
        if cache is None:
            return read_ahead(files, options, self.executor)
        return cache.read(files, options, self.executor)

    def prepare_next_pass(self) -> None:
        """Cache today's outputs, so that the next pass need open only those that have changed."""
        outputs = find_inputs(self.work.output)
        cache = self._cache(outputs)
        if cache:
            cache.update(outputs, Options(), self.executor)

    def _cache(self, files: Inputs) -> ContentsCache | None:
        what = "inputs" if files is self.work.inputs else "outputs"
        path = cache_file(self.work.state, self.work.site.name, what)
        is_of_use = len(files.names) >= _FILES_WORTH_CACHING and path.parent.is_dir()
        return ContentsCache(path, self.notes) if is_of_use else None


@single_threaded_blas
def fill_increment(work: Work, executor: Executor, neighbours: Delivery | None) -> Increment:
    """The stages of `windfill.pipeline.job`, with what is published laid in between."""
    options = work.site.options
    beside = side_inputs(options)
    check_outside(beside, work.output)
    permit = work.permit(beside)
    permit.check_fill(work.inputs, work.output, work.report)
    reader = _CachedReader(work, executor)
    with file_store(work.inputs, work.output, permit, _signatures(work), executor) as store:
        check_choices(options)
        references = load_references(options, work.site.extend)
        options = with_published_span(work, references.with_span(options), reader)
        if options.neighbours == AUTO and neighbours:
            references = replace(
                references, neighbours=partial(neighbours.references, work.site.name)
            )
        site = store.open(options, reader)
        published = read_published(work, site, options, store.is_merged(site), reader)
        keeper = Keeper(site, published, work, _changed_files(work, site, store))

        towers = [_with_published(stored, site, options, keeper) for stored in read(site)]
        towers = [filled(tower, options, references, executor.map) for tower in towers]
        references.check_span_served(towers)
        increment = _write_changes(towers, site, store, published, work)

    if work.is_tree:
        reader.prepare_next_pass()
    towers = with_site_notes(increment.towers, reader.notes)
    if work.report:
        write_report(towers, work.report, permit, work.output)
    return increment._replace(towers=towers)


def _with_published(stored: Tower, site: Site, options: Options, keeper: Keeper) -> Tower:
    """A tower that is checked and cleaned, with the published verdicts and fills that stay."""
    tower, is_settled = keeper.with_settled_verdicts(stored)
    tower = checked(tower, site, options, is_trusted=is_settled | site.is_cleaned)
    tower = keeper.keep_verdicts(tower)
    tower = cleaned(tower, stored, options.clean and keeper.is_free_to_clean(tower))
    return keeper.keep_fills(tower)


def towers_to_offer(work: Work, executor: Executor) -> list[Tower]:
    """A site's checked towers, without its output or its extension."""
    options = replace(work.site.options, start=None, end=None)
    site = open_at_rest(work.inputs, _signatures(work), options, _CachedReader(work, executor))
    return cleaned_towers(site, options)


def _signatures(work: Work) -> dict[str, Signature | None]:
    """Those of the input's files when the work was planned."""
    return {name: seen and tuple(seen) for name, seen in work.seen["inputs"].items()}


def _changed_files(work: Work, site: Site, store: FileStore) -> frozenset[str]:
    if work.changed and store.is_merged(site):
        # What is read together cannot tell which of its files are new.
        return frozenset(file.name for file in site.files)
    return work.changed


def _write_changes(
    towers: Sequence[Tower], site: Site, store: FileStore, published: Published, work: Work
) -> Increment:
    """Write the files that differ from the published ones, and retire those that are superseded."""
    names = set(store.output_names(towers, site))
    stale = _affected_files(towers, site, published)
    stale |= work.changed | work.removed | work.spoilt
    stale |= {name for name in names if not work.output_of(name).exists()}
    if not published.current:
        stale |= names
    if stale and store.is_merged(site):
        stale = names
    retired, notes = retired_outputs(site, published, names, work)
    towers = with_site_notes(towers, notes)
    written = store.commit(towers, site, sorted(stale & names), retired, sorted(names - stale))
    return Increment(written, sorted(names), len(stale & names))


def _affected_files(towers: Sequence[Tower], site: Site, published: Published) -> set[str]:
    """The output files whose fills, flags or verdicts differ from those published."""
    differs: dict[tuple[str, str], Mask] = {}
    for tower in towers:
        before = published.towers.get(mast_of(tower))
        if before is not None:
            cells = _differences(tower, before).sel(channel=before.has_flags)
            for name, steps in zip(cells.channel.values, cells.values.T, strict=True):
                differs[mast_of(tower), name] = steps

    affected = set()
    for name, parts in filled_series(towers, site).items():
        for key, series in parts:
            # An upgrade that knows more kinds of channel leaves the published files alone.
            if (name, series.variable) in published.unfilled:
                continue
            rows = site.targets[name].rows[series.axis.dimension]
            # Absent rows may have moved to another file, with the same fills.
            length = len(rows.slots) + len(rows.added)
            has_moved = published.lengths.get((name, series.axis.dimension), length) != length
            is_new = name not in published.current or key not in differs
            if is_new or has_moved or differs[key][rows.covered].any():
                affected.add(name)
    return affected


def _differences(tower: Tower, before: Tower) -> xr.DataArray:
    was_judged = (before.flag == int(Flag.MEASURED)) & (before.reason != int(Reason.UNKNOWN))
    has_other_verdict = was_judged & (before.reason != tower.reason)
    has_other_fill = is_filled(tower.flag) & (abs(tower.value - before.value) > _SAME_FILL)
    has_other_correction = is_corrected(tower) != is_corrected(before)
    has_other_correction |= is_corrected(tower) & (tower.value != before.value)
    return (tower.flag != before.flag) | has_other_verdict | has_other_fill | has_other_correction
