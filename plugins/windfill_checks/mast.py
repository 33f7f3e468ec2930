"""A tower as the checks see it: sensors, the air around them, and the way back to episodes."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from windfill.plugin import Check, Episode
from windfill_checks.series import Mask, Series, Steps, quantile

if TYPE_CHECKING:
    import xarray as xr

ZERO_CELSIUS = 273.15
# Ice forms at the top, and lingers, while a thermometer lower down reads up to this (°C).
_FROST = 3.5
_FREEZING = 0.5  # Below this, the air is freezing within a thermometer's error.
_GROWTH = 0.2  # The exponent by which the largest changes of wind grow with the time between.
_AIR_HOURS = 6  # How long a temperature stands for the air, when the thermometer has a gap.


@dataclass(frozen=True, eq=False)
class Sensor:
    name: str
    kind: str
    #: 0 where it is not known.
    height: float
    #: Of an SD or a gust, the name of its speed.
    cup: str
    readings: Series
    suspect: Mask

    @cached_property
    def values(self) -> Series:
        """The readings that no earlier check doubts."""
        if not self.suspect.any():
            return self.readings
        return np.where(self.suspect, np.float32(np.nan), self.readings)

    @cached_property
    def has_measured(self) -> bool:
        return not (np.isnan(self.readings[::97]).all() and np.isnan(self.readings).all())

    @cached_property
    def steps(self) -> Steps:
        """Those that have a value."""
        return np.flatnonzero(~np.isnan(self.values))


@dataclass(frozen=True)
class Mast:
    times: np.ndarray
    sensors: list[Sensor]

    @classmethod
    def of(cls, tower: "xr.Dataset") -> "Mast":
        names, kinds, heights, cups, values, suspect = (
            tower.variables[name].values
            for name in ("channel", "kind", "height", "cup", "value", "suspect")
        )
        labels = (one.tolist() for one in (names, kinds, np.nan_to_num(heights).clip(0), cups))
        each = zip(*labels, values.T, suspect.T, strict=True)
        return cls(tower.variables["time"].values, [Sensor(*one) for one in each])

    @cached_property
    def hours(self) -> float:
        """The length of a step."""
        return float((self.times[1] - self.times[0]) / np.timedelta64(1, "h"))

    def all(self, kind: str) -> list[Sensor]:
        """Those that have measured something."""
        return [one for one in self.sensors if one.kind == kind and one.has_measured]

    def around(self, sensor: Sensor, kind: str = "") -> list[Sensor]:
        """The other sensors of a kind, by default its own, from the nearest in height outwards."""
        others = [one for one in self.all(kind or sensor.kind) if one is not sensor]
        return sorted(others, key=lambda one: abs(math.log((one.height + 1) / (sensor.height + 1))))

    def beside(self, sensor: Sensor, kind: str = "") -> Series:
        """At each step, the value of the nearest of those that has one."""
        nearest = np.full(len(self.times), np.nan, dtype=np.float32)
        for one in self.around(sensor, kind):
            np.copyto(nearest, one.values, where=np.isnan(nearest))
        return nearest

    def cadence(self, sensor: Sensor) -> float:
        """The hours from one of its values to the next."""
        steps = sensor.steps[:: max(len(sensor.steps) // 500, 1)]
        following = sensor.steps[np.searchsorted(sensor.steps, steps[:-1]) + 1]
        return self.hours * (float(np.median(following - steps[:-1])) if len(following) else 1)

    def leeway(self, sensor: Sensor) -> float:
        """How much further wind moves between its values than in ten minutes, but at least 1."""
        return max(6 * self.cadence(sensor), 1) ** _GROWTH

    @cached_property
    def air(self) -> Series:
        """The coldest temperature on the mast in °C, and NaN where none is known."""
        air = np.full(len(self.times), np.nan, dtype=np.float32)
        for one in self.all("temperature"):
            np.fmin(air, one.values - ZERO_CELSIUS, out=air)
        known, gaps = np.flatnonzero(~np.isnan(air)), np.flatnonzero(np.isnan(air))
        if len(known):
            latest = known[np.maximum(np.searchsorted(known, gaps) - 1, 0)]
            air[gaps] = np.where(abs(gaps - latest) * self.hours <= _AIR_HOURS, air[latest], np.nan)
        return air

    @cached_property
    def frost(self) -> Mask:
        return self.air <= _FROST

    @cached_property
    def freezing(self) -> Mask:
        return self.air < _FREEZING

    @cached_property
    def warm(self) -> Mask:
        """Where no thermometer is live, there is neither frost nor warmth."""
        return self.air > _FROST

    def episode(
        self, sensor: Sensor, start: int, stop: int, evidence: str, witnesses: Iterable[Sensor] = ()
    ) -> Episode:
        """From steps. The evidence gains the temperature, if there was frost."""
        if (
            sensor.kind not in ("temperature", "pressure", "humidity")
            and self.frost[start:stop].mean() > 0.5
        ):
            evidence += f", at {round(quantile(self.air[start:stop]))} °C"
        names = tuple(one.name for one in witnesses)
        return Episode(sensor.name, *self.period(start, stop), evidence, names)

    def period(self, start: int, stop: int) -> tuple[np.datetime64, np.datetime64]:
        return self.times[start], self.times[stop - 1] + (self.times[1] - self.times[0])

    def live(self, sensors: Iterable[Sensor], start: int, stop: int, most: int = 2) -> list[Sensor]:
        """The first few that have a value in this span."""
        return [one for one in sensors if not np.isnan(one.values[start:stop]).all()][:most]


class MastCheck(Check):
    """A check that works on a `Mast`."""

    def find(self, tower: "xr.Dataset", strictness: float) -> Iterable[Episode]:
        return self.episodes(Mast.of(tower), strictness)

    @abstractmethod
    def episodes(self, mast: Mast, strictness: float) -> Iterable[Episode]: ...
