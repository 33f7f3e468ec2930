"""Judge a site's measurements, and take out those that are to be replaced."""

from dataclasses import replace

import numpy as np

from windfill.io.assemble.cleaning import stored_reasons, with_gaps
from windfill.io.assemble.exclusions import EXCLUDED
from windfill.io.assemble.site import Site
from windfill.io.formats.output_format import stated_options
from windfill.model.arrays import Mask
from windfill.model.flags import Reason
from windfill.model.notes import Note
from windfill.model.options import Options
from windfill.plugin.registry import chosen_checks, installed
from windfill.qc.checking import check_tower
from windfill.qc.cups import with_cups


def check_site(site: Site, options: Options, as_filled: bool = False) -> Site:
    """The site with its verdicts, and with what its log says of them.

    With `as_filled`, the verdicts that its files hold stand. So do those of a cleaned file, as it
    has lost readings that they rested on.
    """
    checks, verdicts, excluded = chosen_checks(options.check), {}, {}
    stated = [stated_options(one.attributes) for one in site.files if one.series]
    cleaned = all(one.get("clean") and one.get("check") == options.check for one in stated)
    for mast, tower in site.towers.items():
        tower = with_cups(tower)
        kept, gone = (_ruled(site, mast, tower.cup.values, keep) for keep in (True, False))
        verdict = check_tower(tower, checks, kept)
        if any(stated):
            stored = stored_reasons(site, mast)
            stands = (as_filled or cleaned) & ~kept | np.isnan(tower.value.values.T)
            verdict = verdict.overruled(stored, stands, site.reason_names)
        excluded[mast] = (gone & ~kept) * np.int8(Reason.EXCLUDED)
        verdicts[mast] = verdict.without(gone & ~kept)
    site = with_gaps(replace(site, verdicts=verdicts), excluded)
    return replace(site, notes=[*site.notes, *_notes(site, options)])


def clean_site(site: Site, options: Options) -> Site:
    """The site with its suspects marked, or with gaps for them if the options say so."""
    verdicts, why = site.verdicts, {}
    for mast, verdict in verdicts.items():
        why[mast] = verdict.reasons * (verdict.suspect & options.clean)
    towers = {mast: verdicts[mast].marked(tower) for mast, tower in site.towers.items()}
    return with_gaps(replace(site, towers=towers), why)


def _ruled(site: Site, mast: str, cups: np.ndarray, keep: bool) -> Mask:
    """What the log keeps, or excludes, shaped (channel, time). A speed takes its SD and gust."""
    tower = site.towers[mast]
    ruled, names = np.zeros(tower.value.shape[::-1], dtype=bool), tower.channel.values
    stamps = tower.time.values.astype("M8[ms]").view("i8")
    for one in (one for one in site.rulings if one.entry.keep == keep):
        if columns := [n for key in one.keys if key[0] == mast for n in site.columns_of(key)]:
            columns += np.flatnonzero(np.isin(cups, names[columns].astype(str))).tolist()
            ruled[columns] |= one.covers(stamps)
    return ruled


def _notes(site: Site, options: Options) -> list[Note]:
    # A plugin that does not load may hold checks.
    problems = [*installed().broken, *installed().checks.clashes.values()]
    notes = [Note("plugin", text) for text in problems]
    keeps = any(one.entry.keep for one in site.rulings)
    if options.exclude and not keeps and not any(one.rejected[EXCLUDED] for one in site.tracks):
        text = f"{options.exclude} excludes no measurement. Check its dates."
        notes.append(Note("quality", text))
    return notes
