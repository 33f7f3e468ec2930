"""Keep the fills that are already published, and write only the files that new data affects."""

from dataclasses import replace
from typing import Any

import numpy as np

from windfill.archive.assemble.grid import OFF_GRID
from windfill.archive.assemble.site import Site
from windfill.archive.writers.changes import Outcome
from windfill.arrays import Mask
from windfill.errors import listed
from windfill.fills import Fill, Flag, is_filled
from windfill.gaps import count_in, from_first_to_last, mask_of, runs, widened
from windfill.notes import Note
from windfill.options import Options
from windfill.pipeline.checking import clean_site
from windfill.pipeline.filling import FilledSite
from windfill.pipeline.results import fill_summary
from windfill.pipeline.stores import FileStore, outcomes_by_file
from windfill.reasons import Reason, Reasons, is_check
from windfill.service.planning import Work
from windfill.service.published import Published, changed_values, read_published
from windfill.service.verdicts import keep_verdicts
from windfill.tower import step_of

# How far from a changed measurement a fill from sensors counts as "around" it.
_REACH = np.timedelta64(1, "h")


class IncrementStore(FileStore):
    """`write` adds `outputs`, the names of today's files, and `files_written` to the summary."""

    def __init__(self, work: Work) -> None:
        seen = {name: found and tuple(found) for name, found in work.seen["inputs"].items()}
        super().__init__(
            work.inputs, work.output, with_wind=False, page=work.report, signatures=seen
        )
        self._work, self._published = work, Published()

    def read(self, options: Options) -> Site:
        site, work = self.checked(options), self._work
        if (merged := self.merges(site)) and work.changed:
            # What is read together cannot tell which of its files are new.
            work = replace(work, changed=frozenset(one.name for one in site.files))
        published = self._published = read_published(work, site, options, merged)
        site = clean_site(keep_verdicts(site, published, work), options)
        return keep_published(site, published, work)

    def write(self, filled: FilledSite) -> dict[str, Any]:
        work, published, names = self._work, self._published, set(self.output_names(filled))
        stale = affected_files(filled, published) | work.changed | work.spoilt
        if not published.current:
            stale |= names - set(outcomes_by_file(filled))
        stale |= {name for name in names if not work.output_of(name).exists()}
        stale = names if stale and self.merges(filled.site) else stale
        notes = self.commit(filled, sorted(stale & names))
        for name in published.stand_ins - names:
            work.output_of(name).unlink()
        left_behind = sorted(one for one in work.spoilt - names if work.output_of(one).exists())
        if left_behind and work.is_tree:
            text = f"The input of {listed(left_behind, 3)} is gone; its output stays."
            notes.append(Note("published", text))
        summary = fill_summary(filled, notes, self.with_wind)
        # Only today's outputs: one whose input is gone may overlap them.
        self.report(filled, summary["notes"], sorted(names) if work.is_tree else ())
        return {**summary, "outputs": sorted(names), "files_written": len(stale & names)}


def keep_published(site: Site, published: Published, work: Work) -> Site:
    """The site with the published fills that no change of measurement or verdict has touched."""
    fills = dict(site.published)
    for mast, tower in site.towers.items():
        tracks = [one for one in site.tracks if one.mast == mast and one.key in published.values]
        if not tracks:
            continue
        changed = np.logical_or.reduce(
            [changed_values(site, one, published, work) for one in tracks]
        )
        for key in (one.key for one in tracks if one.key in published.reasons):
            before = published.reasons[key]
            flipped = is_check(before) != is_check(site.verdict_on(key))
            changed |= flipped & (before != Reason.UNKNOWN) & ~np.isnan(site.stored[key].values)
        measured = np.logical_or.reduce([~np.isnan(published.values[one.key]) for one in tracks])
        # New rows at the end of a record say nothing against the sensor fills before them.
        reach = max(int(_REACH / step_of(tower)), 1)
        near = widened(changed & from_first_to_last(measured), reach)
        for key in (track.key for track in tracks if track.key in published.fills):
            channel, fill = site.stored[key], published.fills[key]
            drawn = is_filled(fill.flags) & (fill.flags != Flag.FROM_SENSORS)
            spans = runs(drawn | ~channel.due)
            touched = mask_of(spans[count_in(spans, widened(changed, 1)) > 0], len(drawn))
            stale = np.where(drawn, touched, near)
            kept = fill.only(channel.missing & is_filled(fill.flags) & ~stale)
            fills[key] = kept.under(fills[key]) if key in fills else kept
    return replace(site, published=fills)


def affected_files(filled: FilledSite, published: Published) -> set[str]:
    """The output files whose fills, flags or verdicts differ from those published."""
    differs = {
        id(outcome): _differs(outcome, published.fills[key], published.reasons[key])
        for key, outcome in filled.outcomes.items()
        if key in published.fills
    }
    affected = set()
    for name, own in outcomes_by_file(filled).items():
        # An upgrade that knows more kinds of channel leaves the published files alone.
        for series, outcome in (p for p in own if (name, p[0].variable) not in published.unfilled):
            rows = filled.site.targets[name].rows[series.axis.dimension]
            steps = differs.get(id(outcome))
            slots = np.concatenate([rows.slots[rows.slots != OFF_GRID], rows.added])
            if name not in published.current or steps is None or steps[slots].any():
                affected.add(name)
    return affected


def _differs(outcome: Outcome, old: Fill, reasons: Reasons) -> Mask:
    new, judged = outcome.fill, (reasons != Reason.UNKNOWN) & (old.flags == Flag.MEASURED)
    differs = (new.flags != old.flags) | judged & (reasons != outcome.verdict)
    same = ~differs & is_filled(new.flags)
    differs[same] = np.abs(new.only(same).table[0] - old.only(same).table[0]) > 1e-3
    return differs
