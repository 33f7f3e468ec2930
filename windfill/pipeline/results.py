"""What the commands report, as plain data that JSON can hold."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from windfill.io.assemble.components import polar_names
from windfill.io.assemble.origins import reading_summary
from windfill.io.assemble.site import Site
from windfill.model.errors import WindfillError
from windfill.model.flags import Fills
from windfill.model.notes import Note, plain_notes, shown
from windfill.model.tower import Tower, mast_of
from windfill.pipeline.filling import FilledSite, has_plugin_fills, published_fits
from windfill.pipeline.parallel import single_threaded_blas
from windfill.plugin.parameters import parameter_values
from windfill.resource.coverage import coverage_rows
from windfill.resource.means import channel_counts, described, in_reading_order, wind_figures
from windfill.resource.uncertainty import FillErrors
from windfill.stats.harmonics import steps_per_day

_NO_MODELS: dict[str, Any] = {"generator": None, "parameters": {}, "diagnostics": {}}
_NO_MODELS |= {"imputer": None, "imputer_parameters": {}}


def site_gaps(site: Site, notes: Sequence[Note] = ()) -> dict[str, Any]:
    """What each variable was taken for and why, with its coverage."""
    fills, towers = sum(len(one.steps) for one in site.published.values()), []
    already = Note("published", f"{fills:,} of the values in these gaps are already filled.")
    for mast, tower in site.towers.items():
        origins = _origins(site, mast)
        channels = [{**row, **origins[row["name"]]} for row in coverage_rows(tower)]
        towers.append({**_extent(tower), "channels": channels})
    told = plain_notes([*site.notes, *[already] * bool(fills), *notes])
    return {
        "input": site.label,
        "reading": reading_summary(site),
        "towers": towers,
        "passed_over": site.passed_over,
        **told,
    }


def fill_summary(filled: FilledSite, notes: list[Note], with_wind: bool) -> dict[str, Any]:
    """The wind figures cost some time, so a caller that shows none can go without."""
    towers = [_tower_summary(filled, mast, with_wind) for mast in filled.towers]
    if filled.is_unchanged:
        text = "The input is already filled, and its fills stay as they are."
        notes = [*notes, Note("published", text)]
        towers = [one | _NO_MODELS for one in towers]
    told, reading = plain_notes(filled.notes + notes), reading_summary(filled.site)
    return {"mode": filled.options.mode, "reading": reading, "towers": towers, **told}


def _tower_summary(whole: FilledSite, mast: str, with_wind: bool) -> dict[str, Any]:
    site, filled, fits = whole.site, whole.towers[mast], whole.fits_of(mast)
    origins = _origins(site, mast)
    counts = channel_counts(filled.tower, filled.fills)
    by_plugin = filled.models.has_plugin_imputer or has_plugin_fills(site)
    errors = FillErrors(filled.tower, filled.fills, fits, by_plugin)
    return {
        **_extent(filled.tower),
        "generator": filled.models.generator.name,
        "parameters": parameter_values(filled.models.generator),
        "imputer": filled.models.imputer.name,
        "imputer_parameters": parameter_values(filled.models.imputer),
        "diagnostics": dict(filled.diagnostics),
        "references": [
            asdict(fit.without_points()) for fit in filled.references if not fit.neighbours
        ],
        "neighbours": [asdict(one) for fit in fits for one in fit.neighbours],
        "channels": [{**row, "rejected": origins[row["name"]]["rejected"]} for row in counts],
        "speeds": _speed_rows(site, errors) if with_wind else [],
        "episodes": [one.plain() for one in site.episodes if one.mast == mast and not one.shared],
    }


def published_speeds(site: Site) -> list[dict[str, Any]]:
    """The wind figures of a filled site, over all its masts."""
    rows = []
    for tower, fills in published_fills(site):
        mast = mast_of(tower)
        errors = FillErrors(tower, fills, published_fits(site, mast), has_plugin_fills(site))
        rows += [{"mast": mast, **row} for row in _speed_rows(site, errors)]
    return rows


def _speed_rows(site: Site, errors: FillErrors) -> list[dict[str, Any]]:
    verdict = site.verdicts[mast_of(errors.tower)]
    with single_threaded_blas:
        rows = list(wind_figures(errors))
    return [{**row, "suspect_share": verdict.share(row["name"])} for row in rows]


def site_episodes(site: Site) -> dict[str, Any]:
    towers = []
    for mast, tower in site.towers.items():
        shares = [
            described(one) | {"suspect_share": site.verdicts[mast].share(one.name)}
            for one in in_reading_order(tower)
        ]
        episodes = [one.plain() for one in site.episodes if one.mast == mast]
        towers.append({**_extent(tower), "channels": shares, "episodes": episodes})
    told = plain_notes(site.notes)
    return {"input": site.label, "reading": reading_summary(site), "towers": towers, **told}


def published_fills(site: Site) -> list[tuple[Tower, Fills]]:
    """The towers of a filled site, each with the fills that its files hold."""
    every = [(tower, site.published_in(mast)) for mast, tower in site.towers.items()]
    if not (found := [pair for pair in every if pair[1]]):
        raise WindfillError(f"{site.label}: windfill has not filled it. Give the output of a fill.")
    return found


def _extent(tower: Tower) -> dict[str, Any]:
    first, last = (shown(time, "T") for time in tower.time.values[[0, -1]])
    step = 86_400 / steps_per_day(tower.time.values)
    return {"mast": mast_of(tower), "first": first, "last": last, "step_seconds": step}


def _origins(site: Site, mast: str) -> dict[str, dict[str, Any]]:
    origins = {
        track.name: {"recognised_by": track.first.meaning.why, "rejected": dict(track.rejected)}
        for track in site.tracks
        if track.mast == mast
    }
    for u, v in site.pairs:
        if u.mast == mast:
            why = f"components, by {u.first.meaning.why}"
            both = {"recognised_by": why, "rejected": dict(u.rejected | v.rejected)}
            origins |= dict.fromkeys(polar_names(u.name, v.name), both)
    return origins
