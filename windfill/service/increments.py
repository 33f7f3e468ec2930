"""Keep the fills that are already published, and write only the files that new data affects."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from windfill.io.assemble.site import Site
from windfill.io.cf.contents import Contents
from windfill.io.stores.inputs import Inputs, find_inputs
from windfill.io.writers.changes import Outcome
from windfill.io.writers.permit import Permit
from windfill.model.arrays import Mask, Values
from windfill.model.flags import Fill, Flag, Reason, Reasons, is_check, is_filled
from windfill.model.gaps import count_in, from_first_to_last, mask_of, runs, widened
from windfill.model.notes import Note
from windfill.model.options import Options
from windfill.model.tower import step_of
from windfill.pipeline.checking import clean_site
from windfill.pipeline.filling import FilledSite
from windfill.pipeline.many_files import MANY_FILES
from windfill.pipeline.offers import Neighbours
from windfill.pipeline.parallel import Executor
from windfill.pipeline.results import fill_summary
from windfill.pipeline.stores import FileStore
from windfill.pipeline.writing import Outcomes, outcomes_by_file
from windfill.service.cache import ContentsCache, cache_file
from windfill.service.offers import Delivery
from windfill.service.planning import Work
from windfill.service.published import Published, changed_values, read_published
from windfill.service.retiring import retired_outputs
from windfill.service.verdicts import keep_verdicts
from windfill.stats.windows import WindowMeans

# How far from a changed measurement a fill from sensors counts as "around" it.
_REACH, _DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")
_FEWEST_CORRECTED = 5  # Measurements. Fewer show no recalibration, however long their step.


class IncrementStore(FileStore):
    """`write` adds to the summary.

    `outputs` names today's files, and `earlier_outputs` those of earlier passes that stay.
    `files_written` counts the new ones, `position` is the site's, and `waits` says whether gaps are
    left that a neighbour could fill.
    """

    def __init__(self, work: Work, executor: Executor, neighbours: Delivery | None = None) -> None:
        seen = {name: found and tuple(found) for name, found in work.seen["inputs"].items()}
        super().__init__(
            work.inputs, work.output, False, page=work.report, signatures=seen, executor=executor
        )
        self._work, self._neighbours, self._published = work, neighbours, Published()
        self._cache_notes: list[Note] = []

    def permit(self, beside: Sequence[Inputs]) -> Permit:
        return self._work.permit(beside)

    def measurements(self) -> Site:
        """The site with its suspects marked, and without its output or its extension."""
        options = replace(self._work.site.options, start=None, end=None)
        return super().read(options)

    def read(self, options: Options) -> Site:
        site, work = self.checked(options), self._work
        if (merged := self.merges(site)) and work.changed:
            # What is read together cannot tell which of its files are new.
            work = replace(work, changed=frozenset(one.name for one in site.files))
        published = self._published = read_published(work, site, options, merged, self.read_ahead)
        site = clean_site(keep_verdicts(site, published, work), options)
        return keep_published(site, published, work)

    def neighbours(self, site: Site) -> Neighbours:
        return partial((self._neighbours or Delivery({}, {})).references, self._work.site.name)

    def read_ahead(self, inputs: Inputs, options: Options) -> dict[str, Contents]:
        if cache := self._cache(inputs):
            return cache.read(inputs, options, self.executor)
        return super().read_ahead(inputs, options)

    def write(self, filled: FilledSite) -> dict[str, Any]:
        work, published, names = self._work, self._published, set(self.output_names(filled))
        by_file = outcomes_by_file(filled)
        stale = affected_files(filled, by_file, published)
        stale |= work.changed | work.removed | work.spoilt
        if not published.current:
            stale |= names - set(by_file)
        stale |= {name for name in names if not work.output_of(name).exists()}
        stale = names if stale and self.merges(filled.site) else stale
        retired, notes = retired_outputs(filled.site, published, names, work)
        notes += self.commit(filled, sorted(stale & names), retired, sorted(names - stale))
        if work.is_tree and (cache := self._cache(outputs := find_inputs(work.output))):
            cache.update(outputs, Options(), self.executor)
        summary = fill_summary(filled, notes + self._cache_notes, self.with_wind)
        self.report(filled, summary["notes"], sorted(names))
        positions = filter(None, map(filled.site.position_of, filled.site.towers))
        earlier = work.published - names if work.is_tree else ()
        return summary | {
            "position": next(positions, None),
            "waits": _waits(filled),
            "outputs": sorted(names),
            "earlier_outputs": sorted(name for name in earlier if work.output_of(name).exists()),
            "files_written": len(stale & names),
        }

    def _cache(self, files: Inputs) -> ContentsCache | None:
        what = "inputs" if files is self.inputs else "outputs"
        path = cache_file(self._work.state, self._work.site.name, what)
        is_of_use = len(files.names) >= MANY_FILES and path.parent.is_dir()
        return ContentsCache(path, self._cache_notes) if is_of_use else None


def _waits(filled: FilledSite) -> bool:
    """A channel that was never measured has only left steps, and nothing can fill it."""
    flags = (fill.flags for one in filled.towers.values() for fill in one.fills.values())
    left = Flag.GAP_TOO_LONG, Flag.TOO_LITTLE_DATA
    return any(np.isin(one, left).any() and (one == Flag.MEASURED).any() for one in flags)


def keep_published(site: Site, published: Published, work: Work) -> Site:
    """The site with the published fills that no change of measurement or verdict has touched."""
    fills, notes = dict(site.published), list(site.notes)
    for mast, tower in site.towers.items():
        tracks = [one for one in site.tracks if one.mast == mast and one.key in published.values]
        if not tracks:
            continue
        own = {one.key: changed_values(site, one, published, work) for one in tracks}
        changed, day = np.logical_or.reduce(list(own.values())), int(_DAY / step_of(tower))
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
            corrected = _beside_corrections(channel.values, published.values[key], own[key], day)
            if (corrected & is_filled(fill.flags)).any():
                text = f"The measurements of {key[1]} around some gaps were corrected, so those "
                notes.append(Note("published", f"{text}fills are made anew.", key[1]))
            stale |= corrected
            kept = fill.only(channel.missing & is_filled(fill.flags) & ~stale)
            fills[key] = kept.under(fills[key]) if key in fills else kept
    return replace(site, published=fills, notes=notes, published_references=published.references)


def _beside_corrections(now: Values, before: Values, changed: Mask, day: int) -> Mask:
    """The gaps before or after which most of a day's measurements have other values now.

    A fill stands for the sensor as it read around the gap, however long that is.
    """
    steps = np.flatnonzero(~np.isnan(now + before))
    if not (altered := changed[steps]).any():
        return np.zeros(len(now), dtype=bool)
    gaps, counts = runs(np.isnan(now)), WindowMeans.of(altered.astype(np.float32))
    edges, day = np.searchsorted(steps, gaps[:, 0]), max(day, _FEWEST_CORRECTED)
    shares = [counts.between(edges, edges + side * day) for side in (-1, 1)]
    return mask_of(gaps[np.fmax(*shares) > 0.5], len(now))


def affected_files(
    filled: FilledSite, by_file: dict[str, Outcomes], published: Published
) -> set[str]:
    """The output files whose fills, flags or verdicts differ from those published."""
    differs = {
        id(outcome): _differs(outcome, published.fills[key], published.reasons[key])
        for key, outcome in filled.outcomes.items()
        if key in published.fills
    }
    affected = set()
    for name, own in by_file.items():
        # An upgrade that knows more kinds of channel leaves the published files alone.
        for series, outcome in (p for p in own if (name, p[0].variable) not in published.unfilled):
            rows = filled.site.targets[name].rows[series.axis.dimension]
            steps = differs.get(id(outcome))
            # Absent rows may have moved to another file, with the same fills.
            length = len(rows.slots) + len(rows.added)
            moved = published.lengths.get((name, series.axis.dimension), length) != length
            if name not in published.current or moved or steps is None or steps[rows.covered].any():
                affected.add(name)
    return affected


def _differs(outcome: Outcome, old: Fill, reasons: Reasons) -> Mask:
    new, judged = outcome.fill, (reasons != Reason.UNKNOWN) & (old.flags == Flag.MEASURED)
    differs = (new.flags != old.flags) | judged & (reasons != outcome.verdict)
    same = ~differs & is_filled(new.flags)
    differs[same] = np.abs(new.only(same).table[0] - old.only(same).table[0]) > 1e-3
    return differs
