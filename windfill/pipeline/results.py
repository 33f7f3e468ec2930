"""What the commands report, as plain data that JSON can hold."""

from dataclasses import asdict
from typing import Any

import numpy as np

from windfill.archive.components import polar_names
from windfill.archive.site import Site
from windfill.errors import WindfillError
from windfill.filling.fill import Filled
from windfill.plugin.parameters import parameter_values
from windfill.scoring.coverage import coverage_rows
from windfill.scoring.summary import channel_counts, wind_figures
from windfill.tower import Fill, Tower


def site_gaps(site: Site) -> dict[str, Any]:
    """What each variable was taken for and why, with its coverage."""
    fills = sum(len(one.published.steps) for one in site.stored.values() if one.published)
    already = [f"{fills:,} of the values in these gaps are already filled."] if fills else []
    towers = []
    for tower in site.towers:
        origins = _origins(site, tower.name)
        channels = [{**row, **origins[row["name"]]} for row in coverage_rows(tower)]
        towers.append({**_extent(tower), "channels": channels})
    return {
        "input": site.label,
        "towers": towers,
        "passed_over": site.passed_over,
        "notes": site.notes + already,
    }


def tower_summary(site: Site, filled: Filled, with_wind: bool) -> dict[str, Any]:
    """The wind figures cost some time, so a caller that shows none can go without."""
    origins = _origins(site, filled.tower.name)
    counts = channel_counts(filled.tower, filled.fills)
    return {
        **_extent(filled.tower),
        "generator": filled.generator.name,
        "parameters": parameter_values(filled.generator),
        "diagnostics": dict(filled.diagnostics),
        "references": [asdict(skill) for skill in filled.skills],
        "channels": [{**row, "rejected": origins[row["name"]]["rejected"]} for row in counts],
        "speeds": wind_figures(filled.tower, filled.fills) if with_wind else [],
    }


def published_fills(site: Site) -> list[tuple[Tower, dict[str, Fill]]]:
    """The towers of a filled site, each with the fills that its files hold."""
    found = [
        (tower, fills)
        for tower in site.towers
        if (fills := {one.name: one.published for one in tower.channels if one.published})
    ]
    if not found:
        raise WindfillError(
            f"{site.label}: windfill has not filled it. Run `windfill fill` first, and give its "
            "output."
        )
    return found


def _extent(tower: Tower) -> dict[str, Any]:
    first, last = np.datetime_as_string(tower.times[[0, -1]], unit="s").tolist()
    return {
        "mast": tower.name,
        "first": first,
        "last": last,
        "step_seconds": 86_400 / tower.steps_per_day,
    }


def _origins(site: Site, mast: str) -> dict[str, dict[str, Any]]:
    origins = {
        track.name: {"recognised_by": track.first.meaning.why, "rejected": dict(track.rejected)}
        for track in site.tracks
        if track.mast == mast
    }
    for u, v in site.pairs:
        if u.mast == mast:
            both = {
                "recognised_by": f"components, by {u.first.meaning.why}",
                "rejected": dict(u.rejected | v.rejected),
            }
            origins |= dict.fromkeys(polar_names(u.name, v.name), both)
    return origins
