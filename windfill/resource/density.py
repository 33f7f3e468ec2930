"""The density of the air at a height, from pressure, temperature and humidity."""

import numpy as np

from windfill.model.arrays import Floats
from windfill.model.flags import Fills
from windfill.model.measurements import Channel, Kind, Measurements, channels_of

#: kg/m3, of the standard atmosphere at sea level.
AIR_DENSITY = 1.225
# The specific gas constants, in J/(kg K).
_DRY_AIR_CONSTANT = 287.05
_VAPOUR_CONSTANT = 461.5
# m/s2.
_GRAVITY = 9.80665
# K/m, of the standard atmosphere.
_LAPSE_RATE = 0.0065
# Percent. At 20 °C, no true humidity gives a density that is over 0.5% away.
_ASSUMED_HUMIDITY = 50.0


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


def density_at(tower: Measurements, fills: Fills, height: float | None) -> Floats | None:
    """The density in kg/m3 at a height in metres, at each step with a pressure and a temperature.

    Each comes from the nearest sensor that is sound or filled there. The temperature falls by
    6.5 K/km from its sensor to the height. The pressure follows the hypsometric equation,
    p = p0 exp(-g dz / (Rd Tm)), where Tm is the mean temperature of the layer dz between.

    Returns None if no step has both.
    """
    if not (channels_of(tower, Kind.PRESSURE) and channels_of(tower, Kind.TEMPERATURE)):
        return None
    pressure, above_barometer = _nearest(tower, fills, Kind.PRESSURE, height)
    temperature, above_thermometer = _nearest(tower, fills, Kind.TEMPERATURE, height)
    humidity, _ = _nearest(tower, fills, Kind.HUMIDITY, height)

    temperature -= _LAPSE_RATE * above_thermometer
    layer_temperature = temperature + _LAPSE_RATE * above_barometer / 2
    pressure *= np.exp(-_GRAVITY * above_barometer / (_DRY_AIR_CONSTANT * layer_temperature))
    humidity = np.nan_to_num(humidity, nan=_ASSUMED_HUMIDITY).clip(max=100)
    density = air_density(pressure, temperature, humidity)
    return None if np.isnan(density).all() else density


def _nearest(
    tower: Measurements, fills: Fills, kind: Kind, height: float | None
) -> tuple[Floats, Floats]:
    """At each step: the nearest sensor's value, and how many metres the height lies above it."""

    def rise_from(sensor: Channel) -> float:
        return 0.0 if height is None or sensor.height is None else height - sensor.height

    values = np.full(tower.sizes["time"], np.nan)
    rises = np.full(tower.sizes["time"], np.nan)
    for sensor in sorted(channels_of(tower, kind), key=lambda sensor: -abs(rise_from(sensor))):
        series = sensor.trusted.astype(float)
        if sensor.name in fills:
            series[fills[sensor.name].steps] = fills[sensor.name].table[0]
        has_value = ~np.isnan(series)
        values[has_value] = series[has_value]
        rises[has_value] = rise_from(sensor)
    return values, rises
