from dataclasses import replace

import numpy as np
import pytest

from tests.towers import channel
from windfill.model.measurements import Kind, make_measurements
from windfill.resource.density import density_at

DAYS = np.arange("2024-01-01", "2025-01-01", dtype="datetime64[D]").astype("M8[ms]")


def standard_air(height):
    """The temperature (K), pressure (hPa) and density (kg/m3) of the ICAO standard atmosphere."""
    ratio = 1 - 0.0065 * height / 288.15
    return 288.15 * ratio, 1013.25 * ratio**5.25588, 1.225 * ratio**4.25588


def air(temperatures, pressures, thermometer=2.0, barometer=2.0):
    return [
        channel(np.broadcast_to(temperatures, len(DAYS)), Kind.TEMPERATURE, thermometer),
        channel(np.broadcast_to(pressures, len(DAYS)), Kind.PRESSURE, barometer),
        channel(np.zeros(len(DAYS)), Kind.HUMIDITY, 2.0),
    ]


@pytest.mark.parametrize("height", [10, 100, 300])
@pytest.mark.parametrize(("thermometer", "barometer"), [(2, 2), (80, 2), (2, 120), (None, None)])
def test_density_falls_as_in_the_standard_atmosphere(height, thermometer, barometer):
    temperature = standard_air(thermometer or 2)[0]
    pressure = standard_air(barometer or 2)[1]
    tower = make_measurements("", DAYS, air(temperature, pressure, thermometer, barometer))
    assert density_at(tower, height) == pytest.approx(standard_air(height)[2], abs=5e-5)


def test_a_gap_takes_the_air_of_its_own_season():
    temperatures = 283 - 12 * np.cos(2 * np.pi * np.arange(len(DAYS)) / len(DAYS))
    whole = density_at(make_measurements("", DAYS, air(temperatures, 1000)), 80)
    temperatures[20:70] = np.nan
    gappy = density_at(make_measurements("", DAYS, air(temperatures, 1000)), 80)
    assert gappy[20:70].mean() == pytest.approx(whole[20:70].mean(), rel=0.005)
    assert whole[20:70].mean() > 1.025 * whole.mean()


def test_a_slower_barometer_holds_its_reading():
    is_due = np.arange(len(DAYS)) % 3 == 0
    pressures = np.repeat(np.resize([980.0, 1020.0], len(DAYS) // 3), 3)
    channels = air(283, pressures)
    whole = density_at(make_measurements("", DAYS, channels), 80)
    channels[1] = replace(channels[1], values=np.where(is_due, pressures, np.nan), due=is_due)
    assert density_at(make_measurements("", DAYS, channels), 80) == pytest.approx(whole)
