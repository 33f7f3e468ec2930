"""Which cells of a tower the rows of an analyst's log are about, and what a `keep` clears."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from windfill.model.arrays import Mask, Times
from windfill.model.episodes import EpisodeRecord, Ruling
from windfill.model.flags import Reason, code_of
from windfill.model.measurements import mast_of
from windfill.model.tower import Tower, maximum_within_pairs
from windfill.text.words import folded

#: By the name of a check, the rulings that keep readings in spite of it.
Keeps = Mapping[str, Sequence[Ruling]]


def keeps_by_check(log: Sequence[Ruling], reason_names: Mapping[int, str]) -> Keeps:
    """A ruling that keeps answers the check that its reason names, or all if it names none."""
    check_names = [name for code, name in reason_names.items() if code >= Reason.ZEROS]
    keeps: dict[str, list[Ruling]] = {}
    for ruling in log:
        if not ruling.keeps:
            continue
        reason = folded(ruling.reason).rstrip(".!")
        answered = [reason] if reason in check_names else check_names
        for name in answered:
            keeps.setdefault(name, []).append(ruling)
    return keeps


def ruled_cells(tower: Tower, rulings: Sequence[Ruling]) -> xr.DataArray:
    """The cells that any of the rulings is about. A u, a v and what they make go together."""
    mast = mast_of(tower)
    # A log may have thousands of rows, but they are about a few sensors.
    periods: dict[tuple[str, ...], Mask] = {}
    for ruling in rulings:
        names = tuple(name for sensor_mast, name in ruling.sensors if sensor_mast == mast)
        if names:
            periods[names] = ruling.covers(tower.time.values) | periods.get(names, False)

    is_ruled = xr.zeros_like(tower.value, dtype=bool)
    for names, is_covered in periods.items():
        is_named = maximum_within_pairs(tower, tower.channel.isin(names))
        is_ruled.loc[{"time": is_covered, "channel": is_named}] = True
    return is_ruled


def overruled_cells(tower: Tower, keeps: Keeps) -> xr.DataArray:
    """The cells that have a check's verdict, and a ruling that keeps them in spite of it."""
    is_overruled = xr.zeros_like(tower.value, dtype=bool)
    for name, rulings in keeps.items():
        has_verdict = tower.reason == code_of(name)
        if has_verdict.any():
            is_overruled |= has_verdict & ruled_cells(tower, rulings)
    return is_overruled


def kept_under_another_name(finding: EpisodeRecord, log: Sequence[Ruling], times: Times) -> Mask:
    """Which of a finding's `times` a ruling keeps that is about just this episode.

    The ruling may name another check, as when more data or a later release tells ice from wear.
    It is the same episode if each of the two periods lies mostly within the other.
    """
    is_kept = np.zeros(len(times), dtype=bool)
    for ruling in log:
        if not ruling.keeps or (finding.mast, finding.sensor) not in ruling.sensors:
            continue
        overlap = min(ruling.stop, finding.stop) - max(ruling.start, finding.start)
        if 2 * overlap > max(ruling.stop - ruling.start, finding.stop - finding.start):
            is_kept |= ruling.covers(times)
    return is_kept
