"""Outputs that today's input no longer makes: they stay, unless others now hold their times."""

from collections.abc import Collection, Iterator

import numpy as np

from windfill.archive.assemble.grid import OFF_GRID
from windfill.archive.assemble.site import Site
from windfill.archive.assemble.tracks import tracks_like
from windfill.archive.cf.contents import Contents
from windfill.archive.cf.output_format import ABSENT_ATTRIBUTE, stated_options
from windfill.archive.cf.time_axis import NO_TIME
from windfill.arrays import Mask
from windfill.errors import listed
from windfill.notes import Note
from windfill.service.published import Published


def retired_outputs(
    site: Site, published: Published, names: Collection[str], gone: Collection[str]
) -> tuple[list[str], list[Note]]:
    """Those to delete. `names` are today's outputs, and `gone` those whose input has just gone."""
    retired, doubled = [], []
    for one in (one for one in published.others if one.name not in names):
        shared = np.concatenate([np.zeros(0, bool), *_shared_rows(site, one, names)])
        if (len(shared) and shared.all()) or _stands_in_for_nothing(site, one):
            retired.append(one.name)
        elif shared.any():
            doubled.append(one.name)
    staying = sorted(set(gone) - {*names, *retired, *doubled})
    texts = {
        f"{listed(retired, 3)}: deleted, as today's outputs take its place.": retired,
        f"The input of {listed(doubled, 3)} is gone, and other outputs now hold some of its times, "
        "which therefore come twice. Delete it, or put its input back.": doubled,
    }
    notes = [Note("retired", text) for text, own in texts.items() if own]
    text = f"The input of {listed(staying, 3)} is gone; its output stays."
    return retired, notes + [Note("published", text)] * bool(staying)


def _shared_rows(site: Site, old: Contents, names: Collection[str]) -> Iterator[Mask]:
    """For each series of an old output: its rows that today's outputs hold for that sensor."""
    for series in old.series:
        stamps = series.axis.stamps[series.axis.stamps != NO_TIME]
        shared = np.zeros(len(stamps), dtype=bool)
        for track in tracks_like(site.tracks, old, series):
            grid = site.rows_of(*track.parts[0]).grid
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
