"""What a site's last output holds, and where today's measurements differ from it."""

from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from windfill.io.assemble.grid import OFF_GRID
from windfill.io.assemble.site import Site, assemble
from windfill.io.assemble.tracks import (
    Key,
    Track,
    place_published,
    place_reasons,
    place_values,
    row_slots,
)
from windfill.io.cf.contents import Contents
from windfill.io.formats.output_format import FORMAT_ATTRIBUTE, OPTIONS_ATTRIBUTE, stated_options
from windfill.io.readers.files import read_file
from windfill.io.stores.inputs import SUFFIXES, find_inputs
from windfill.io.writers.tidy import filled_names
from windfill.model.arrays import Mask, Steps, Values
from windfill.model.errors import WindfillError
from windfill.model.flags import Fill, Reasons
from windfill.model.options import Options
from windfill.model.references import REFERENCES_ATTRIBUTE
from windfill.pipeline.provenance import plain_options
from windfill.pipeline.reading import ReadAhead
from windfill.service.planning import Work
from windfill.version import VERSION

# These only say where the gaps are, which the measurements show anyway.
_NOT_COMPARED = ("exclude", "date_order", "min_quality")


@dataclass
class Published:
    """The last output, on the new grid: by track, its measurements, its fills and its reasons."""

    values: dict[Key, Values] = field(default_factory=dict)
    fills: dict[Key, Fill] = field(default_factory=dict)
    reasons: dict[Key, Reasons] = field(default_factory=dict)
    reason_names: dict[int, str] = field(default_factory=dict)
    #: Whether this version of windfill wrote all of it.
    is_ours: bool = False
    #: The output files that were read, and were made with today's options.
    current: set[str] = field(default_factory=set)
    #: The outputs that have no input of their name: stand-ins, and those whose input is gone.
    others: list[Contents] = field(default_factory=list)
    #: By file and dimension, how many rows it has.
    lengths: dict[tuple[str, str], int] = field(default_factory=dict)
    #: What the files say of their references, the latest first.
    references: tuple[str, ...] = ()
    #: By file and variable, the series that were no channels to the version that wrote them.
    unfilled: set[tuple[str, str]] = field(default_factory=set)


def read_published(
    work: Work, site: Site, options: Options, merged: bool, ahead: ReadAhead
) -> Published:
    """An output that is damaged, or was made with other options, holds nothing to keep."""
    published, files, outputs = Published(), [], _output_contents(work, ahead)
    if work.is_tree:
        inputs = set(work.inputs.names)
        ours = (one for one in outputs if FORMAT_ATTRIBUTE in one.attributes)
        published.others = [one for one in ours if one.name not in inputs]
        # One whose input has a new name holds that input's fills.
        renamed = {one.name for one in published.others if site.spans(one)} & work.published
        outputs = [one for one in outputs if one.name in site.targets or one.name in renamed]
        # Today's names come first, and so win where two files hold one time.
        outputs.sort(key=lambda one: one.name not in site.targets)
    is_alike = cache(partial(_same_options, options, work.site.extend))
    for contents in outputs:
        if not work.refresh and is_alike(str(contents.attributes.get(OPTIONS_ATTRIBUTE))):
            published.current |= {one.name for one in site.files} if merged else {contents.name}
            files.append(contents)
    axes = ((one.name, series.axis) for one in files if work.is_tree for series in one.series)
    published.lengths = {(name, axis.dimension): len(axis.stamps) for name, axis in axes}
    # A file that held no channel was published as it was, with no options to compare.
    copies = [one for one in outputs if files and OPTIONS_ATTRIBUTE not in one.attributes]
    published.unfilled = {
        (one.name, s.variable) for one in (*files, *copies) for s in one.series if not s.published
    }
    try:
        before = (
            assemble(site.label, files, Options(duplicates="first"), site.edge) if files else None
        )
    except WindfillError:
        return Published(others=published.others)
    stated = (str(one.attributes.get(REFERENCES_ATTRIBUTE)) for one in files[::-1])
    published.references = tuple(dict.fromkeys(stated))
    published.reason_names = before.reason_names if before else {}
    published.is_ours = all(one.attributes.get("windfill_version") == VERSION for one in files)
    grids = {track.key: site.rows_of(*track.parts[0]).grid for track in site.tracks}
    keys = {name: key for key, name in filled_names(site).items() if key[1]} if merged else {}
    # The series of a file share their slots.
    found: dict[tuple[int, int], Steps] = {}
    for track in before.tracks if before else ():
        key = keys.get(track.first.variable, track.key)
        if grid := grids.get(key):
            for contents, series in track.parts:
                if (id(grid), id(series.axis)) not in found:
                    found[id(grid), id(series.axis)] = row_slots(grid, contents, series.axis)
            slots = [found[id(grid), id(series.axis)] for _, series in track.parts]
            which = "last" if options.duplicates == "last" else "first"
            values = published.values[key] = place_values(track, slots, grid, which)
            if fill := place_published(track, slots, values):
                published.fills[key] = fill
                published.reasons[key] = place_reasons(track, slots, values)
    return published


def changed_values(site: Site, track: Track, published: Published, work: Work) -> Mask:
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


def _output_contents(work: Work, ahead: ReadAhead) -> list[Contents]:
    try:
        outputs, found = find_inputs(work.output), []
        ready = ahead(outputs, Options())
    except WindfillError:
        return []
    inputs = set(work.inputs.names)
    for name in outputs.names:
        if name in inputs or name.lower().endswith(SUFFIXES) or not outputs.is_tree:
            try:
                contents = ready.get(name) or read_file(outputs.root / name)
            except WindfillError:
                continue
            contents.name = name if work.is_tree else work.inputs.names[0]
            found.append(contents)
    return found


def _same_options(options: Options, spans_references: bool, attribute: str) -> bool:
    stated = stated_options({OPTIONS_ATTRIBUTE: attribute})
    ignored = _NOT_COMPARED + ("start", "end") * spans_references
    return bool(stated) and all(
        stated.get(key) == value
        for key, value in plain_options(options).items()
        if key not in ignored
    )
