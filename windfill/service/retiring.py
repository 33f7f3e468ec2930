"""Outputs that today's input no longer makes: they stay, unless others now hold their times."""

from collections.abc import Collection, Iterator

import numpy as np

from windfill.io.assemble.grid import OFF_GRID
from windfill.io.assemble.site import Site
from windfill.io.assemble.tracks import tracks_like
from windfill.io.cf.contents import Contents
from windfill.io.cf.time_axis import NO_TIME
from windfill.io.formats.output_format import ABSENT_ATTRIBUTE, stated_options
from windfill.io.writers.marks import history_mark
from windfill.model.arrays import Mask
from windfill.model.errors import listed
from windfill.model.notes import Note
from windfill.service.planning import Work
from windfill.service.published import Published


def retired_outputs(
    site: Site, published: Published, names: Collection[str], work: Work
) -> tuple[list[str], list[Note]]:
    """Those to delete, and notes on them and on those that stay. `names` are today's outputs."""
    retired = []
    doubled = []
    for old in published.others:
        if old.name in names:
            continue
        shared = np.concatenate([np.zeros(0, bool), *_shared_rows(site, old, names)])
        is_superseded = (len(shared) and shared.all()) or _stands_in_for_nothing(site, old)
        if is_superseded and _may_delete(work, old):
            retired.append(old.name)
        elif shared.any():
            doubled.append(old.name)
    gone = (work.removed | work.spoilt) - {*names, *retired, *doubled}
    staying = sorted(name for name in gone if work.is_tree and work.output_of(name).exists())
    notes = []
    if retired:
        text = f"{listed(retired, 3)}: deleted, as today's outputs take its place."
        notes.append(Note("retired", text))
    if doubled:
        text = (
            f"{listed(doubled, 3)} is made from no file of the input, and today's outputs hold "
            "some of its times, which therefore come twice. Move it away, or put its input back."
        )
        notes.append(Note("retired", text))
    if staying:
        text = f"The input of {listed(staying, 3)} is gone; its output stays."
        notes.append(Note("published", text))
    return retired, notes


def _may_delete(work: Work, old: Contents) -> bool:
    """Only what a pass of this site has published. A link there is the keeper's."""
    is_windfills = history_mark(old.attributes) is not None
    return old.name in work.published and is_windfills and not work.output_of(old.name).is_symlink()


def _shared_rows(site: Site, old: Contents, names: Collection[str]) -> Iterator[Mask]:
    """For each series of an old output: its rows that today's outputs hold for that sensor."""
    for series in old.series:
        stamps = series.axis.stamps[series.axis.stamps != NO_TIME]
        shared = np.zeros(len(stamps), dtype=bool)
        for track in tracks_like(site.tracks, old, series):
            grid = site.grids[track.mast]
            if (slots := grid.slots_of(stamps)).max(initial=OFF_GRID) == OFF_GRID:
                continue
            models, covered = {one.name: s.axis.dimension for one, s in track.parts}, []
            for target in filter(None, map(site.targets.get, names)):
                if rows := target.rows.get(models.get(target.model.name, "")):
                    covered.append(rows.covered)
            shared |= np.isin(slots, np.concatenate(covered))
        yield shared


def _stands_in_for_nothing(site: Site, old: Contents) -> bool:
    """Whether it stood in for a gap that is now left, or lies beyond today's extension."""
    if ABSENT_ATTRIBUTE not in old.attributes:
        return False
    stated = stated_options(old.attributes)
    return bool(stated.get("start") or stated.get("end")) or site.spans(old)
