"""How far a weighted sum of a speed's fills, and that of their cubes, may be off.

Each fill has a weight w(t), and an error with a standard deviation s(t). The variance of the sum is
sum(w(t) s(t) w(u) s(u) r(t - u)) over all pairs of steps, where the autocorrelation r is fitted to
the record. Errors that many fills share, such as the drift between two cups, are added to that.

It is all worked out from the measurements and the fills, so it is the same for a file as for the
job that wrote it. An array of two holds a figure for the speeds and one for their cubes.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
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
from windfill.model.gaps import reference_holes
from windfill.model.limits import QUANTILE_95
from windfill.model.measurements import Channel, Kind, Measurements, channels_of, lead_of, on_tower
from windfill.model.references import ReferenceFit
from windfill.model.tower import Tower, fills_of, measurements
from windfill.resource.series import FillMoments, speeds_at
from windfill.stats.ar_mixture import APART, Scales, variance_of_sum
from windfill.stats.drift import Drift
from windfill.stats.harmonics import covers_year, harmonics, steps_per_day

# Fine enough to take a mast's shadow out of the differences between two cups.
_SECTORS = 36
# Two years at 10 minutes show the autocorrelation of errors. More steps only cost time.
_MOST_STEPS = 110_000
# A fill in each band of wind leans on the measurements from this quantile up. A storm has few.
_BAND_QUANTILES = (0, 0.9, 0.99, 0.999)
# Between cups that never ran together, this share of a fill's SD is in the shear that is assumed.
_UNPAIRED_SHARE = 0.5
# Every so many steps are enough to fit a cycle, and to tell which of the other cups is nearest.
_CYCLE_STRIDE = 5
_LIKENESS_STRIDE = 7
# With no more of those steps in common, two cups cannot be compared.
_FEWEST_SHARED = 10

#: Gives a series of mean zero that has the autocorrelation of some errors of a speed.
_Residuals = Callable[[Measurements, Channel], np.ndarray]


@dataclass(frozen=True)
class _Cells:
    """Some of a speed's fills."""

    steps: Steps
    #: The number of the gap that each lies in.
    gaps: Steps
    weights: Floats
    #: The expected values, in m/s.
    values: Floats
    #: Shaped (2, step): the SD of the error of each value and of its cube, times its weight.
    sds: Floats
    #: 0 for expected values, and 1 for draws, whose own scatter doubles the variance of an error.
    drawn: Floats

    @classmethod
    def of(cls, channel: Channel, fill: Fill, weights: Floats) -> Self:
        """All the fills of a speed, given the weight of every step."""
        means, sds, drawn = FillMoments.of(fill)
        lower = speeds_at(means, sds, -QUANTILE_95)
        upper = speeds_at(means, sds, QUANTILE_95)
        cube_sds = (upper**3 - lower**3) / (2 * QUANTILE_95)
        gaps = np.cumsum(~np.isnan(channel.values))[fill.steps]
        weights = weights[fill.steps]
        return cls(fill.steps, gaps, weights, means, np.stack([sds, cube_sds]) * weights, drawn)

    def only(self, is_chosen: Mask) -> "_Cells":
        return _Cells(**{name: array[..., is_chosen] for name, array in vars(self).items()})

    def variance_within_gaps(self, autocorrelation: Scales, factors: Floats) -> Floats:
        """The variance of the sums, for errors that are correlated only within a gap.

        Each error's variance is first multiplied by its factor.
        """
        if not factors.any():
            return np.zeros(2)
        steps = self.steps + self.gaps * int(APART * autocorrelation.memories.max())
        rows = self.sds * np.sqrt(factors)
        return np.array([variance_of_sum(autocorrelation, steps, sds) for sds in rows])


@dataclass(frozen=True)
class FillErrors:
    """The errors of the fills of a mast's speeds."""

    tower: Measurements
    fills: Fills
    references: Sequence[ReferenceFit] = ()
    #: Whether a plugin's imputer filled the sensor gaps.
    by_plugin: bool = False
    _autocorrelations: dict[tuple[str, _Residuals], Scales] = field(default_factory=dict)

    @classmethod
    def of(cls, filled: Tower) -> Self:
        record = fill_record(filled)
        by_plugin = facts_of(filled).has_plugin_fills or bool(record and record.has_plugin_imputer)
        return cls(measurements(filled), fills_of(filled), references_behind(filled), by_plugin)

    def of_sums(self, channel: Channel, weights: Floats | Mask) -> Floats:
        """Half the 90% interval of sum(w v), in m/s, and of sum(w v^3), from the fills' errors.

        `weights` has an entry for every step. Both figures are 0 if no fill has any weight, and
        NaN if one has lost its interval.
        """
        if channel.name not in self.fills or np.isnan(channel.trusted).all():
            return np.zeros(2)
        fill = self.fills[channel.name].only(weights > 0)
        if np.isnan(fill.table[1:3]).any():
            return np.full(2, np.nan)

        cells = _Cells.of(channel, fill, weights.astype(float))
        flags = fill.flags[fill.steps]
        is_from_reference = (flags == Flag.FROM_REFERENCE) & (self._reference_error > 0)
        # Wind that was generated in a hole of the reference is tied to those fills at its edges.
        is_in_hole = reference_holes(flags, is_from_reference)
        is_from_sensors = flags == Flag.FROM_SENSORS
        is_unpaired = is_from_sensors & unpaired(self.tower, channel, fill.steps)
        sources = (
            (is_from_sensors & ~is_unpaired, self._variance_from_sensors),
            (is_unpaired, self._variance_of_assumed_shear),
            (is_from_sensors & self.by_plugin, self._variance_of_plugin_offset),
            (is_from_reference | is_in_hole, self._variance_from_references),
            (~is_from_sensors & ~is_from_reference, self._variance_of_generated),
        )
        variances = np.zeros(2)
        for is_chosen, variance_of in sources:
            if is_chosen.any():
                variances += variance_of(channel, cells.only(is_chosen))
        return QUANTILE_95 * np.sqrt(variances)

    def of_weather(self, channel: Channel, weights: Floats) -> Floats:
        """Half the 90% interval of sum(w v) and of sum(w v^3), for wind of which nothing is known.

        With weights that are the difference between those of two means, that is how far the one
        may lie from the other.
        """
        steps = np.flatnonzero(weights)
        measured = channel.trusted[~np.isnan(channel.trusted)].astype(float)
        if not len(steps) or not len(measured):
            return np.zeros(2)
        autocorrelation = self._autocorrelation(channel, _anomalies)
        variance = max(variance_of_sum(autocorrelation, steps, weights[steps]), 0)
        return QUANTILE_95 * np.sqrt(variance) * np.array([measured.std(), (measured**3).std()])

    def _variance_from_sensors(self, channel: Channel, cells: _Cells) -> Floats:
        """The drift in long gaps, the residuals in short ones, and the regression's own error."""
        autocorrelation = self._autocorrelation(channel, _sensor_residuals)
        drift_sds = np.zeros(2)
        drift_noise = np.zeros(2)
        has_drift = np.zeros(len(cells.steps), dtype=bool)
        for pattern_steps, drift in self._drifts.get(channel.name, ()):
            in_pattern = np.isin(cells.steps, pattern_steps)
            if not in_pattern.any():
                continue
            speeds = cells.values[in_pattern]
            units = drift_units(speeds, of_speed=True) * cells.weights[in_pattern]
            # An error dv in a speed is one of 3 v^2 dv in its cube.
            for row, row_units in enumerate((units, 3 * speeds**2 * units)):
                slow, noise = drift.variance_of_sum(cells.steps[in_pattern], row_units)
                # Patterns share most of their sensors, and so their drift: its SDs add up.
                drift_sds[row] += np.sqrt(slow)
                drift_noise[row] += noise
            has_drift |= in_pattern

        measured = channel.trusted
        band_edges = np.nanquantile(measured, _BAND_QUANTILES)
        band_errors = [
            _error_of_mean(autocorrelation, np.flatnonzero(measured >= edge)) for edge in band_edges
        ]
        shares = np.interp(cells.values, [*band_edges, np.nanmax(measured)], [*band_errors, 1])
        # A drift holds the error of the record's own mean, and all that lasts for days.
        shared_sds = cells.sds @ (shares - band_errors[0] * has_drift)
        short_gap_factors = (1 + cells.drawn) * ~has_drift
        return (
            drift_sds**2
            + drift_noise * (1 + cells.drawn.mean())
            + cells.variance_within_gaps(autocorrelation, short_gap_factors)
            + shared_sds**2
        )

    def _variance_of_assumed_shear(self, _: Channel, cells: _Cells) -> Floats:
        return (_UNPAIRED_SHARE * cells.sds.sum(axis=1)) ** 2

    def _variance_of_plugin_offset(self, channel: Channel, cells: _Cells) -> Floats:
        """The other terms are about the built-in imputer's mean, so an offset from it counts."""
        built_in = self._built_in_estimates[channel.name][cells.steps].clip(0)
        offsets = np.stack([cells.values - built_in, cells.values**3 - built_in**3])
        return (np.nan_to_num(offsets) @ cells.weights) ** 2

    def _variance_from_references(self, channel: Channel, cells: _Cells) -> Floats:
        """A relative error e in every speed, which is one of 3 e in every cube."""
        sums = np.stack([cells.values, 3 * cells.values**3]) @ cells.weights
        autocorrelation = self._autocorrelation(channel, _anomalies)
        scatter = cells.variance_within_gaps(autocorrelation, cells.drawn)
        return (sums * self._reference_error) ** 2 + scatter

    def _variance_of_generated(self, channel: Channel, cells: _Cells) -> Floats:
        """The weather in each gap, and the error of the record's mean, which all fills share."""
        autocorrelation = self._autocorrelation(channel, _anomalies)
        share = _error_of_mean(autocorrelation, np.flatnonzero(~np.isnan(channel.trusted)))
        shared_sds = share * cells.sds.sum(axis=1)
        return cells.variance_within_gaps(autocorrelation, 1 + cells.drawn) + shared_sds**2

    def _autocorrelation(self, channel: Channel, residuals_of: _Residuals) -> Scales:
        """A sum of AR(1) terms with a variance of 1, fitted once to some residuals of a speed."""
        key = channel.name, residuals_of
        if key not in self._autocorrelations:
            longest = MEMORY_DAYS * steps_per_day(self.tower.time.values)
            scales = Scales.fit(residuals_of(self.tower, channel), longest)
            shares = scales.variances / scales.variances.sum()
            self._autocorrelations[key] = Scales(scales.memories, shares)
        return self._autocorrelations[key]

    @property
    def _reference_error(self) -> float:
        """The SD of the error of the mean of the speeds from references, as a share of it."""
        return max((fit.mean_error or 0 for fit in self.references), default=0)

    @cached_property
    def _steps_from_sensors(self) -> dict[str, Steps]:
        """By the name of each filled speed, the steps that other sensors filled."""
        return {
            speed.name: np.flatnonzero(self.fills[speed.name].flags == Flag.FROM_SENSORS)
            for speed in channels_of(self.tower, Kind.SPEED)
            if speed.name in self.fills
        }

    @cached_property
    def _built_in_estimates(self) -> Mapping[str, Floats]:
        """The built-in imputer's estimate of each speed at those steps, and NaN elsewhere."""
        wanted = on_tower(self.tower, _cells_at(self.tower, self._steps_from_sensors))
        imputation = BuiltIn().impute(self.tower, wanted, np.random.default_rng(0))
        estimates = {}
        for name, steps in self._steps_from_sensors.items():
            estimates[name] = np.full(self.tower.sizes["time"], np.nan)
            if name in imputation.predictions:
                estimates[name][steps] = imputation.predictions[name].mean
        return estimates

    @cached_property
    def _drifts(self) -> Mapping[str, list[tuple[Steps, Drift]]]:
        """For each speed with a long gap: each pattern of live sensors' steps, and its drift."""
        day = steps_per_day(self.tower.time.values)
        steps_by_name = {}
        for speed in channels_of(self.tower, Kind.SPEED):
            steps = self._steps_from_sensors.get(speed.name)
            if steps is not None and far_from(~np.isnan(speed.trusted), steps, day).any():
                steps_by_name[speed.name] = steps
        return _fit_drifts(usable_part(self.tower), steps_by_name) if steps_by_name else {}


def _cells_at(tower: Measurements, steps_by_name: Mapping[str, Steps]) -> Mask:
    """A mask on (time, channel) of these steps of the channels that the tower has."""
    cells = np.zeros(tower.value.shape, dtype=bool)
    for column, name in enumerate(tower.channel.values):
        if name in steps_by_name:
            cells[steps_by_name[name], column] = True
    return cells


def _fit_drifts(
    usable: Measurements, steps_by_name: Mapping[str, Steps]
) -> dict[str, list[tuple[Steps, Drift]]]:
    """Fit the drifts again as the built-in imputer did, since a filled file does not hold them."""
    wanted = _cells_at(usable, steps_by_name)
    if not wanted.any():
        return {}
    names = usable.channel.values.tolist()
    regression = SectorRegression.fit(usable, vanes_in_order(usable, choose_leads(usable, names)))
    weights = np.ones(len(wanted), dtype=np.int64)
    drifts: dict[str, list[tuple[Steps, Drift]]] = {}
    for pattern in choose_patterns(regression, regression.measured, wanted, weights, False):
        sample = DriftSample.of(regression, pattern)
        if not sample:
            continue
        for place, drift in sample.fit(SENSOR_DAYS).items():
            name = names[pattern.targets[place]]
            drifts.setdefault(name, []).append((pattern.steps[place], drift))
    return drifts


def _error_of_mean(autocorrelation: Scales, steps: Steps) -> float:
    """The standard error of the mean at these steps, of a series with a variance of 1."""
    variance = variance_of_sum(autocorrelation, steps, np.ones(len(steps)))
    return float(np.sqrt(variance) / len(steps))


def _first_years(channel: Channel) -> slice:
    first = int(np.argmax(~np.isnan(channel.trusted)))
    return slice(first, first + _MOST_STEPS)


def _anomalies(tower: Measurements, channel: Channel) -> np.ndarray:
    """A speed's first years in m/s, less their mean and their daily and yearly cycles."""
    speeds = channel.trusted[_first_years(channel)]
    times = tower.time.values[_first_years(channel)]
    is_known = ~np.isnan(speeds)
    cycles = harmonics(times, daily=1, yearly=int(covers_year(times[is_known])))
    centred = speeds - speeds[is_known].mean()
    sample = np.flatnonzero(is_known)[::_CYCLE_STRIDE]
    amplitudes = np.linalg.lstsq(cycles[sample], centred[sample])[0]
    return centred - cycles @ amplitudes


def _sensor_residuals(tower: Measurements, channel: Channel) -> np.ndarray:
    """What a ratio by sector to the nearest other anemometer leaves of a speed, in m/s.

    They stand in for the imputer's errors, which have a like autocorrelation.
    """
    years = _first_years(channel)
    speeds = channel.trusted[years]

    def differences(other: np.ndarray) -> np.ndarray:
        return (speeds - other)[::_LIKENESS_STRIDE]

    cups = channels_of(tower, Kind.SPEED, Kind.GUST)
    others = [cup.trusted[years] for cup in cups if cup.name != channel.name]
    others = [other for other in others if np.isfinite(differences(other)).sum() > _FEWEST_SHARED]
    if not others:
        return _anomalies(tower, channel)
    nearest = min(others, key=lambda other: float(np.nanstd(differences(other))))

    vanes = channels_of(tower, Kind.DIRECTION)
    directions = np.nan_to_num(lead_of(vanes).trusted[years]) if vanes else np.zeros(len(speeds))
    sectors = (directions * (_SECTORS / 360)).astype(int)
    has_both = ~np.isnan(speeds + nearest)

    def sector_sums(series: np.ndarray) -> np.ndarray:
        return np.bincount(sectors[has_both], series[has_both], _SECTORS + 1) + 1e-9

    ratios = sector_sums(speeds) / sector_sums(nearest)
    return speeds - nearest * ratios[sectors]
