"""Gaps in place of the measurements that are to be replaced, and the reason for every gap."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windfill.io.assemble.grid import OFF_GRID
from windfill.io.assemble.site import Site
from windfill.io.assemble.tracks import Track, place_reasons
from windfill.model.flags import Reason, Reasons, is_check
from windfill.model.tower import without_values


def with_gaps(site: Site, why: Mapping[str, Reasons]) -> Site:
    """`why` is by mast, shaped (channel, time), and 0 where a measurement stays.

    A u and a v, and what they make, go together. The site's tracks are changed in place.
    """
    if not any(one.any() for one in why.values()):
        return site
    gone = {mast: np.zeros(one.shape, dtype=bool) for mast, one in why.items()}
    components = dict(site.components)
    for track in site.tracks:
        columns = site.columns_of(track.key)
        reasons = why[track.mast][columns].max(axis=0)
        reasons[np.isnan(site.stored[track.key].values)] = Reason.NONE
        gone[track.mast][columns] |= reasons > 0
        _reject(site, track, reasons)
        if one := components.get(track.key):
            values = np.where(reasons > 0, np.float32(np.nan), one.values)
            components[track.key] = replace(one, values=values)
    towers = {mast: without_values(tower, gone[mast].T) for mast, tower in site.towers.items()}
    return replace(site, towers=towers, components=components)


def stored_reasons(site: Site, mast: str) -> Reasons:
    """What its files say of each value of a tower, shaped (channel, time)."""
    reasons = np.full(site.towers[mast].value.shape[::-1], Reason.UNKNOWN, dtype=np.int8)
    for track in (one for one in site.tracks if one.mast == mast):
        slots = [site.rows_of(*part).slots for part in track.parts]
        own = place_reasons(track, slots, site.stored[track.key].values)
        for column in site.columns_of(track.key):
            np.maximum(reasons[column], own, out=reasons[column])
    return reasons


def all_reasons(site: Site, mast: str) -> Reasons:
    """The same, with today's verdict on the measurements."""
    judged, verdict = ~np.isnan(site.towers[mast].value.values.T), site.verdicts[mast].reasons
    return np.where(judged, verdict * is_check(verdict), stored_reasons(site, mast))


def _reject(site: Site, track: Track, reasons: Reasons) -> None:
    codes, counts = np.unique(reasons[reasons > 0], return_counts=True)
    for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
        track.rejected[site.reason_names[code]] += count
    for contents, series in track.parts if len(codes) else ():
        slots = site.rows_of(contents, series).slots
        rows = (reasons[slots] > 0) & (slots != OFF_GRID) & ~np.isnan(series.values)
        # A copy, since its values may be those of the tower as the checks saw it.
        series.values = np.where(rows, np.float32(np.nan), series.values)
        series.reasons[rows] = reasons[slots[rows]]
