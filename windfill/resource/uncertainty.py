"""How far the sum of a speed's fills, and that of their cubes, may be off.

It is worked out from the measurements and the fills' intervals, so it is the same for a file as
for the fill that wrote it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from windfill.filling.plan import choose_leads, vanes_in_order
from windfill.filling.sensors.built_in import BuiltIn
from windfill.filling.sensors.long_gaps import SENSOR_DAYS, DriftSample, drift_units, far_from
from windfill.filling.sensors.patterns import choose_patterns
from windfill.filling.sensors.regression import SectorRegression
from windfill.filling.sensors.residuals import MEMORY_DAYS
from windfill.filling.sensors.unpaired import unpaired
from windfill.filling.usable import usable_part
from windfill.model.arrays import Floats, Mask, Steps
from windfill.model.attributes import facts_of, fill_record, references_behind
from windfill.model.flags import Fill, Fills, Flag
from windfill.model.measurements import Channel, Kind, Measurements, channels_of, lead_of, on_tower
from windfill.model.references import ReferenceFit
from windfill.model.tower import Tower, fills_of, measurements, selected_names
from windfill.stats.ar_mixture import APART, QUANTILE_95, Scales, variance_of_sum
from windfill.stats.drift import Drift
from windfill.stats.harmonics import covers_year, harmonics, steps_per_day

_SECTORS = 36  # Fine enough to take a mast's shadow out of the differences between two cups.
_MOST_STEPS = 110_000  # Two years at 10 minutes show the memory of errors; more only cost time.
# Each band of wind leans on the measurements from this quantile up, of which a storm has few.
_BANDS = (0, 0.9, 0.99, 0.999)
# Between cups that never ran together, this share of a fill's SD is in the shear that is assumed.
_UNPAIRED_SHARE = 0.5


@dataclass(frozen=True)
class FillErrors:
    tower: Measurements
    fills: Fills
    references: Sequence[ReferenceFit] = ()
    #: Whether a plugin's imputer filled the sensor gaps.
    by_plugin: bool = False

    @classmethod
    def of(cls, filled: Tower) -> Self:
        """Of the selected channels of a filled tower."""
        selected = selected_names(filled)
        fills = {name: fill for name, fill in fills_of(filled).items() if name in selected}
        record = fill_record(filled)
        by_plugin = facts_of(filled).has_plugin_fills or bool(record and record.has_plugin_imputer)
        return cls(measurements(filled), fills, references_behind(filled), by_plugin)

    def of_sums(self, channel: Channel, within: Mask | None = None) -> Floats:
        """Half the 90% interval of the sum of the filled speeds, and of the sum of their cubes.

        Both are NaN if a fill has lost its interval.
        """
        fill = self.fills[channel.name]
        fill = fill if within is None else fill.only(within)
        if np.isnan(fill.table[1:3]).any():
            return np.full(2, np.nan)
        if np.isnan(channel.trusted).all():
            return np.zeros(2)
        flags, variances = fill.flags[fill.steps], np.zeros(2)
        referenced = (flags == Flag.FROM_REFERENCE) & (self._reference_error > 0)
        sensed, guessed = flags == Flag.FROM_SENSORS, np.zeros(len(flags), dtype=bool)
        guessed[sensed] = unpaired(self.tower, channel, fill.steps[sensed])
        for chosen, part in (
            (sensed & ~guessed, self._from_sensors),
            (guessed, self._unpaired),
            (sensed & self.by_plugin, self._off_built_in),
            (referenced, self._from_references),
            (~sensed & ~referenced, self._generated),
        ):
            if chosen.any():
                variances += part(channel, _Cells.of(channel, fill, chosen))
        return QUANTILE_95 * np.sqrt(variances)

    @property
    def _reference_error(self) -> float:
        return max((one.mean_error or 0 for one in self.references), default=0)

    def _from_sensors(self, channel: Channel, cells: "_Cells") -> Floats:
        scales, speeds = self._memory(_sensor_errors(self.tower, channel)), channel.trusted
        slow, noise, covered = *np.zeros((2, 2)), np.zeros(len(cells.steps), dtype=bool)
        for steps, drift in self._drifts.get(channel.name, ()):
            if (own := np.isin(cells.steps, steps)).any():
                units = drift_units(cells.values[own], True)
                each = (units, 3 * units * cells.values[own] ** 2)
                parts = np.array([drift.variance_of_sum(cells.steps[own], one) for one in each])
                # Patterns share most of their sensors, and so their drift.
                slow += np.sqrt(parts[:, 0])
                noise += parts[:, 1]
                covered |= own
        edges = np.nanquantile(speeds, _BANDS)
        shares = [_error_of_mean(scales, np.flatnonzero(speeds >= edge)) for edge in edges]
        share = np.interp(cells.values, [*edges, np.nanmax(speeds)], [*shares, 1])
        # A drift holds the error of the record's own mean, and all that lasts for days.
        shared = cells.sds @ (share - shares[0] * covered)
        rest = replace(cells, sds=cells.sds * ~covered).within_gaps(scales)
        return slow**2 + noise * (1 + cells.drawn) + rest + shared**2

    def _unpaired(self, _: Channel, cells: "_Cells") -> Floats:
        return (_UNPAIRED_SHARE * cells.sds.sum(axis=1)) ** 2

    def _off_built_in(self, channel: Channel, cells: "_Cells") -> Floats:
        """The rest is about the built-in imputer's mean, so a plugin's offset from that counts."""
        usual = self._built_in[channel.name][cells.steps].clip(0)
        return np.array([np.nansum(cells.values**power - usual**power) for power in (1, 3)]) ** 2

    @cached_property
    def _built_in(self) -> Mapping[str, Floats]:
        """Its estimate of each speed, at the steps that were filled from sensors."""
        names, wanted = self.tower.channel.values.tolist(), np.zeros(self.tower.value.shape, bool)
        speeds = [one.name for one in channels_of(self.tower, Kind.SPEED) if one.name in self.fills]
        for name in speeds:
            wanted[:, names.index(name)] = self.fills[name].flags == Flag.FROM_SENSORS
        found = BuiltIn().impute(self.tower, on_tower(self.tower, wanted), np.random.default_rng(0))
        estimates = {name: np.full(len(wanted), np.nan) for name in speeds}
        for name, one in found.predictions.items():
            estimates[name][wanted[:, names.index(name)]] = one.mean
        return estimates

    def _from_references(self, channel: Channel, cells: "_Cells") -> Floats:
        sums = np.array([cells.values.sum(), 3 * np.sum(cells.values**3)])
        both = cells.within_gaps(self._memory(_anomalies(self.tower, channel)))
        return (sums * self._reference_error) ** 2 + both * cells.drawn / (1 + cells.drawn)

    def _generated(self, channel: Channel, cells: "_Cells") -> Floats:
        scales = self._memory(_anomalies(self.tower, channel))
        # What the record's own mean got wrong, every fill shares. It rules a long extension.
        shared = _error_of_mean(scales, np.flatnonzero(~np.isnan(channel.trusted)))
        return cells.within_gaps(scales) + (shared * cells.sds.sum(axis=1)) ** 2

    def _memory(self, errors: np.ndarray) -> Scales:
        scales = Scales.fit(errors, MEMORY_DAYS * steps_per_day(self.tower.time.values))
        return Scales(scales.memories, scales.variances / scales.variances.sum())

    @cached_property
    def _drifts(self) -> Mapping[str, list[tuple[Steps, Drift]]]:
        """For each speed with a long gap: the steps that each pattern fills, and its drift."""
        day, sensed = steps_per_day(self.tower.time.values), {}
        for one in channels_of(self.tower, Kind.SPEED):
            if fill := self.fills.get(one.name):
                steps = np.flatnonzero(fill.flags == Flag.FROM_SENSORS)
                if far_from(~np.isnan(one.trusted), steps, day).any():
                    sensed[one.name] = steps
        tower = usable_part(self.tower) if sensed else self.tower
        names, wanted = tower.channel.values.tolist(), np.zeros(tower.value.shape, dtype=bool)
        for name in sensed.keys() & names:
            wanted[sensed[name], names.index(name)] = True
        found: dict[str, list[tuple[Steps, Drift]]] = {}
        if not wanted.any():
            return found
        regression = SectorRegression.fit(tower, vanes_in_order(tower, choose_leads(tower, names)))
        weights = np.ones(len(wanted), dtype=np.int64)
        for pattern in choose_patterns(regression, regression.measured, wanted, weights, False):
            sample = DriftSample.of(regression, pattern)
            for place, drift in (sample.fit(SENSOR_DAYS) if sample else {}).items():
                name = names[pattern.targets[place]]
                found.setdefault(name, []).append((pattern.steps[place], drift))
        return found


def lost_cubes(fill: Fill) -> float:
    """What the sum of the cubes lacks where fills are estimates, which vary less than the wind."""
    lacking = 0.0
    for flag in np.unique(fill.flags[fill.steps]):
        values, sds, drawn = _spread(fill.table[:3, fill.flags[fill.steps] == flag])
        lacking += (1 - drawn) * float(3 * values @ sds[0] ** 2)
    return lacking


def _spread(table: np.ndarray) -> tuple[Floats, Floats, float]:
    """Values, the SDs of them and of their cubes, and how far they are drawn, from 0 to 1."""
    values = table[0].astype(float)
    lower, upper = np.where(np.isnan(table[1:3]), values, table[1:3])
    sds = np.stack([upper - lower, upper**3 - lower**3]) / (2 * QUANTILE_95)
    scatter = (values - (lower + upper) / 2) / np.maximum(sds[0], 1e-9)
    return values, sds, min(float(np.var(scatter)), 1)


@dataclass(frozen=True)
class _Cells:
    """Some of a speed's fills. `gaps` numbers the gap that each lies in."""

    steps: Steps
    gaps: Steps
    values: Floats
    sds: Floats
    drawn: float

    @classmethod
    def of(cls, channel: Channel, fill: Fill, chosen: Mask) -> "_Cells":
        steps = fill.steps[chosen]
        gaps = np.cumsum(~np.isnan(channel.values))[steps]
        return cls(steps, gaps, *_spread(fill.table[:3, chosen]))

    def within_gaps(self, scales: Scales) -> Floats:
        """Errors are correlated within a gap, and not between. A draw has as much again."""
        steps = self.steps + self.gaps * int(APART * scales.memories.max())
        return np.array([variance_of_sum(scales, steps, sd) for sd in self.sds]) * (1 + self.drawn)


def _error_of_mean(scales: Scales, steps: Steps) -> float:
    return float(np.sqrt(variance_of_sum(scales, steps, np.ones(len(steps)))) / len(steps))


def _first_years(channel: Channel) -> slice:
    first = int(np.argmax(~np.isnan(channel.trusted)))
    return slice(first, first + _MOST_STEPS)


def _anomalies(tower: Measurements, channel: Channel) -> np.ndarray:
    speeds, times = channel.trusted[_first_years(channel)], tower.time.values[_first_years(channel)]
    known = ~np.isnan(speeds)
    cycles = harmonics(times, 1, int(covers_year(times[known])))
    speeds = speeds - speeds[known].mean()
    return speeds - cycles @ np.linalg.lstsq(cycles[known][::5], speeds[known][::5])[0]


def _sensor_errors(tower: Measurements, channel: Channel) -> np.ndarray:
    """What a ratio by sector to the nearest other anemometer leaves: errors with a like memory."""
    span = _first_years(channel)
    speeds = channel.trusted[span]
    cups = channels_of(tower, Kind.SPEED, Kind.GUST)
    others = [one.trusted[span] for one in cups if one.name != channel.name]
    others = [one for one in others if np.isfinite((speeds - one)[::7]).sum() > 10]
    if not others:
        return _anomalies(tower, channel)
    nearest = min(others, key=lambda one: float(np.nanstd((speeds - one)[::7])))
    vanes = channels_of(tower, Kind.DIRECTION)
    bearing = np.nan_to_num(lead_of(vanes).trusted[span]) if vanes else np.zeros(len(speeds))
    sector, both = (bearing * (_SECTORS / 360)).astype(int), ~np.isnan(speeds + nearest)
    sums = [np.bincount(sector[both], one[both], _SECTORS + 1) + 1e-9 for one in (speeds, nearest)]
    return speeds - nearest * (sums[0] / sums[1])[sector]
