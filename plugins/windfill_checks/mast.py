"""A tower as the checks see it: sensors, the air around them, and the way back to episodes."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from windfill.plugin import Check, Episode
from windfill_checks.series import Mask, Series, Span, Steps, first_known, median, quantile, wrapped

ZERO_CELSIUS = 273.15
WIND_KINDS = ("speed", "direction", "sd", "gust")
#: The kinds that are sensors in their own right, as an SD and a gust are not.
SENSOR_KINDS = ("speed", "direction", "temperature", "pressure", "humidity")
# °C. Ice lingers on a sensor while the air at its height is up to this warm.
FROST = 3.5
# °C. Below this, the air is freezing within a thermometer's error.
FREEZING = 0.5
# K/m, of the standard atmosphere. It carries a temperature to a height that has no thermometer.
_LAPSE_RATE = 0.0065
# A temperature stands for the air this long, when the thermometer has a gap.
_AIR_HOURS = 6
# The largest changes of wind grow with the time between two readings, to this power.
_GROWTH_EXPONENT = 0.2
# A sensor's cadence is taken from about this many of its steps.
_CADENCE_SAMPLE = 500
# Its resolution is taken from this many changes, of which this share is rare.
_RESOLUTION_SAMPLE = 20_000
_RARE = 0.002
# A sensor is coarse from these resolutions on, such as whole knots or tens of degrees.
_COARSE = {
    "speed": 0.4,
    "gust": 0.4,
    "sd": 0.4,
    "direction": 4.0,
    "temperature": 0.4,
    "pressure": 0.4,
    "humidity": 0.9,
}
# A coarse sensor may hold for this many times its long holds. At least this many are longer still.
_TIMES_LONG_HOLD = 6.0
_FEWEST_LONGER = 5
# One change of a speed correlates with the next by more than this only if it has no turbulence.
# Three weather models gave 0.36 to 0.72, and no long measured record more than 0.15.
_SMOOTH = 0.3


@dataclass(frozen=True, eq=False)
class Sensor:
    """One channel, in m/s, degrees, kelvin, hPa or percent."""

    name: str
    kind: str
    #: In metres, and 0 where it is not known.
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
        return not np.isnan(self.readings).all()

    @cached_property
    def steps(self) -> Steps:
        """The steps that have a value."""
        return np.flatnonzero(~np.isnan(self.values))

    @cached_property
    def changes(self) -> Series:
        """From each of its values to the next, across any gap. A vane turns the shorter way."""
        changes = np.diff(self.values[self.steps])
        return wrapped(changes) if self.kind == "direction" else changes

    @cached_property
    def resolution(self) -> float:
        """Its last digit: the smallest change that is not rare. It is 0 if there are no changes."""
        sizes = np.abs(self.changes[:: len(self.changes) // _RESOLUTION_SAMPLE + 1])
        return float(np.nan_to_num(quantile(sizes[sizes > 0], _RARE)))

    @property
    def is_coarse(self) -> bool:
        """Whether it is rounded so much that ordinary weather holds one reading for hours."""
        return self.resolution >= _COARSE[self.kind]

    def may_hold_by_rounding(self, start: int, stop: int) -> bool:
        """Whether it is coarse, and its own record shows holds not far shorter than this span."""
        if not self.is_coarse:
            return False
        first, after = np.searchsorted(self.steps, [start, stop])
        return bool(after - first <= _TIMES_LONG_HOLD * self._long_hold)

    @cached_property
    def _long_hold(self) -> float:
        """The number of equal readings in a row that one run in a hundred exceeds, or a few do."""
        readings = np.diff(np.flatnonzero(self.changes), prepend=-1).astype(float)
        return quantile(readings, float(np.clip(1 - _FEWEST_LONGER / len(readings), 0.5, 0.99)))

    def range_within(self, start: int, stop: int) -> float:
        """The greatest of its values in a span, less the least."""
        values = self.values[start:stop]
        values = values[~np.isnan(values)]
        if not len(values):
            return 0.0
        if self.kind == "direction":
            values = wrapped(values - values[0])
        return float(np.ptp(values))


@dataclass(frozen=True)
class Mast:
    """Sensors on evenly spaced times."""

    times: np.ndarray
    sensors: list[Sensor]

    @classmethod
    def of(cls, tower: xr.Dataset) -> Self:
        variables = tower.variables
        fields = zip(
            variables["channel"].values.tolist(),
            variables["kind"].values.tolist(),
            np.nan_to_num(variables["height"].values).clip(0).tolist(),
            variables["cup"].values.tolist(),
            variables["value"].values.T,
            variables["suspect"].values.T,
            strict=True,
        )
        return cls(variables["time"].values, [Sensor(*sensor) for sensor in fields])

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def step_hours(self) -> float:
        return float((self.times[1] - self.times[0]) / np.timedelta64(1, "h"))

    def steps_in(self, hours: float) -> int:
        """The number of steps in so many hours, and at least one."""
        return max(round(hours / self.step_hours), 1)

    def of_kind(self, kind: str) -> list[Sensor]:
        """The sensors of a kind that have measured something."""
        return [sensor for sensor in self.sensors if sensor.kind == kind and sensor.has_measured]

    def others(self, sensor: Sensor, kind: str = "") -> list[Sensor]:
        """The other sensors of a kind, by default its own, from the nearest in height outwards."""
        others = [other for other in self.of_kind(kind or sensor.kind) if other is not sensor]
        return sorted(others, key=lambda other: abs(log_height_ratio(other, sensor)))

    def statistics_of(self, cup: Sensor) -> list[Sensor]:
        """The SD and the gust of a cup, as far as it has them."""
        return [sensor for sensor in self.sensors if sensor.cup == cup.name and sensor.has_measured]

    def nearest(self, sensor: Sensor, kind: str = "") -> Series:
        """At each step, the value of the nearest of those `others` that has one."""
        others = tuple(self.others(sensor, kind))
        if others not in self._first_values:
            self._first_values[others] = first_known((other.values for other in others), len(self))
        return self._first_values[others]

    @cached_property
    def _first_values(self) -> dict[tuple[Sensor, ...], Series]:
        return {}

    def cadence_hours(self, sensor: Sensor) -> float:
        """The usual time from one of a sensor's values to the next."""
        steps = sensor.steps
        stride = max(len(steps) // _CADENCE_SAMPLE, 1)
        sample = np.arange(0, len(steps), stride)[:-1]
        if not len(sample):
            return self.step_hours
        return self.step_hours * float(np.median(steps[sample + 1] - steps[sample]))

    def crosses_gap(self, sensor: Sensor) -> Mask:
        """For each of a sensor's `changes`, whether readings are missing in between."""
        return np.diff(sensor.steps) * self.step_hours > 1.5 * self.cadence_hours(sensor)

    def jump_scale(self, sensor: Sensor) -> float:
        """The `jump_growth` over the usual time between its values."""
        return jump_growth(self.cadence_hours(sensor))

    def air_at(self, sensor: Sensor) -> Series:
        """The temperature at a sensor's height in °C, by the nearest live thermometer, or NaN."""
        if sensor.height not in self._air_by_height:
            carried = (
                self._air_by_thermometer[thermometer]
                - np.float32(_LAPSE_RATE * (sensor.height - thermometer.height))
                for thermometer in self.others(sensor, "temperature")
            )
            self._air_by_height[sensor.height] = first_known(carried, len(self))
        return self._air_by_height[sensor.height]

    def frost_at(self, sensor: Sensor) -> Mask:
        return self.air_at(sensor) <= FROST

    def warm_at(self, sensor: Sensor) -> Mask:
        """Where no thermometer is live, there is neither frost nor warmth."""
        return self.air_at(sensor) > FROST

    def is_mostly_frost(self, sensor: Sensor, start: int, stop: int) -> bool:
        """Whether there was frost at most of a sensor's readings in a span."""
        has_reading = ~np.isnan(sensor.readings[start:stop])
        is_frost = self.air_at(sensor)[start:stop][has_reading] <= FROST
        return bool(2 * np.count_nonzero(is_frost) > len(is_frost))

    @cached_property
    def _air_by_height(self) -> dict[float, Series]:
        return {}

    @cached_property
    def _air_by_thermometer(self) -> dict[Sensor, Series]:
        """Each one's values in °C, carried into the first hours of its gaps."""
        temperatures = {}
        for thermometer in self.of_kind("temperature"):
            air = thermometer.values - np.float32(ZERO_CELSIUS)
            known = thermometer.steps
            if len(known):
                gaps = np.flatnonzero(np.isnan(air))
                latest = known[np.maximum(np.searchsorted(known, gaps) - 1, 0)]
                is_recent = np.abs(gaps - latest) * self.step_hours <= _AIR_HOURS
                air[gaps] = np.where(is_recent, air[latest], np.nan)
            temperatures[thermometer] = air
        return temperatures

    @cached_property
    def is_modelled(self) -> bool:
        """Whether the speeds are as smooth as a weather model's, and so come from no cups.

        Turbulence makes a measured speed go back and forth. A model's tends to go on as it went.
        """
        for cup in self.of_kind("speed"):
            changes = cup.changes
            if not np.dot(changes[1:], changes[:-1]) > _SMOOTH * np.dot(changes, changes):
                return False
        return True

    def without(self, findings: Iterable["Finding"]) -> "Mast":
        """The same mast, with the readings of these findings suspect too."""
        sensors = {sensor.name: sensor for sensor in self.sensors}
        suspects: dict[str, Mask] = {}
        for finding in findings:
            name = finding.sensor.name
            if name not in suspects:
                suspects[name] = sensors[name].suspect.copy()
            suspects[name][finding.start : finding.stop] = True
        if not suspects:
            return self
        for name, suspect in suspects.items():
            sensors[name] = replace(sensors[name], suspect=suspect)
        return Mast(self.times, list(sensors.values()))

    def episode(
        self, sensor: Sensor, start: int, stop: int, evidence: str, witnesses: Iterable[Sensor] = ()
    ) -> Episode:
        """Make an episode of a span. A wind sensor's evidence gains the temperature, in frost."""
        if sensor.kind in WIND_KINDS and self.is_mostly_frost(sensor, start, stop):
            evidence += f", at {round(median(self.air_at(sensor)[start:stop]))} °C"
        names = tuple(witness.name for witness in witnesses)
        return Episode(sensor.name, *self.period(start, stop), evidence, names)

    def period(self, start: int, stop: int) -> tuple[np.datetime64, np.datetime64]:
        step = self.times[1] - self.times[0]
        return self.times[start], self.times[stop - 1] + step

    def witnesses(self, sensor: Sensor, start: int, stop: int) -> list[Sensor]:
        """The nearest two other sensors of its kind that have a value in a span."""
        return live(self.others(sensor), start, stop)[:2]


def live(sensors: Iterable[Sensor], start: int, stop: int) -> list[Sensor]:
    """The sensors that have a value in a span."""
    return [sensor for sensor in sensors if not np.isnan(sensor.values[start:stop]).all()]


def jump_growth(hours: float) -> float:
    """How much further wind moves in so many hours than in ten minutes, but at least 1."""
    return max(6 * hours, 1) ** _GROWTH_EXPONENT


def log_height_ratio(sensor: Sensor, base: Sensor) -> float:
    """ln(z / z_base), with a metre added to each so that an unknown height of 0 does no harm."""
    return math.log((sensor.height + 1) / (base.height + 1))


class Finding(NamedTuple):
    """An episode in the making, on a mast's steps. `Mast.episode` takes its fields."""

    sensor: Sensor
    start: int
    stop: int
    evidence: str
    witnesses: Sequence[Sensor] = ()

    @property
    def span(self) -> Span:
        return self.start, self.stop


class MastCheck(Check):
    """A check that works on a `Mast`."""

    def find(self, tower: xr.Dataset, strictness: float) -> Iterable[Episode]:
        return self.episodes(Mast.of(tower), strictness)

    @abstractmethod
    def episodes(self, mast: Mast, strictness: float) -> Iterable[Episode]: ...
