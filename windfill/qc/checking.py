"""The second stage of a job: run the checks, and give each measurement its verdict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from windfill.model.attributes import facts_of, with_facts, with_notes
from windfill.model.episodes import FOLLOWS_ITS_CUP, EpisodeRecord, Ruling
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
from windfill.qc.rulings import (
    Keeps,
    keeps_by_check,
    kept_under_another_name,
    overruled_cells,
    ruled_cells,
)

_SOUND = np.int8(Reason.NONE)
_EXCLUDED = np.int8(Reason.EXCLUDED)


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
    keeps = keeps_by_check(log, names)
    is_excluded = ruled_cells(tower, [ruling for ruling in log if not ruling.keeps])

    verdicts, findings = _run_checks(tower, checks, log, keeps)
    verdicts = verdicts.reindex_like(tower, fill_value=_SOUND, copy=False)
    if trust_stored:
        stands = _is_verdict(tower.reason) & ~overruled_cells(tower, keeps)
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


def _run_checks(
    tower: Tower, checks: Chosen, log: Sequence[Ruling], keeps: Keeps
) -> tuple[xr.DataArray, tuple[EpisodeRecord, ...]]:
    """For each cell the number of the first check that doubts it, or 0, and what each reported."""
    measured = measurements(tower)
    has_value = measured.value.reset_coords(drop=True).notnull()
    # The cells that a check has doubted, and that the log keeps. The analyst saw them in that
    # check's episode alone, so no later check takes them.
    is_cleared = np.zeros(has_value.shape, dtype=bool, order="F")
    verdicts = np.zeros(has_value.shape, dtype=np.int8, order="F")
    # Each check sees, in `suspect`, what those before it have found. That includes what the log
    # keeps, so that a ruling on one sensor changes no verdict on another.
    suspect = np.zeros(has_value.shape, dtype=bool, order="F")
    shown = _without_empty_ends(measured.assign(suspect=(CELLS, suspect)), has_value)

    findings = []
    times = measured.time.values
    columns = measured.indexes["channel"]
    for check, strictness in checks:
        episodes = list(guarded_episodes(check, shown, strictness))
        is_kept = np.broadcast_to(False, has_value.shape)
        if check.name in keeps:
            is_kept = ruled_cells(tower, keeps[check.name]).sel(channel=columns).values
        for finding in _findings(measured, episodes, check.name):
            cells = (steps_of(finding, times), columns.get_loc(finding.sensor))
            is_doubted = has_value.values[cells] & (verdicts[cells] == _SOUND)
            is_spared = is_kept[cells] | kept_under_another_name(finding, log, times[cells[0]])
            is_cleared[cells] |= is_doubted & is_spared
            is_new = is_doubted & ~is_cleared[cells]
            suspect[cells] |= is_doubted
            if is_new.any():
                verdicts[cells][is_new] = code_of(check.name)
                findings.append(finding)
    return has_value.copy(data=verdicts), tuple(findings)


def _without_empty_ends(measured: Measurements, has_value: xr.DataArray) -> Measurements:
    """A view without the empty rows of an extension, which would shift the checks' windows."""
    live_steps = np.flatnonzero(has_value.any("channel").values)
    if len(live_steps) < 2:
        return measured
    return measured.isel(time=slice(live_steps[0], live_steps[-1] + 1))


def _findings(
    measured: Measurements, episodes: Sequence[Episode], check_name: str
) -> Iterator[EpisodeRecord]:
    """A check's episodes, each followed by those of the SD and the gust of the same anemometer."""
    mast = mast_of(measured)
    names = measured.channel.values
    cups = measured.cup.values
    for episode in episodes:
        start, stop = np.array([episode.start, episode.stop], measured.time.dtype)
        witnesses = tuple(episode.witnesses)
        finding = EpisodeRecord(
            mast, episode.sensor, start, stop, check_name, episode.evidence, witnesses
        )
        yield finding
        evidence = FOLLOWS_ITS_CUP + episode.sensor
        for name in names[cups == episode.sensor]:
            yield replace(finding, sensor=name, evidence=evidence, witnesses=(), shared=True)
