"""Choose among a tower's neighbours by cross-validated skill, and estimate its leads from them.

A neighbour that all the others contradict for hours is passed over then. Its own checks cannot see
a lone cup that is iced or wrongly scaled, and the network can.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from windfill.filling.plan import Leads
from windfill.filling.references.alignment import Reference, align
from windfill.filling.references.joint import JointModel, Sample, Surroundings, wind_vector
from windfill.filling.tasks import Run
from windfill.model.arrays import Floats, Mask, Values
from windfill.model.flags import Fills
from windfill.model.gaps import count_in, mask_of, runs
from windfill.model.measurements import AIR, Kind, Measurements, channels_of
from windfill.model.references import NeighbourFit
from windfill.stats.circular import wrap_degrees
from windfill.stats.gaussians import Completion
from windfill.stats.harmonics import steps_per_day
from windfill.stats.windows import WindowMeans, damped

_FEWEST_LIVE = 3  # Of two that differ, either may be wrong.
_REACH_HOURS, _LIGHT_WIND = 6, 1.0  # Each way; in m/s, added so that calms do not rule a ratio.
# In SDs from what the others imply: a spell must reach the first, and lasts while over the second.
_SURE, _LASTS = 3.75, 1.75
_SAMPLED_ROWS, _ROUNDS, _ODD = 2000, 2, 3.0  # Rows over so many SDs are left out of the next fit.

_MOST_KEPT = 8  # On real networks, five were worse and twelve no better.
_LEAST_SKILL = 0.05  # With less, the wind at a gap's own edges says more.
_SHORT_REACHES = (1, 2, 3)  # Steps from the middle of a short gap to its edges.
_MOST_ROWS, _CHUNK_ROWS = 30_000, 40_000  # These only bound time and memory.


def without_dissent(neighbours: list[Surroundings], steps_per_hour: float) -> list[Surroundings]:
    if len(neighbours) < _FEWEST_LIVE:
        return neighbours
    speeds = np.column_stack([one.signals[0].values for one in neighbours])
    live, steps = ~np.isnan(speeds), np.arange(len(speeds))
    reach, logs = max(round(_REACH_HOURS * steps_per_hour), 1), np.log(speeds + _LIGHT_WIND)
    table = np.full_like(logs, np.nan)
    for own, known, column in zip(logs.T, live.T, table.T, strict=True):
        means = WindowMeans.of(own).between(steps - reach, steps + reach + 1)[known]
        column[known] = (means - means.mean()) / (means.std() + 1e-6)
    sample = table[:: len(table) // _SAMPLED_ROWS + 1].copy()
    for _ in range(_ROUNDS):
        # A fault must not widen the very spread that it is judged by.
        sample[_surprises(Completion.fit(sample), sample).max(axis=1) > _ODD] = np.nan
    surprise = _surprises(Completion.fit(sample), table)
    surprise *= live & (live.sum(axis=1, keepdims=True) >= _FEWEST_LIVE)
    worst = (surprise > _SURE) & (surprise == surprise.max(axis=1, keepdims=True))
    each = zip(neighbours, surprise.T > _LASTS, worst.T, strict=True)
    return [_without(one, runs(lasts), sure) for one, lasts, sure in each]


def _surprises(completion: Completion, table: Values) -> Floats:
    """How far each live cell lies from what the rest imply, in SDs."""
    completion.complete(table := table.copy())
    return np.abs(table @ completion.precision) / np.sqrt(np.diag(completion.precision))


def _without(neighbour: Surroundings, spells: np.ndarray, sure: Mask) -> Surroundings:
    gone = mask_of(spells[count_in(spells, sure) > 0], len(sure))
    return Surroundings(
        [
            one if one.kind in AIR else one._replace(values=np.where(gone, np.nan, one.values))
            for one in neighbour.signals
        ]
    )


class Estimate(NamedTuple):
    """Of one lead, with NaN where no neighbour gives it. `spread` is a factor on its usual SD."""

    values: Values
    spread: Values


class _Candidate(NamedTuple):
    fit: NeighbourFit
    seen: Surroundings | None = None


def estimate_from_neighbours(
    tower: Measurements, leads: Leads, neighbours: Sequence[Reference], published: Fills, run: Run
) -> tuple[list[NeighbourFit], dict[Kind, Estimate]] | None:
    """None if the tower has no gap that a neighbour could fill."""
    gaps, waiting = _gaps(tower, leads, published)
    if not waiting.any():
        return None
    lead, speeds = leads[Kind.SPEED], tower.trusted.values[:, leads[Kind.SPEED]]
    sample = Sample.of(tower.time.values, ~np.isnan(speeds), _MOST_ROWS)
    found = run([partial(_tried, one, tower, lead, sample, gaps) for one in neighbours])
    found.sort(key=lambda one: (not one.seen, -(one.fit.skill or 0), one.fit.name))
    kept = [one.seen for one in found[:_MOST_KEPT] if one.seen]
    kept = without_dissent(kept, steps_per_day(tower.time.values) / 24)
    fits = [one.fit for one in found]
    for number, fit in enumerate(fits[_MOST_KEPT:], _MOST_KEPT):
        fits[number] = replace(fit, used=False, reason=fit.reason or "others have more skill")
    return fits, _estimates(tower, leads, kept, sample, fits[0].skill or 0) if kept else {}


def _gaps(tower: Measurements, leads: Leads, published: Fills) -> tuple[Mask, Mask]:
    """The steps at which some kind has no live sensor, and those of them with no fill yet."""
    gaps, waiting = np.zeros((2, tower.sizes["time"]), dtype=bool)
    channels, live = channels_of(tower), ~np.isnan(tower.trusted.values)
    for kind in leads:
        own = np.flatnonzero(tower.kind.values == kind)
        dead = ~live[:, own].any(axis=1)
        for one in (channels[column] for column in own):
            lacking = dead & one.missing
            gaps |= lacking
            lacking[published[one.name].steps if one.name in published else []] = False
            waiting |= lacking
    return gaps, waiting


def _tried(
    neighbour: Reference, tower: Measurements, lead: int, sample: Sample, gaps: Mask
) -> _Candidate:
    own, aligned = align(neighbour, tower, lead)
    fit = NeighbourFit(neighbour.name, neighbour.site or "", False, own.reason)
    fit = replace(fit, correlation=own.correlation, lag_minutes=own.lag_minutes)
    if neighbour.offset:
        bearing = round(math.degrees(math.atan2(*neighbour.offset))) % 360
        fit = replace(fit, distance_km=round(math.hypot(*neighbour.offset), 3), bearing=bearing)
    if not aligned:
        return _Candidate(fit)
    seen = Surroundings.of(neighbour.tower, aligned, steps_per_day(tower.time.values) / 24)
    skill = sample.skill(seen, tower.trusted.values[:, lead])
    live = float(seen.live(Kind.SPEED)[gaps].mean())
    fit = replace(fit, skill=skill, live_share=live, clock_periods=own.clock_periods)
    if skill < _LEAST_SKILL:
        return _Candidate(replace(fit, reason="it does not predict days that were left out"))
    if not live:
        return _Candidate(replace(fit, reason="it measured in none of the tower's gaps"))
    return _Candidate(replace(fit, used=True), seen)


def _estimates(
    tower: Measurements, leads: Leads, kept: list[Surroundings], sample: Sample, skill: float
) -> dict[Kind, Estimate]:
    live = {kind: np.logical_or.reduce([one.live(kind) for one in kept]) for kind in leads}
    own = {kind: tower.trusted.values[:, leads[kind]] for kind in leads if live[kind].any()}
    wind, air = [own[Kind.SPEED]], [kind for kind in AIR if kind in own]
    wind += wind_vector(wind[0], own[Kind.DIRECTION]) if Kind.DIRECTION in own else []
    targets, served = np.column_stack([*wind, *(own[kind] for kind in air)]), live[Kind.SPEED]
    shared = served[sample.rows]
    sample = sample._replace(rows=sample.rows[shared], folds=sample.folds[shared])
    model = JointModel.fit(sample, kept, targets, len(wind), skill)

    mean, spread = np.full_like(targets, np.nan), np.ones_like(targets)
    steps = np.flatnonzero(served)
    for rows in np.array_split(steps, len(steps) // _CHUNK_ROWS + 1):
        mean[rows], variance = model.predict(rows)
        spread[rows] = np.sqrt(variance) * np.where(np.isnan(targets[rows]), model.optimism, 1)
    for own_mean, measured in zip(mean.T, targets.T, strict=True):
        own_mean[:] = damped(own_mean, measured)
    found = {Kind.SPEED: Estimate(np.maximum(mean[:, 0], 0), spread[:, 0])}
    if len(wind) > 1:
        bearing = np.rad2deg(np.arctan2(mean[:, 1], mean[:, 2])) % 360
        found[Kind.DIRECTION] = Estimate(bearing, spread[:, 1:3].mean(axis=1))
    found |= {kind: Estimate(mean[:, n], spread[:, n]) for n, kind in enumerate(air, len(wind))}
    for kind, one in found.items():
        one.values[~live[kind]] = np.nan
        if kind is not Kind.SPEED:
            one.values[_better_without(one.values, own[kind], kind is Kind.DIRECTION)] = np.nan
    return {kind: one for kind, one in found.items() if not np.isnan(one.values).all()}


def _better_without(estimate: Values, measured: Values, circular: bool) -> Mask:
    """The gaps so short that a straight line beats the estimate, joined to their edges."""

    def miss(series: Values, reach: int) -> Values:
        changes = series[reach:] - series[:-reach]
        changes = wrap_degrees(changes) if circular else changes
        return np.abs(changes[reach:] - changes[:-reach])

    longest, gaps = 0, runs(np.isnan(measured))
    for reach in _SHORT_REACHES:
        if np.nansum(miss(measured - estimate, reach) - miss(measured, reach)) <= 0:
            break
        longest = 2 * reach - 1
    return mask_of(gaps[gaps[:, 1] - gaps[:, 0] <= longest], len(measured))
