"""Keep the fills that are already published, and find the files that new data affects."""

from dataclasses import dataclass, field, replace

import numpy as np

from windfill.archive.contents import Contents
from windfill.archive.grid import OFF_GRID, Grid
from windfill.archive.inputs import Inputs, find_inputs
from windfill.archive.netcdf import SUFFIXES
from windfill.archive.output_format import ABSENT_ATTRIBUTE, stated_options
from windfill.archive.reading import read_files
from windfill.archive.site import Site, assemble
from windfill.archive.tracks import Track, place_published, place_values
from windfill.errors import WindfillError
from windfill.gaps import count_in, mask_of, runs
from windfill.options import Options
from windfill.pipeline.filling import FilledSite
from windfill.pipeline.provenance import plain_options
from windfill.pipeline.writing import outcomes_by_file
from windfill.service.planning import Work
from windfill.tower import Fill, Flag, Mask, Values, is_filled

# How far from a changed measurement a fill from sensors counts as "around" it.
_REACH = np.timedelta64(1, "h")
# These only say where the gaps are, which the measurements show anyway.
_NOT_COMPARED = ("exclude", "date_order")
Key = tuple[str, str]


@dataclass
class Published:
    """The last output, on the new grid: by track, its measurements and its fills."""

    values: dict[Key, Values] = field(default_factory=dict)
    fills: dict[Key, Fill] = field(default_factory=dict)
    #: The output files that were read, and were made with today's options.
    current: set[str] = field(default_factory=set)
    #: The output files that stand in for absent ones.
    stand_ins: set[str] = field(default_factory=set)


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
    grids = {(track.mast, track.name): _grid(site, track) for track in site.tracks}
    for track in before.tracks if before else ():
        if grid := grids.get((track.mast, track.name)):
            slots = [grid.slots_of(series.axis.stamps) for _, series in track.parts]
            values = place_values(
                track, slots, grid, "last" if options.duplicates == "last" else "first"
            )
            published.values[track.mast, track.name] = values
            if fill := place_published(track, slots, values):
                published.fills[track.mast, track.name] = fill
    return published


def keep_published(site: Site, published: Published, work: Work) -> None:
    """Hand the site the published fills that no change of measurement has touched."""
    for number, tower in enumerate(site.towers):
        tracks = [
            one
            for one in site.tracks
            if one.mast == tower.name and (one.mast, one.name) in published.values
        ]
        if not tracks:
            continue
        changed = np.logical_or.reduce([_changed(site, track, published, work) for track in tracks])
        was_measured = np.logical_or.reduce(
            [~np.isnan(published.values[one.mast, one.name]) for one in tracks]
        )
        old_record = (
            np.logical_or.accumulate(was_measured)
            & np.logical_or.accumulate(was_measured[::-1])[::-1]
        )
        # New rows at the end of a record say nothing against the sensor fills before them.
        near = _widened(changed & old_record, max(int(_REACH / tower.step), 1))
        for track in tracks:
            if not (fill := published.fills.get((track.mast, track.name))):
                continue
            channel = site.stored[track.mast, track.name]
            drawn = is_filled(fill.flags) & (fill.flags != Flag.FROM_SENSORS)
            spans = runs(drawn | ~channel.due)
            touched = mask_of(spans[count_in(spans, _widened(changed, 1)) > 0], len(drawn))
            kept = fill.only(
                channel.missing & is_filled(fill.flags) & ~np.where(drawn, touched, near)
            )
            kept = kept.under(channel.published) if channel.published else kept
            site.stored[track.mast, track.name] = replace(channel, published=kept)
        stuck = {one.name: one.stuck for one in tower.channels}
        channels = tuple(
            replace(one, stuck=stuck[one.name]) for one in site.channels_of(tower.name)
        )
        site.towers[number] = replace(tower, channels=channels)


def affected_files(filled: FilledSite, published: Published) -> set[str]:
    """The output files whose fills or flags differ from those published."""
    differs = {
        id(outcome): _differs(outcome.fill, published.fills[key])
        if key in published.fills
        else None
        for key, outcome in filled.outcomes.items()
    }
    affected = set()
    for name, own in outcomes_by_file(filled).items():
        for series, outcome in own:
            rows, steps = (
                filled.site.targets[name].rows[series.axis.dimension],
                differs[id(outcome)],
            )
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
            try:
                (contents,) = read_files(
                    Inputs(name, outputs.root, (name,), False), Options(), False
                )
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


def _grid(site: Site, track: Track) -> Grid:
    return site.rows_of(*track.parts[0]).grid


def _changed(site: Site, track: Track, published: Published, work: Work) -> Mask:
    now = site.stored[track.mast, track.name].values
    before = published.values[track.mast, track.name]
    changed = (now != before) & ~(np.isnan(now) & np.isnan(before))
    if (track.mast, track.name) not in published.fills:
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
