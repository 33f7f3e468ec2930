"""The density of the air at a height, from pressure, temperature and humidity."""

import numpy as np

from windfill.model.arrays import Floats
from windfill.model.flags import Fills
from windfill.model.measurements import Channel, Kind, Measurements, channels_of

#: kg/m3, of the standard atmosphere at sea level.
AIR_DENSITY = 1.225
_DRY_AIR, _VAPOUR = 287.05, 461.5  # Gas constants, in J/(kg K).
_GRAVITY = 9.80665
_LAPSE = 0.0065  # K/m, of the standard atmosphere.
_USUAL_HUMIDITY = 50.0  # Percent. At 20 °C, no true humidity is over 0.5% of density away.


def air_density(pressure: Floats, temperature: Floats, humidity: Floats | float) -> Floats:
    """kg/m3, from hPa, K and percent. The pressure of saturation is by Magnus's formula."""
    celsius = temperature - 273.15
    vapour = humidity / 100 * 6.1094 * np.exp(17.625 * celsius / (celsius + 243.04))
    return 100 * ((pressure - vapour) / _DRY_AIR + vapour / _VAPOUR) / temperature


def density_at(tower: Measurements, fills: Fills, height: float | None) -> Floats | None:
    """At each step that has a pressure and a temperature, or None if none has.

    Each comes from the nearest sensor that is sound or filled there, taken to the height.
    """

    def nearest(kind: Kind) -> tuple[Floats, Floats]:
        """The values, and how far the height lies above their sensors."""
        values, rise = np.full((2, tower.sizes["time"]), np.nan)
        for one in sorted(channels_of(tower, kind), key=lambda one: -abs(above(one))):
            own = one.trusted.astype(float)
            if fill := fills.get(one.name):
                own[fill.steps] = fill.table[0]
            values[~np.isnan(own)], rise[~np.isnan(own)] = own[~np.isnan(own)], above(one)
        return values, rise

    def above(channel: Channel) -> float:
        return 0.0 if height is None or channel.height is None else height - channel.height

    if not (channels_of(tower, Kind.PRESSURE) and channels_of(tower, Kind.TEMPERATURE)):
        return None
    (pressure, to_climb), (temperature, to_cool) = nearest(Kind.PRESSURE), nearest(Kind.TEMPERATURE)
    temperature -= _LAPSE * to_cool
    pressure *= np.exp(-_GRAVITY * to_climb / (_DRY_AIR * (temperature + _LAPSE * to_climb / 2)))
    humidity = np.nan_to_num(nearest(Kind.HUMIDITY)[0], nan=_USUAL_HUMIDITY).clip(max=100)
    density = air_density(pressure, temperature, humidity)
    return None if np.isnan(density).all() else density
