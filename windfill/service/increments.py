"""Keep the fills that are already published, and write only the files that new data affects."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from windfill.archive.assemble.grid import OFF_GRID
from windfill.archive.assemble.site import Site, assemble
from windfill.archive.assemble.tracks import Key, Track, place_published, place_values
from windfill.archive.cf.contents import Contents
from windfill.archive.cf.output_format import ABSENT_ATTRIBUTE, stated_options
from windfill.archive.inputs import SUFFIXES, Inputs, find_inputs
from windfill.archive.readers.files import read_files
from windfill.arrays import Mask, Values
from windfill.errors import WindfillError, listed
from windfill.fills import Fill, Flag, is_filled
from windfill.gaps import count_in, from_first_to_last, mask_of, runs
from windfill.notes import Note
from windfill.options import Options
from windfill.pipeline.filling import FilledSite
from windfill.pipeline.provenance import plain_options
from windfill.pipeline.results import fill_summary
from windfill.pipeline.stores import FileStore, outcomes_by_file
from windfill.service.planning import Work
from windfill.tower import step_of

# How far from a changed measurement a fill from sensors counts as "around" it.
_REACH = np.timedelta64(1, "h")
# These only say where the gaps are, which the measurements show anyway.
_NOT_COMPARED = ("exclude", "date_order")


@dataclass
class Published:
    """The last output, on the new grid: by track, its measurements and its fills."""

    values: dict[Key, Values] = field(default_factory=dict)
    fills: dict[Key, Fill] = field(default_factory=dict)
    #: The output files that were read, and were made with today's options.
    current: set[str] = field(default_factory=set)
    #: The output files that stand in for absent ones.
    stand_ins: set[str] = field(default_factory=set)


class IncrementStore(FileStore):
    """`write` adds `outputs`, the names of today's files, and `files_written` to the summary."""

    def __init__(self, work: Work) -> None:
        seen = {name: found and tuple(found) for name, found in work.seen["inputs"].items()}
        super().__init__(work.inputs, work.output, with_wind=False, signatures=seen)
        self._work, self._published = work, Published()

    def read(self, options: Options) -> Site:
        site = super().read(options)
        self._published = read_published(self._work, site, options)
        return keep_published(site, self._published, self._work)

    def write(self, filled: FilledSite) -> dict[str, Any]:
        work, published, names = self._work, self._published, set(self.output_names(filled))
        stale = affected_files(filled, published) | work.changed | work.spoilt
        if not published.current:
            stale |= names - set(outcomes_by_file(filled))
        stale |= {name for name in names if not work.output_of(name).exists()}
        notes = self.commit(filled, sorted(stale & names))
        for name in published.stand_ins - names:
            work.output_of(name).unlink()
        left_behind = sorted(one for one in work.spoilt - names if work.output_of(one).exists())
        if left_behind and work.inputs.is_tree:
            text = f"The input of {listed(left_behind, 3)} is gone; its output stays."
            notes.append(Note("published", text))
        summary = fill_summary(filled, notes, self.with_wind)
        return {**summary, "outputs": sorted(names), "files_written": len(stale & names)}


def read_published(work: Work, site: Site, options: Options) -> Published:
    """An output that is damaged, or was made with other options, holds nothing to keep."""
    published, files = Published(), []
    for contents in _output_contents(work, site):
        if ABSENT_ATTRIBUTE in contents.attributes:
            published.stand_ins.add(contents.name)
        if not work.refresh and _same_options(contents, options, work.site.extend):
            published.current.add(contents.name)
            files.append(contents)
    try:
        before = assemble(site.label, files, Options(duplicates="first")) if files else None
    except WindfillError:
        return Published(stand_ins=published.stand_ins)
    grids = {track.key: site.rows_of(*track.parts[0]).grid for track in site.tracks}
    for track in before.tracks if before else ():
        if grid := grids.get(track.key):
            slots = [grid.slots_of(series.axis.stamps) for _, series in track.parts]
            which = "last" if options.duplicates == "last" else "first"
            values = published.values[track.key] = place_values(track, slots, grid, which)
            if fill := place_published(track, slots, values):
                published.fills[track.key] = fill
    return published


def keep_published(site: Site, published: Published, work: Work) -> Site:
    """The site with the published fills that no change of measurement has touched."""
    fills = dict(site.published)
    for mast, tower in site.towers.items():
        tracks = [one for one in site.tracks if one.mast == mast and one.key in published.values]
        if not tracks:
            continue
        changed = np.logical_or.reduce([_changed(site, track, published, work) for track in tracks])
        measured = np.logical_or.reduce([~np.isnan(published.values[one.key]) for one in tracks])
        # New rows at the end of a record say nothing against the sensor fills before them.
        reach = max(int(_REACH / step_of(tower)), 1)
        near = _widened(changed & from_first_to_last(measured), reach)
        for key in (track.key for track in tracks if track.key in published.fills):
            channel, fill = site.stored[key], published.fills[key]
            drawn = is_filled(fill.flags) & (fill.flags != Flag.FROM_SENSORS)
            spans = runs(drawn | ~channel.due)
            touched = mask_of(spans[count_in(spans, _widened(changed, 1)) > 0], len(drawn))
            stale = np.where(drawn, touched, near)
            kept = fill.only(channel.missing & is_filled(fill.flags) & ~stale)
            fills[key] = kept.under(fills[key]) if key in fills else kept
    return replace(site, published=fills)


def affected_files(filled: FilledSite, published: Published) -> set[str]:
    """The output files whose fills or flags differ from those published."""
    differs = {
        id(outcome): _differs(outcome.fill, published.fills[key])
        for key, outcome in filled.outcomes.items()
        if key in published.fills
    }
    affected = set()
    for name, own in outcomes_by_file(filled).items():
        for series, outcome in own:
            rows = filled.site.targets[name].rows[series.axis.dimension]
            steps = differs.get(id(outcome))
            slots = np.concatenate([rows.slots[rows.slots != OFF_GRID], rows.added])
            if name not in published.current or steps is None or steps[slots].any():
                affected.add(name)
    return affected


def _output_contents(work: Work, site: Site) -> list[Contents]:
    try:
        outputs, found = find_inputs(work.output), []
    except WindfillError:
        return []
    for name in outputs.names:
        if name in site.targets or name.lower().endswith(SUFFIXES) or not outputs.is_tree:
            alone = Inputs(name, outputs.root, (name,), is_tree=False)
            try:
                (contents,) = read_files(alone, Options(), loggers=False)
            except WindfillError:
                continue
            contents.name = name if work.inputs.is_tree else work.inputs.names[0]
            if contents.name in site.targets or ABSENT_ATTRIBUTE in contents.attributes:
                found.append(contents)
    return found


def _same_options(contents: Contents, options: Options, spans_references: bool) -> bool:
    stated, usual = stated_options(contents.attributes), plain_options(Options())
    ignored = _NOT_COMPARED + ("start", "end") * spans_references
    # An option that is newer than the output had its default then.
    return bool(stated) and all(
        stated.get(key, usual[key]) == value
        for key, value in plain_options(options).items()
        if key not in ignored
    )


def _changed(site: Site, track: Track, published: Published, work: Work) -> Mask:
    now = site.stored[track.key].values
    before = published.values[track.key]
    changed = (now != before) & ~(np.isnan(now) & np.isnan(before))
    if track.key not in published.fills:
        # The output of a channel that is not filled still holds its excluded values.
        changed &= ~np.isnan(now)
    # A deleted output shows no measurements, though none has changed.
    for contents, series in track.parts:
        if contents.name not in published.current and contents.name not in work.changed:
            slots = site.rows_of(contents, series).slots
            changed[slots[slots != OFF_GRID]] = False
    return changed


def _widened(mask: Mask, steps: int) -> Mask:
    return mask_of((runs(mask) + np.array([-steps, steps])).clip(0, len(mask)), len(mask))


def _differs(new: Fill, old: Fill) -> Mask:
    differs = new.flags != old.flags
    same = ~differs & is_filled(new.flags)
    differs[same] = np.abs(new.only(same).table[0] - old.only(same).table[0]) > 1e-3
    return differs
