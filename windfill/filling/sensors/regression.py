"""How a tower's channels vary together: one joint normal distribution for each 5° of direction.

Conditioning on whichever sensors are live is then a linear regression on all of them, for any
pattern, with mast shadow and shear by direction. Vanes enter as offsets from a guide, which is
the first live vane; there is a set of distributions for each guide, and one for none.
"""

import threading
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from windfill.filling.sensors.unpaired import stand_ins
from windfill.filling.tasks import Tasks
from windfill.model.arrays import Floats, Mask, Steps, Times, Values
from windfill.model.measurements import Kind, Measurements
from windfill.stats.circular import wrap_degrees
from windfill.stats.gaussians import Gaussians, fit_block
from windfill.stats.harmonics import covers_year, harmonics, steps_per_day
from windfill.stats.kriging import PRIOR_DAYS

NO_GUIDE = -1
_SECTORS = 72  # Of 5°, since a mast's shadow is only some tens of degrees wide.
_DAILY, _YEARLY = 2, 1  # Harmonics: enough for shear that follows the sun and the season.
_CLOCK = 2 * (_DAILY + _YEARLY)
_DEGREES_PER_UNIT = 30.0  # Puts an offset between vanes on the scale of the other standard scores.
_LARGEST_OFFSET = 90  # A vane that is further off says no more than one at a right angle.
# Rows for the fit, for a channel's mean and SD, and for a piece that stays in the cache.
_MOST_ROWS, _SAMPLED_ROWS, _CHUNK_ROWS = 70_000, 5000, 4096
# A guide that seldom serves is fitted to fewer: so many for each step that it guides. So is
# the fit for no guide, which has one sector.
_ROWS_PER_USE, _FEWEST_ROWS = 50, 20_000
# Channels are fitted together while that keeps this share of the rows that one has alone.
_BLOCK_SHARE, _ENOUGH_ROWS = 0.6, 10_000
_SURE = 0.85  # The length of the mean of a direction's likely unit vectors: an SD of 33°.
_LEAST_LOG = -50  # Of a chance. Smaller ones only slow the exponential down.


def pattern_keys(live: Mask) -> NDArray[np.uint64]:
    """One number for each row's pattern of live channels."""
    weights = np.random.default_rng(0).integers(2**63, size=live.shape[1], dtype=np.uint64)
    return live.view(np.uint8) @ (weights * np.uint64(2) + np.uint64(1))


@dataclass(frozen=True)
class SectorRegression:
    """`values` is (step, channel) with NaN in gaps. `vanes` lists columns, the best guide first."""

    times: Times
    values: Values
    measured: Mask
    kinds: list[Kind]
    heights: Floats
    vanes: list[int]
    centre: Floats
    scale: Floats
    _locks: dict[int, threading.Lock]
    _models: dict[int, tuple[Floats, Gaussians]] = field(default_factory=dict)
    #: A factor on each cell's SD, where the other channels are surer at some steps than at others.
    spread: Values | None = None

    @classmethod
    def fit(cls, tower: Measurements, vanes: list[int], within: Mask | None = None) -> Self:
        """Fit to `trusted`. A guide's distributions follow on first use, as few guides serve."""
        values, kinds = tower.trusted.values, [Kind(kind) for kind in tower.kind.values]
        measured = ~np.isnan(values) if within is None else ~np.isnan(values) & within[:, None]
        samples = [values[measured[:, c], c] for c in range(len(kinds))]
        samples = [one[:: len(one) // _SAMPLED_ROWS + 1] for one in samples]
        centre = np.array([one.mean() for one in samples])
        scale = np.array([max(one.std(), 1e-3) for one in samples])
        scale[vanes] = _DEGREES_PER_UNIT
        heights = tower.height.values if "height" in tower.coords else np.full(len(kinds), np.nan)
        locks = {guide: threading.Lock() for guide in [NO_GUIDE, *vanes]}
        return cls(tower.time.values, values, measured, kinds, heights, vanes, centre, scale, locks)

    def guide_fits(self) -> Tasks[object]:
        """A task for each guide that gaps will need, which fits and keeps its distributions."""
        cups = self.measured[:, self.columns(Kind.SPEED)].any(axis=1)
        guides = np.unique(self.guides(self.measured[cups & ~self.measured.all(axis=1)])).tolist()
        return [partial(self._model, guide) for guide in guides]

    def columns(self, *kinds: Kind) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def guides(self, live: Mask) -> Steps:
        guide = np.full(len(live), NO_GUIDE)
        for vane in reversed(self.vanes):
            guide[live[:, vane]] = vane
        return guide

    def infer(
        self, rows: Steps, values: Values, live: Mask, later: int = 0
    ) -> tuple[Values, Values]:
        """Complete `values`, given at `rows`, from the cells that are `live`.

        Returns the values and their SD, which is 0 where live. Bearings may stray outside 0 to
        360, and with no live vane they are NaN. The season is that of so many days `later`.
        """
        completed, sd = np.where(live, values, np.float32(np.nan)), np.zeros_like(values)
        guides, times = self.guides(live), self.times[rows] + np.timedelta64(later, "D")
        bearings = completed[np.arange(len(rows)), guides]
        if self.vanes and (blind := guides == NO_GUIDE).any():
            bearings[blind] = self._bearings_by_shadow(completed[blind])
            guides[blind & ~np.isnan(bearings)] = self.vanes[0]
        for guide in (np.flatnonzero(np.bincount(guides + 1)) - 1).tolist():
            centre, model = self._model(guide)
            chosen = np.flatnonzero(guides == guide)
            order, sector = _by_sector(bearings[chosen], guide)
            for start in range(0, len(chosen), _CHUNK_ROWS):
                part = chosen[order[start : start + _CHUNK_ROWS]]
                given = completed[part]
                standard = self._standardise(times[part], given, guide, centre)
                spread = model.condition(standard, sector[start : start + _CHUNK_ROWS])
                found = standard[:, _CLOCK:] * self.scale + centre
                found[:, self.vanes] += np.nan if guide == NO_GUIDE else given[:, [guide]]
                completed[part] = np.where(live[part], given, found)
                sd[part] = spread[:, _CLOCK:] * self.scale
        return completed, sd if self.spread is None else sd * self.spread[rows]

    def _bearings_by_shadow(self, values: Values) -> Values:
        """With no live vane: the direction, where the mast's shadow on the cups betrays it."""
        cups = np.array(self.columns(Kind.SPEED))
        standard = (values[:, cups] - self.centre[cups]) / self.scale[cups]
        live, found = ~np.isnan(standard), np.full(len(values), np.nan, dtype=np.float32)
        keys = np.where(live.sum(axis=1) > 1, pattern_keys(np.ascontiguousarray(live)), 0)
        for key in np.unique(keys[keys != 0]):
            rows = np.flatnonzero(keys == key)
            own = live[rows[0]]
            model = self._model(self.vanes[0])[1].marginal((_CLOCK + cups[own]).tolist())
            for part in np.array_split(rows, len(rows) // _CHUNK_ROWS + 1):
                logs = model.log_likelihoods(standard[part][:, own])
                logs -= logs.max(axis=1, keepdims=True)
                chances = np.exp(logs.astype(np.float32).clip(_LEAST_LOG))
                north, east, total = (chances @ self._rose).T
                mean = (north + 1j * east) / total
                found[part] = np.where(np.abs(mean) > _SURE, np.angle(mean, deg=True) % 360, np.nan)
        return found

    @cached_property
    def _uses(self) -> Steps:
        """How many steps each column guides, after those with no guide."""
        return np.bincount(self.guides(self.measured) + 1, minlength=len(self.kinds) + 1)

    @cached_property
    def _rose(self) -> Values:
        """Each sector's count of steps: times its cosine, times its sine, and alone."""
        bearings = self.values[self.measured[:, self.vanes[0]], self.vanes[0]]
        counts = np.bincount(_sectors(bearings), minlength=_SECTORS) + 1
        angle = 2 * np.pi * np.arange(_SECTORS) / _SECTORS
        return np.array([counts * np.cos(angle), counts * np.sin(angle), counts], np.float32).T

    def _standardise(self, times: Times, values: Values, guide: int, centre: Floats) -> Floats:
        channels = values - centre.astype(np.float32)
        offsets = wrap_degrees(channels[:, self.vanes] - values[:, [guide]])
        offsets = offsets.clip(-_LARGEST_OFFSET, _LARGEST_OFFSET)
        channels[:, self.vanes] = 0 if guide == NO_GUIDE else offsets
        channels /= self.scale.astype(np.float32)
        clock = harmonics(times, _DAILY, _YEARLY)
        return np.concatenate([clock, channels], axis=1, dtype=np.float64)

    def _model(self, guide: int) -> tuple[Floats, Gaussians]:
        with self._locks[guide]:
            if guide not in self._models:
                self._models[guide] = self._fit(guide)
            return self._models[guide]

    def _fit(self, guide: int) -> tuple[Floats, Gaussians]:
        """Regress blocks of channels on the more complete ones before them."""
        rows = np.flatnonzero(self.measured.any(axis=1))
        uses = self._uses[guide + 1] if guide != NO_GUIDE or not self.vanes else 0
        most = np.clip(_ROWS_PER_USE * uses, _FEWEST_ROWS, _MOST_ROWS)
        rows = rows[:: len(rows) // most + 1]
        centre = self.centre.copy()
        if guide != NO_GUIDE:
            rows = rows[self.measured[rows, guide]]
            rows = rows if len(rows) > 1 else np.flatnonzero(self.measured[:, guide])
            sample = self.values[rows[::7]]
            offsets = np.deg2rad(sample[:, self.vanes] - sample[:, [guide]])
            sines, cosines = np.nansum(np.sin(offsets), axis=0), np.nansum(np.cos(offsets), axis=0)
            centre[self.vanes] = np.rad2deg(np.arctan2(sines, cosines))
        order, sector = _by_sector(self.values[rows, guide], guide)
        rows, times = rows[order], self.times[rows[order]]
        standard = self._standardise(times, self.values[rows], guide, centre)
        known = np.ascontiguousarray(~np.isnan(standard).T)
        model = Gaussians.independent(_SECTORS if guide != NO_GUIDE else 1, standard.shape[1])
        counts = known.sum(axis=1)
        waiting = [c for c in np.argsort(-counts, kind="stable") if c >= _CLOCK and counts[c] > 1]
        fitted, speeds = list(range(_CLOCK)), self.columns(Kind.SPEED)
        while waiting:
            block, chosen = _next_block(known, fitted, waiting)
            table = standard.take(chosen, axis=0).take(fitted + block, axis=1)
            if np.isnan(table).any():
                self._impute(model, table, sector[chosen], fitted, block)
            ridge = self._ridge(times[chosen], len(fitted))
            level = np.isin(np.array(fitted + block) - _CLOCK, speeds).astype(float)
            model = fit_block(model, table, sector[chosen], fitted, block, ridge, level)
            fitted, waiting = fitted + block, waiting[len(block) :]
        return centre, model

    def _impute(
        self, model: Gaussians, table: Floats, sector: Steps, fitted: list[int], block: list[int]
    ) -> None:
        columns = np.array(fitted + block) - _CLOCK
        cups = np.flatnonzero(np.isin(columns, self.columns(Kind.SPEED)))
        earlier, new = cups[cups < len(fitted)], cups[cups >= len(fitted)]
        # Where no earlier cup was live, their expected values would know nothing of the wind.
        if len(earlier) and len(new) and (alone := np.isnan(table[:, earlier]).all(axis=1)).any():
            place = earlier[np.isnan(table[:, earlier]).sum(axis=0).argmin()]
            pair = columns[[place, new[0]]]
            speeds = table[:, [place, new[0]]] * self.scale[pair] + self.centre[pair]
            rise = float(np.diff(np.log(np.maximum(self.heights[pair[::-1]], 1)))[0])
            guess = stand_ins(speeds, rise, self.scale[pair[0]], steps_per_day(self.times))
            table[alone, place] = (guess[alone] - self.centre[pair[0]]) / self.scale[pair[0]]
        given = np.ascontiguousarray(table[:, : len(fitted)])
        model.marginal(fitted).condition(given, sector)
        table[:, : len(fitted)] = given

    def _ridge(self, times: Times, size: int) -> Floats:
        # One day's weather looks like a daily cycle, and one season's like a yearly one.
        ridge = np.zeros(size)
        ridge[:_CLOCK] = PRIOR_DAYS * steps_per_day(self.times) / len(times)
        if not covers_year(times):
            ridge[2 * _DAILY : _CLOCK] = 1e6
        return ridge


def _sectors(bearings: Values) -> NDArray[np.int8]:
    return (np.rint(bearings * (_SECTORS / 360)).astype(np.int16) % _SECTORS).astype(np.int8)


def _by_sector(bearings: Values, guide: int) -> tuple[Steps, Steps]:
    """The order that sorts rows by their guide's sector, and the sectors in that order."""
    sector = np.zeros(len(bearings), dtype=np.int8) if guide == NO_GUIDE else _sectors(bearings)
    order = np.argsort(sector, kind="stable")
    return order, sector[order].astype(np.int64)


def _next_block(known: Mask, fitted: list[int], waiting: list[int]) -> tuple[list[int], Steps]:
    """The next channels to fit, and their rows: those with no earlier channel dead, if enough."""
    alone = known[waiting[0]]
    rows = alone & known[fitted].all(axis=0)
    if rows.sum() < min(_BLOCK_SHARE * alone.sum(), _ENOUGH_ROWS):
        rows = alone
    block, least = waiting[:1], max(_BLOCK_SHARE * rows.sum(), 2)
    for column in waiting[1:]:
        if (rows & known[column]).sum() < least:
            break
        block, rows = [*block, column], rows & known[column]
    return block, np.flatnonzero(rows)
