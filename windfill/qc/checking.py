"""The second stage of a job: run the checks, and give each measurement its verdict."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from windfill.model.arrays import Mask
from windfill.model.attributes import facts_of, with_facts, with_notes
from windfill.model.episodes import EpisodeRecord, Ruling
from windfill.model.flags import Reason, code_of, is_check, legend
from windfill.model.measurements import CELLS, Measurements, mast_of
from windfill.model.notes import Note
from windfill.model.tower import (
    COMPONENT_KINDS,
    Tower,
    is_measured,
    maximum_within_pairs,
    measurements,
)
from windfill.plugin import Episode
from windfill.plugin.guard import guarded_episodes
from windfill.plugin.registry import Chosen, installed
from windfill.qc.episodes import episodes_of, steps_of

_SOUND = np.int8(Reason.NONE)
_EXCLUDED = np.int8(Reason.EXCLUDED)
#: By the name of a check, the rulings that keep readings in spite of it.
_Keeps = dict[str, list[Ruling]]


def check(
    tower: Tower,
    checks: Chosen,
    log: Sequence[Ruling] = (),
    trust_stored: bool = False,
    will_clean: bool = False,
) -> Tower:
    """Judge every measurement. Only `reason` changes, and the episodes are added.

    Parameters
    ----------
    tower
        As `read` gives it.
    checks
        Each check with its strictness, in the order in which they run.
    log
        The analyst's rulings. One that keeps a period clears the doubt of the check that it names,
        or of all if it names none. A period that is excluded gets that reason, after the checks
        have seen it, whatever is kept.
    trust_stored
        Whether the verdicts that an earlier fill stored stand in place of today's.
    will_clean
        Whether every suspect is about to be replaced. To exclude one then only confirms the check,
        whose verdict stays as the reason.
    """
    names = {**facts_of(tower).reason_names, **legend(check.name for check, _ in checks)}
    keeps = _keeps_by_check(log, {name for code, name in names.items() if code >= Reason.ZEROS})
    is_excluded = _ruled(tower, [ruling for ruling in log if not ruling.keeps])

    verdicts, findings = _run_checks(tower, checks, keeps)
    verdicts = verdicts.reindex_like(tower, fill_value=_SOUND, copy=False)
    if trust_stored:
        stands = _is_verdict(tower.reason) & ~_is_overruled(tower, keeps)
        verdicts = tower.reason.where(stands, verdicts)
    reason = _with_verdicts(tower, verdicts)
    if will_clean:
        is_excluded &= ~is_check(reason)
    reason = reason.where(~(is_excluded & is_measured(tower)), _EXCLUDED)

    # A plugin that does not load may hold checks.
    problems = [*installed().broken, *installed().checks.clashes.values()]
    tower = with_notes(tower, [Note("plugin", text) for text in problems])
    tower = with_facts(tower.assign(reason=reason.variable), reason_names=names)
    return tower.assign_attrs(findings=findings, episodes=episodes_of(tower, findings))


def overrule(
    tower: Tower, reasons: xr.DataArray, where: xr.DataArray, names: Mapping[int, str]
) -> Tower:
    """A checked tower in which other verdicts stand in some cells. `names` is their legend."""
    verdicts = reasons.where(where & _is_verdict(reasons), tower.reason)
    tower = tower.assign(reason=_with_verdicts(tower, verdicts).variable)
    tower = with_facts(tower, reason_names={**names, **facts_of(tower).reason_names})
    return tower.assign_attrs(episodes=episodes_of(tower, tower.attrs["findings"]))


def _is_verdict(reasons: xr.DataArray) -> xr.DataArray:
    return (reasons == _SOUND) | is_check(reasons)


def _with_verdicts(tower: Tower, verdicts: xr.DataArray) -> xr.DataArray:
    """The tower's reasons, with these for its measurements.

    No check sees a u or a v. Each takes the verdicts on the speed and direction that it makes.
    """
    is_component = tower.kind.isin(COMPONENT_KINDS)
    if is_component.any():
        of_polar = verdicts.where(~is_component & is_check(verdicts) & is_measured(tower), _SOUND)
        verdicts = verdicts.where(~is_component, maximum_within_pairs(tower, of_polar))
    return verdicts.where(is_measured(tower), tower.reason)


def _keeps_by_check(log: Sequence[Ruling], check_names: Collection[str]) -> _Keeps:
    keeps: _Keeps = {}
    for ruling in log:
        if ruling.keeps:
            reason = ruling.reason.lower()
            for name in [reason] if reason in check_names else check_names:
                keeps.setdefault(name, []).append(ruling)
    return keeps


def _is_overruled(tower: Tower, keeps: _Keeps) -> xr.DataArray:
    """The cells that have a check's verdict, and a ruling that keeps them in spite of it."""
    is_overruled = xr.zeros_like(tower.value, dtype=bool)
    for name, rulings in keeps.items():
        has_verdict = tower.reason == code_of(name)
        if has_verdict.any():
            is_overruled |= has_verdict & _ruled(tower, rulings)
    return is_overruled


def _ruled(tower: Tower, rulings: Sequence[Ruling]) -> xr.DataArray:
    """The cells that any of the rulings is about."""
    # A log may have thousands of rows, but they are about a few sensors.
    periods: dict[tuple[str, ...], Mask] = {}
    for ruling in rulings:
        names = tuple(name for mast, name in ruling.sensors if mast == mast_of(tower))
        if names:
            periods[names] = ruling.covers(tower.time.values) | periods.get(names, False)

    is_ruled = xr.zeros_like(tower.value, dtype=bool)
    for names, is_covered in periods.items():
        is_named = maximum_within_pairs(tower, tower.channel.isin(names))
        is_ruled.loc[{"time": is_covered, "channel": is_named}] = True
    return is_ruled


def _run_checks(
    tower: Tower, checks: Chosen, keeps: _Keeps
) -> tuple[xr.DataArray, tuple[EpisodeRecord, ...]]:
    """For each cell the number of the first check that doubts it, or 0, and what each reported."""
    measured = measurements(tower)
    has_value = measured.value.reset_coords(drop=True).notnull()
    # The cells that a check has doubted, and that the log keeps.
    is_cleared = np.zeros(has_value.shape, dtype=bool, order="F")
    verdicts = np.zeros(has_value.shape, dtype=np.int8, order="F")
    # Each check sees, in `suspect`, what those before it have found.
    suspect = np.zeros(has_value.shape, dtype=bool, order="F")
    shown = measured.assign(suspect=(CELLS, suspect))
    # Without the empty rows of an extension, which would shift the checks' windows.
    live_steps = np.flatnonzero(has_value.any("channel").values)
    if len(live_steps) > 1:
        shown = shown.isel(time=slice(live_steps[0], live_steps[-1] + 1))

    findings = []
    times = measured.time.values
    columns = measured.indexes["channel"]
    for check, strictness in checks:
        episodes = list(guarded_episodes(check, shown, strictness))
        is_kept = np.broadcast_to(False, has_value.shape)
        if check.name in keeps:
            is_kept = _ruled(tower, keeps[check.name]).sel(channel=columns).values
        for finding in _findings(measured, episodes, check.name):
            cells = steps_of(finding, times), columns.get_loc(finding.sensor)
            is_doubted = has_value.values[cells] & ~suspect[cells]
            is_new = _without_repeats(is_doubted & ~is_kept[cells], is_cleared[cells])
            is_cleared[cells] |= is_doubted & is_kept[cells]
            if is_new.any():
                verdicts[cells][is_new] = code_of(check.name)
                suspect[cells][is_new] = True
                findings.append(finding)
    return has_value.copy(data=verdicts), tuple(findings)


def _without_repeats(is_doubted: Mask, is_cleared: Mask) -> Mask:
    """The steps of a finding, less the cleared ones if those are most of it.

    Such a finding is the kept episode under another name, as when a cup that stood still also
    repeated one value. The earlier check hid it from the analyst. Any other finding stands whole.
    """
    is_repeat = 2 * np.count_nonzero(is_doubted & is_cleared) > np.count_nonzero(is_doubted)
    return is_doubted & ~is_cleared if is_repeat else is_doubted


def _findings(
    measured: Measurements, episodes: Sequence[Episode], check_name: str
) -> Iterator[EpisodeRecord]:
    """A check's episodes, each followed by those of the SD and the gust of the same anemometer."""
    mast = mast_of(measured)
    names = measured.channel.values
    cups = measured.cup.values
    for episode in episodes:
        start, stop = np.array([episode.start, episode.stop], measured.time.dtype)
        finding = EpisodeRecord(
            mast, episode.sensor, start, stop, check_name, episode.evidence, episode.witnesses
        )
        yield finding
        evidence = f"comes from the same anemometer as {episode.sensor}"
        for name in names[cups == episode.sensor]:
            yield replace(finding, sensor=name, evidence=evidence, witnesses=(), shared=True)
