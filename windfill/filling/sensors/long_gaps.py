"""The drift of a pattern's targets against its live sensors, in gaps of weeks and more."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from windfill.filling.sensors.patterns import Pattern
from windfill.filling.sensors.regression import SectorRegression
from windfill.model.arrays import Floats, Mask, Steps, Values
from windfill.model.gaps import from_first_to_last
from windfill.model.measurements import CUP_KINDS, Kind
from windfill.stats.circular import wrap_degrees
from windfill.stats.drift import Drift, Errors
from windfill.stats.harmonics import steps_per_day

#: The memory of the drift. A worn cup stays worn, where a reference errs with one year's weather.
SENSOR_DAYS, REFERENCE_DAYS = 1460, 365
_HALF_YEAR = 183  # Days. It turns the yearly cycle round, and leaves the daily one.
_THINNER = 7  # That cycle is smooth, so one row in so many shows it.
_FAR_DAYS = 4  # Nearer to a measurement, the errors at a gap's edges show the drift.
_FEWEST_FAR_DAYS = 1  # A pattern with fewer such steps is not worth a model's time.
_MOST_ROWS, _FEWEST_ROWS = 12_000, 100  # A hundred to each of the drift's blocks, at most.
_LEAST_SHARE = 0.5  # Of the targets' rows. If fewer have all the pattern's cups, any cup will do.
_LARGEST_ERROR = 8  # In SDs. It keeps a bad reading from ruling its block.
_LIGHT_WIND = 0.5  # In m/s. Even in a calm, a cup can drift by some share of this.


@dataclass(frozen=True)
class DriftSample:
    """Steps from all over the record, at which the targets can be both predicted and compared."""

    regression: SectorRegression
    pattern: Pattern
    #: The places, among the pattern's targets, of those that have a long gap.
    places: list[int]
    rows: Steps
    #: Whether most of what the pattern fills lies near a measurement all the same.
    mostly_near: bool

    @classmethod
    def of(cls, regression: SectorRegression, pattern: Pattern) -> Self | None:
        measured, day = regression.measured, steps_per_day(regression.times)
        each = zip(pattern.targets, pattern.steps, strict=True)
        far = [far_from(measured[:, column], steps, day) for column, steps in each]
        # An extension counts as long whatever its length, so that a longer one begins the same.
        record = from_first_to_last(np.logical_or.reduce(measured, axis=1))
        extends = not all(record[steps].all() for steps in pattern.steps)
        places = [n for n, one in enumerate(far) if extends or one.sum() >= _FEWEST_FAR_DAYS * day]
        if not places:
            return None
        cups = measured[:, [c for c in regression.columns(Kind.SPEED) if pattern.live[c]]]
        useful = measured[:, [pattern.targets[place] for place in places]].any(axis=1)
        whole, partly = useful & cups.all(axis=1), useful & cups.any(axis=1)
        rows = np.flatnonzero(whole if whole.sum() >= _LEAST_SHARE * partly.sum() else partly)
        if len(rows) < _FEWEST_ROWS:
            return None
        stride = len(rows) // _MOST_ROWS + 1
        # A stride that shares no factor with the day visits every time of day.
        while np.gcd(stride, max(round(day), 1)) > 1:
            stride += 1
        near = not extends and np.concatenate(far).mean() < 0.5
        return cls(regression, pattern, places, rows[::stride], near)

    @cached_property
    def inferred(self) -> tuple[Values, Values]:
        """Every channel and its SD at the rows, from what the pattern may see."""
        return self.regression.infer(*self._given(1))

    def fit(self, wear_days: float) -> dict[int, Drift]:
        """Of the regression's errors, by the target's place."""
        mean, day, drifts = self.inferred[0], steps_per_day(self.regression.times), {}
        later = self.regression.infer(*self._given(_THINNER), _HALF_YEAR)[0]
        yearly = (mean[::_THINNER] - later) / 2
        for place in self.places:
            column = self.pattern.targets[place]
            errors = self.errors(place, mean[:, column])
            if len(errors.steps) >= _FEWEST_ROWS:
                own = np.nan_to_num(
                    yearly[np.searchsorted(self.rows, errors.steps) // _THINNER, column]
                )
                drifts[place] = Drift.fit(errors, own.astype(float), day, wear_days)
        return drifts

    def errors(self, place: int, mean: Values) -> Errors:
        """One target's, where it was measured."""
        regression, column = self.regression, self.pattern.targets[place]
        errors = regression.values[self.rows, column] - mean
        errors = wrap_degrees(errors) if column in regression.vanes else errors
        known, limit = ~np.isnan(errors), _LARGEST_ERROR * self.inferred[1][:, column]
        units = drift_units(mean[known], is_speed(regression, [column])[0])
        return Errors(self.rows[known], errors.clip(-limit, limit)[known].astype(float), units)

    def _given(self, stride: int) -> tuple[Steps, Values, Mask]:
        regression, rows = self.regression, self.rows[::stride]
        return rows, regression.values[rows], self.pattern.live & regression.measured[rows]


def is_speed(regression: SectorRegression, columns: list[int]) -> Mask:
    return np.isin(columns, regression.columns(*CUP_KINDS))


def drift_units(values: np.ndarray, of_speed: bool) -> Floats:
    """A cup drifts by a share of its reading, and other sensors by an offset."""
    return np.fmax(values, _LIGHT_WIND).astype(float) if of_speed else np.ones(len(values))


def far_from(measured: Mask, steps: Steps, day: float) -> Mask:
    known = np.concatenate([[-np.inf], np.flatnonzero(measured), [np.inf]])
    after = np.searchsorted(known, steps)
    return np.minimum(steps - known[after - 1], known[after] - steps) > _FAR_DAYS * day
