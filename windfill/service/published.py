"""What the last pass published for a site, as towers on today's times."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from windfill.io.assemble.corrections import holds_already
from windfill.io.assemble.facts import site_facts
from windfill.io.assemble.grid import OFF_GRID
from windfill.io.assemble.site import Site, assemble
from windfill.io.assemble.towers import Placed, build_tower
from windfill.io.assemble.tracks import Key, Track, row_slots
from windfill.io.cf.contents import Contents
from windfill.io.formats.migrations import CLEANS_BY_DEFAULT, ZONED_DATES
from windfill.io.formats.output_format import (
    FORMAT,
    FORMAT_ATTRIBUTE,
    OPTIONS_ATTRIBUTE,
    SETTLED_ATTRIBUTE,
    plain_options,
    stated_format,
    stated_options,
)
from windfill.io.readers.files import read_file
from windfill.io.stores.inputs import SUFFIXES, find_inputs
from windfill.io.writers.tidy import filled_names
from windfill.model.arrays import Steps
from windfill.model.errors import WindfillError
from windfill.model.flags import is_set_aside
from windfill.model.options import Options
from windfill.model.tower import Tower
from windfill.model.zones import parse_zone
from windfill.pipeline.many_files import ReadAhead
from windfill.service.planning import Work
from windfill.version import VERSION

# These only say where the gaps are, which the measurements show anyway.
_NOT_COMPARED = ("exclude", "date_order", "min_quality")


@dataclass(frozen=True)
class Published:
    """The output of the last pass, as far as it was made with today's options."""

    #: By mast, with today's times and channels. Each has one more variable on `channel`,
    #: `is_published`, which says whether the output holds that sensor.
    towers: Mapping[str, Tower] = field(default_factory=dict)
    #: The time of the last measurement that an earlier release published, if one did.
    settled_until: np.datetime64 | None = None
    #: The names of its files. A tidy file stands for all those of the input.
    current: set[str] = field(default_factory=set)
    #: The outputs that have no input of their name: stand-ins, and those whose input is gone.
    others: list[Contents] = field(default_factory=list)
    #: By file and dimension, how many rows it has.
    lengths: Mapping[tuple[str, str], int] = field(default_factory=dict)
    #: By file and variable, the series that were no channels to the version that wrote them.
    unfilled: set[tuple[str, str]] = field(default_factory=set)


def with_published_span(work: Work, options: Options, read_ahead: ReadAhead) -> Options:
    """The options, with `start` and `end` where an earlier release has published them.

    That took them to be in UTC, whatever `timezone` named. To move them would change published
    fills, so they stay until a refresh, or until an option changes.
    """
    zone = parse_zone(options.timezone or "")
    dates = {name: getattr(options, name) for name in ("start", "end") if getattr(options, name)}
    if zone is None or not dates or work.refresh or work.site.extend:
        return options
    for file in _output_contents(work, read_ahead):
        if (
            stated_format(file.attributes) >= ZONED_DATES
            and SETTLED_ATTRIBUTE not in file.attributes
        ):
            continue
        stated = stated_options(file.attributes)
        as_published = options
        for name, date in dates.items():
            as_written = date.replace(tzinfo=dt.UTC).astimezone(zone).replace(tzinfo=None)
            moved = replace(as_published, **{name: as_written})
            if stated.get(name) == plain_options(moved)[name]:
                as_published = moved
        if _has_same_options(file, plain_options(as_published), work):
            return as_published
    return options


def read_published(
    work: Work, site: Site, options: Options, is_merged: bool, read_ahead: ReadAhead
) -> Published:
    """An output that is damaged, or was made with other options, holds nothing to keep."""
    outputs = _output_contents(work, read_ahead)
    others = []
    if work.is_tree:
        input_names = set(work.inputs.names)
        others = [
            file
            for file in outputs
            if FORMAT_ATTRIBUTE in file.attributes and file.name not in input_names
        ]
        # One whose input has a new name holds that input's fills.
        renamed = {file.name for file in others if site.spans(file)} & work.published
        outputs = [file for file in outputs if file.name in site.targets or file.name in renamed]
        # Today's names come first, and so win where two files hold one time.
        outputs.sort(key=lambda file: file.name not in site.targets)

    today = plain_options(options)
    files = [file for file in outputs if _has_same_options(file, today, work)]
    if work.refresh or not files:
        return Published(others=others)
    try:
        before = assemble(site.label, files, Options(duplicates="first"), edge=site.edge)
    except WindfillError:
        return Published(others=others)

    # A file that held no channel was published as it was, with no options to compare.
    copies = [file for file in outputs if OPTIONS_ATTRIBUTE not in file.attributes]
    return Published(
        towers=_on_todays_times(before, site, is_merged, options),
        settled_until=_settled_until(files),
        current={file.name for file in (site.files if is_merged else files)},
        others=others,
        lengths=_row_counts(files) if work.is_tree else {},
        unfilled={
            (file.name, series.variable)
            for file in (*files, *copies)
            for series in file.series
            if not series.published
        },
    )


def _on_todays_times(
    before: Site, site: Site, is_merged: bool, options: Options
) -> dict[str, Tower]:
    placed = _placed_tracks(before, site, is_merged, options)
    facts = site_facts(before)
    member_count = max(facts.member_counts, default=0)
    towers = {}
    for mast, tracks in site.tracks_by_mast.items():
        names = [track.name for track in tracks if track.key in placed]
        nothing = Placed.nothing(site.grids[mast])
        by_name = {track.name: placed.get(track.key, nothing) for track in tracks}
        tower = build_tower(site, mast, by_name, member_count)
        is_published = tower.channel.isin(names).variable
        towers[mast] = tower.assign(is_published=is_published).assign_attrs(site=facts)
    return towers


def _placed_tracks(
    before: Site, site: Site, is_merged: bool, options: Options
) -> dict[Key, Placed]:
    """The tracks of the output on today's grids, by the keys of today's tracks."""
    # A tidy file has renamed its variables.
    renamed = {name: key for key, name in filled_names(site).items() if key[1]} if is_merged else {}
    duplicates = "last" if options.duplicates == "last" else "first"
    # The series of a file share their slots.
    known_slots: dict[tuple[int, int], Steps] = {}
    placed = {}
    for track in before.tracks:
        key = renamed.get(track.first.variable, track.key)
        if key not in site.due:
            continue
        grid = site.grids[key[0]]
        slots = []
        for contents, series in track.parts:
            grid_and_axis = id(grid), id(series.axis)
            if grid_and_axis not in known_slots:
                known_slots[grid_and_axis] = row_slots(grid, contents, series.axis)
            slots.append(known_slots[grid_and_axis])
        if any(series.is_corrected.any() for _, series in track.parts):
            track = _unrounded(track, slots, site, key)
        placed[key] = Placed.of(track, slots, grid, duplicates)
    return placed


def _unrounded(published: Track, slots: list[Steps], site: Site, key: Key) -> Track:
    """A published track, with today's corrected values where only its packing tells them apart."""
    (track,) = (track for track in site.tracks if track.key == key)
    today = Placed.of(track, site.slots_of(track), site.grids[track.mast], site.duplicates).measured
    parts = []
    for (contents, series), part_slots in zip(published.parts, slots, strict=True):
        is_same = holds_already(series, today[part_slots]) & (part_slots != OFF_GRID)
        values = np.where(is_same, today[part_slots], series.values)
        parts.append((contents, replace(series, values=values)))
    return replace(published, parts=parts)


def _settled_until(files: list[Contents]) -> np.datetime64 | None:
    """A file that this release has written anew states what the one before it showed."""
    times = []
    for file in files:
        if not _is_of_this_release(file):
            for series in file.series:
                stamps = series.axis.stamps[~np.isnan(series.values) | is_set_aside(series.reasons)]
                if len(stamps):
                    times.append(np.datetime64(int(stamps.max()), "ms"))
        elif SETTLED_ATTRIBUTE in file.attributes:
            with suppress(ValueError):
                times.append(np.datetime64(str(file.attributes[SETTLED_ATTRIBUTE]), "ms"))
    return max(times, default=None)


def _is_of_this_release(file: Contents) -> bool:
    has_same_version = file.attributes.get("windfill_version") == VERSION
    return has_same_version and stated_format(file.attributes) == FORMAT


def _row_counts(files: list[Contents]) -> dict[tuple[str, str], int]:
    return {
        (file.name, series.axis.dimension): len(series.axis.stamps)
        for file in files
        for series in file.series
    }


def _output_contents(work: Work, read_ahead: ReadAhead) -> list[Contents]:
    """The files of the output that can be read, each under the name of the input that it is of."""
    try:
        outputs = find_inputs(work.output)
        ready = read_ahead(outputs, Options())
    except WindfillError:
        return []
    input_names = set(work.inputs.names)
    files = []
    for name in outputs.names:
        if name in input_names or name.lower().endswith(SUFFIXES) or not outputs.is_tree:
            try:
                contents = ready.get(name) or read_file(outputs.root / name)
            except WindfillError:
                continue
            contents.name = name if work.is_tree else work.inputs.names[0]
            files.append(contents)
    return files


def _has_same_options(file: Contents, today: Mapping[str, Any], work: Work) -> bool:
    ignored = list(_NOT_COMPARED)
    if work.site.extend:
        ignored += ["start", "end"]
    if not work.has_chosen_clean and stated_format(file.attributes) < CLEANS_BY_DEFAULT:
        # Only the default has changed, and the user has not.
        ignored.append("clean")
    if work.new_clean and today["clean"] and SETTLED_ATTRIBUTE in file.attributes:
        # It says that it was cleaned, and its past was not.
        return False
    stated = stated_options(file.attributes)
    return bool(stated) and all(
        stated.get(name) == value for name, value in today.items() if name not in ignored
    )
