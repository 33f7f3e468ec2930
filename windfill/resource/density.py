"""The density of the air at a height, from pressure, temperature and humidity."""

import numpy as np

from windfill.model.arrays import Floats, Steps
from windfill.model.gaps import durations
from windfill.model.measurements import Channel, Kind, Measurements, channels_of
from windfill.resource.climate import means_by
from windfill.resource.means import calendar_months

# The specific gas constants, in J/(kg K).
_DRY_AIR_CONSTANT = 287.05
_VAPOUR_CONSTANT = 461.5
# m/s2.
_GRAVITY = 9.80665
# K/m, of the standard atmosphere.
_LAPSE_RATE = 0.0065
# Percent. At 20 °C, no true humidity gives a density that is over 0.5% away.
_ASSUMED_HUMIDITY = 50.0
# Metres. A sensor of no stated height is nearly always at the logger, or in a screen beside it.
_ASSUMED_SENSOR_HEIGHT = 2.0


def air_density(pressure: Floats, temperature: Floats, humidity: Floats | float) -> Floats:
    """The density of moist air as a mixture of ideal gases: rho = ((p - e) / Rd + e / Rv) / T.

    The vapour pressure e is the relative humidity times the saturation pressure, which by Magnus's
    formula is 6.1094 exp(17.625 t / (t + 243.04)) hPa at t °C.

    Parameters
    ----------
    pressure
        In hPa.
    temperature
        In K.
    humidity
        Relative humidity, in percent.

    Returns
    -------
    The density in kg/m3.
    """
    celsius = temperature - 273.15
    vapour_pressure = humidity / 100 * 6.1094 * np.exp(17.625 * celsius / (celsius + 243.04))
    dry_part = (pressure - vapour_pressure) / _DRY_AIR_CONSTANT
    vapour_part = vapour_pressure / _VAPOUR_CONSTANT
    return 100 * (dry_part + vapour_part) / temperature


def density_at(tower: Measurements, height: float | None) -> Floats | None:
    """The density in kg/m3 at every step, at a height in metres above the ground.

    Pressure, temperature and humidity each come from the nearest sensor that is sound at the step.
    Where none is, the mean of that calendar month serves, which no seed changes. The temperature
    falls by 6.5 K/km from its sensor to the height. The pressure follows the hypsometric equation,
    p = p0 exp(-g dz / (Rd Tm)), where Tm is the mean temperature of the layer dz between.

    Returns None if the tower has measured no pressure, or no temperature.
    """
    if not (channels_of(tower, Kind.PRESSURE) and channels_of(tower, Kind.TEMPERATURE)):
        return None
    pressure, above_barometer = _nearest(tower, Kind.PRESSURE, height)
    temperature, above_thermometer = _nearest(tower, Kind.TEMPERATURE, height)
    humidity, _ = _nearest(tower, Kind.HUMIDITY, height)
    if np.isnan(pressure).all() or np.isnan(temperature).all():
        return None

    months = calendar_months(tower.time.values)
    temperature = _with_monthly_means(temperature - _LAPSE_RATE * above_thermometer, months)
    layer_temperature = temperature + _LAPSE_RATE * above_barometer / 2
    pressure *= np.exp(-_GRAVITY * above_barometer / (_DRY_AIR_CONSTANT * layer_temperature))
    pressure = _with_monthly_means(pressure, months)
    if np.isnan(humidity).all():
        return air_density(pressure, temperature, _ASSUMED_HUMIDITY)
    return air_density(pressure, temperature, _with_monthly_means(humidity.clip(max=100), months))


def _nearest(tower: Measurements, kind: Kind, height: float | None) -> tuple[Floats, Floats]:
    """At each step: the nearest sound sensor's value, and the metres from it up to the height."""

    def rise_from(sensor: Channel) -> float:
        if height is None:
            return 0.0
        return height - (_ASSUMED_SENSOR_HEIGHT if sensor.height is None else sensor.height)

    values = np.full(tower.sizes["time"], np.nan)
    rises = np.full(tower.sizes["time"], np.nan)
    sensors = channels_of(tower, kind)
    for sensor in sorted(sensors, key=lambda sensor: (abs(rise_from(sensor)), sensor.name)):
        series = _held(sensor)
        is_new = np.isnan(values) & ~np.isnan(series)
        values[is_new] = series[is_new]
        rises[is_new] = rise_from(sensor)
    return values, rises


def _held(sensor: Channel) -> np.ndarray:
    """The sound values, each held for the steps that it stands for."""
    if sensor.due.all():
        return sensor.trusted
    steps = np.arange(len(sensor.due))
    last_due = np.maximum.accumulate(np.where(sensor.due, steps, 0))
    is_current = steps - last_due < durations(sensor.due)[last_due]
    return np.where(is_current, sensor.trusted[last_due], np.nan)


def _with_monthly_means(values: Floats, months: Steps) -> Floats:
    """Put each calendar month's mean in its gaps. A month with none lies between its neighbours."""
    is_known = ~np.isnan(values)
    if is_known.all():
        return values
    means = means_by(months[is_known], values[is_known], 12)
    known_months = np.flatnonzero(~np.isnan(means))
    means = np.interp(np.arange(12), known_months, means[known_months], period=12)
    return np.where(is_known, values, means[months])
