"""Fill every tower of a site."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from windfill.filling.result import FilledTower
from windfill.filling.sensors.built_in import IMPUTER_ATTRIBUTE
from windfill.filling.stages import fill_tower
from windfill.io.assemble.cleaning import all_reasons, stored_reasons
from windfill.io.assemble.components import component_fill, polar_names
from windfill.io.assemble.site import Site
from windfill.io.assemble.tracks import Key
from windfill.io.writers.changes import Outcome
from windfill.model.errors import WindfillError
from windfill.model.flags import Reason
from windfill.model.notes import Note
from windfill.model.options import AUTO, Options
from windfill.model.references import REFERENCES_ATTRIBUTE, ReferenceFit, stored_fits
from windfill.model.tower import Tower, mast_of
from windfill.pipeline.evaluating import choose_models
from windfill.pipeline.offers import Neighbours
from windfill.pipeline.parallel import Executor, single_threaded_blas
from windfill.pipeline.reading import Progress
from windfill.pipeline.references import ReferenceSite, nearest_towers
from windfill.pipeline.selection import selected_channels
from windfill.qc.episodes import suspect_notes


@dataclass(frozen=True)
class FilledSite:
    """`towers` holds those with a selected channel, by mast, and `outcomes` each filled track."""

    site: Site
    options: Options
    towers: dict[str, FilledTower]
    outcomes: dict[Key, Outcome]
    notes: list[Note]

    @property
    def is_unchanged(self) -> bool:
        """Whether the site is windfill's own output, and the fill has added nothing to it."""
        published = self.site.published
        return all(
            key in published and np.array_equal(published[key].flags, outcome.fill.flags)
            for key, outcome in self.outcomes.items()
        ) and not any(map(self._is_judged_anew, self.towers))

    def fits_of(self, mast: str) -> Sequence[ReferenceFit]:
        """This fill's, with the error that an earlier one stated if this one has found none."""
        fits, earlier = self.towers[mast].references, published_fits(self.site, mast)
        if self.options.neighbours == AUTO:
            fits = _with_earlier_neighbours(fits, _stated_fits(self.site, mast))
        if any(one.mean_error for one in fits) or not earlier:
            return fits
        error = max((one.mean_error for one in earlier if one.mean_error), default=None)
        return [replace(one, mean_error=error if one.used else None) for one in fits] or earlier

    def _is_judged_anew(self, mast: str) -> bool:
        before = stored_reasons(self.site, mast)
        return bool(((before != all_reasons(self.site, mast)) & (before != Reason.UNKNOWN)).any())


def has_plugin_fills(site: Site) -> bool:
    return any(IMPUTER_ATTRIBUTE in one.attributes for one in site.files)


def published_fits(site: Site, mast: str) -> list[ReferenceFit]:
    """The latest file's that state an error, or else any."""
    stated = _stated_fits(site, mast)
    return max(stated, key=lambda fits: any(one.mean_error for one in fits), default=[])


def _stated_fits(site: Site, mast: str) -> list[list[ReferenceFit]]:
    texts = dict.fromkeys(str(one.attributes.get(REFERENCES_ATTRIBUTE)) for one in site.files[::-1])
    texts |= dict.fromkeys(site.published_references)
    return list(filter(None, (stored_fits(text, mast) for text in texts)))


def _with_earlier_neighbours(
    fits: Sequence[ReferenceFit], stated: list[list[ReferenceFit]]
) -> Sequence[ReferenceFit]:
    """A neighbour stays on record beside the published fills, though it serves no new one."""
    every = [one for own in (fits, *stated) for one in own if one.neighbours]
    if not (used := [one for one in every if one.used]):
        return fits if not every or every[0] in fits else [*fits, every[0]]
    named = {one.name: one for one in every[0].neighbours}
    for one in (one for fit in used for one in fit.neighbours if one.used):
        if one.name not in named or not named[one.name].used:
            named[one.name] = one
    merged = replace(used[0], neighbours=sorted(named.values(), key=lambda one: not one.used))
    return [*(one for one in fits if not one.neighbours), merged]


def fill_site(
    site: Site,
    options: Options,
    references: list[ReferenceSite],
    neighbours: Neighbours | None,
    executor: Executor,
    progress: Progress,
) -> FilledSite:
    options = _with_published_members(site, options)
    chosen, towers, notes = selected_channels(site, options), {}, list(site.notes)
    for number, (mast, tower) in enumerate(site.towers.items()):
        progress("Filling", number, len(site.towers))
        if selected := chosen[mast]:
            nearest, doubts = nearest_towers(references, site, mast)
            nearest += neighbours(mast) if neighbours else []
            published, run = site.published_in(mast), executor.map
            with single_threaded_blas:
                periods, dated = _by_period(site, tower, options)
                models, own = choose_models(periods, selected, dated, nearest, run)
                filled = fill_tower(periods, selected, models, dated, nearest, published, run)
            towers[mast], own = replace(filled, tower=tower), [*own, *filled.notes]
            notes += [replace(one, text=f"{mast}: {one.text}") if mast else one for one in own]
            notes += doubts
        notes += suspect_notes(tower, site.episodes)
    progress("Filling", len(site.towers), len(site.towers))
    return FilledSite(site, options, towers, _outcomes(site, towers), list(dict.fromkeys(notes)))


def _by_period(site: Site, tower: Tower, options: Options) -> tuple[Tower, Options]:
    """At the starts of the periods in CF's bounds, so that no choice of stamp alters a fill."""
    axis = next(track.first.axis for track in site.tracks if track.mast == mast_of(tower))
    if not (late := dt.timedelta(milliseconds=round(axis.period * (axis.edge or 0)))):
        return tower, options
    start, end = (one and one - late for one in (options.start, options.end))
    times = (tower.time.values - np.timedelta64(late)).astype(tower.time.dtype)
    return tower.assign_coords(time=times), replace(options, start=start, end=end)


def _with_published_members(site: Site, options: Options) -> Options:
    held = {one.members for one in site.published.values() if len(one.steps)}
    if len(held) > 1 or (held and options.members not in (0, *held)):
        raise WindfillError(
            f"{site.label}: it already holds fills with {' or '.join(map(str, sorted(held)))} "
            "members, which stay as they are. To change the number of members, fill the original "
            "file."
        )
    return replace(options, members=held.pop()) if held else options


def _outcomes(site: Site, towers: dict[str, FilledTower]) -> dict[Key, Outcome]:
    fills = {(mast, name): fill for mast, one in towers.items() for name, fill in one.fills.items()}
    for u, v in site.pairs:
        speed, direction = (fills.pop((u.mast, name), None) for name in polar_names(u.name, v.name))
        if speed and direction:
            for key in (u.key, v.key):
                fill = component_fill(site.components[key], key == u.key, speed, direction)
                fills[key] = fill.under(site.published[key]) if key in site.published else fill
    return {
        key: Outcome(fill, site.stored[key].values, site.verdict_on(key), site.reason_names)
        for key, fill in fills.items()
    }
