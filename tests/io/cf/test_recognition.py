"""What a variable is taken for, from its name, its units and its other attributes."""

import numpy as np
import pytest

from windfill.io.cf.contents import read_contents
from windfill.io.stores.source import Source, Variable
from windfill.model.options import Options

MS = "m s-1"
WIND_SPEED = {"standard_name": "wind_speed"}

# A name, its units, its long name or its attributes, and the kind and height that it is taken for.
CHANNELS = [
    ("SPD80MNSTD", MS, "", "sd", 80),
    ("spd80mmax", MS, "", "gust", 80),
    # CF
    ("F", MS, WIND_SPEED | {"height": "80 m"}, "speed", 80),
    ("SF", MS, WIND_SPEED | {"cell_methods": "time: standard_deviation"}, "sd", None),
    ("PF", MS, WIND_SPEED | {"cell_methods": "time: maximum (interval: 3 s)"}, "gust", None),
    ("x", MS, {"standard_name": "wind_speed_of_gust", "z": 45}, "gust", 45),
    (
        "x",
        "degrees clockwise from true north",
        {"standard_name": "wind_from_direction"},
        "direction",
        None,
    ),
    # Masts and loggers
    ("Spd80mN", "m/s", "", "speed", 80),
    ("Spd80mNStd", "m/s", "", "sd", 80),
    ("Spd80mNMax", "m/s", "", "gust", 80),
    ("Wsp_77m", "m/s", "", "speed", 77),
    ("ws44_stdv", "m/s", "", "sd", 44),
    ("Wdir_77m", "deg", "", "direction", 77),
    ("Tabs_70m", "degC", "", "temperature", 70),
    ("WS1", "m/s", "", "speed", None),
    ("spd_2p5m", "m/s", "", "speed", 2.5),
    ("ws_10min", "m/s", "", "speed", None),
    ("ws_80m_10_min_avg", "m/s", "", "speed", 80),
    ("ff", "m/s", "10 min mean wind speed at 98 m", "speed", 98),
    ("ff", "m/s", "Time series of 10-minute averaged wind speed", "speed", None),
    ("Ch1_Anem_80_00m_N_Avg", "m/s", "", "speed", 80),
    ("Ch2_Anem_59_50m_S_SD", "m/s", "Ch2_Anem_59.50m_S_SD", "sd", 59.5),
    ("Cup_WS_C1_130m", "m/s", "", "speed", 130),
    ("c1", "m/s", "Avg Wind Speed (std dev) @ 80m", "sd", 80),
    ("c2", "m/s", "Peak Wind Speed @ 80m", "gust", 80),
    ("windspeed_100m", "m/s", "", "speed", 100),
    ("winddirection_100m", "°", "", "direction", 100),
    ("windgusts_10m", "m/s", "", "gust", 10),
    ("Windgeschwindigkeit_102m", "m/s", "", "speed", 102),
    ("Windrichtung_91m", "Grad", "", "direction", 91),
    ("Lufttemperatur_101m", "°C", "", "temperature", 101),
    # Weather services and buoys
    ("FF_10", "m/s", "", "speed", 10),
    ("FX_10", "m/s", "", "gust", 10),
    ("DD_10", "Grad", "", "direction", 10),
    ("wind_spd", "meters/second", "Wind Speed", "speed", None),
    ("wind_dir", "degrees_true", "Wind Direction", "direction", None),
    ("GST", "m/s", "", "gust", None),
    ("ATMP", "degC", "", "temperature", None),
    ("WSPD", "m/s", "Sea surface wind speed", "speed", None),
    ("GSPD", "m/s", "Gust wind speed", "gust", None),
    # Flux networks
    ("windSpeedMean", "metersPerSecond", "", "speed", None),
    ("windSpeedMaximum", "metersPerSecond", "", "gust", None),
    ("windDirMean", "degree", "", "direction", None),
    ("WS_2_1_1", MS, "", "speed", None),
    ("TA_1_3_1", "deg C", "", "temperature", None),
    ("WS_MAX", MS, "", "gust", None),
    ("wind_dir", "deg_from_north", "", "direction", None),
    # Models
    ("U50M", MS, "eastward_wind_at_50_meters", "u", 50),
    ("V2M", MS, "2-meter_northward_wind", "v", 2),
    ("T2M", "K", "2-meter_air_temperature", "temperature", 2),
    ("U850", MS, "eastward_wind_at_850_hPa", "u", None),
    ("U10", MS, {"description": "U at 10 M"}, "u", 10),
    ("T2", "K", {"description": "TEMP at 2 M"}, "temperature", 2),
    ("v100", "m s**-1", "100 metre V wind component", "v", 100),
    ("uComp", "meters/second", "", "u", None),
    ("WS10", MS, "", "speed", 10),
    # Lidars
    ("c3", "m/s", "Horizontal Wind Speed (m/s) at 99m", "speed", 99),
    ("c4", "m/s", "Horizontal Wind Speed Std. Dev. (m/s) at 99m", "sd", 99),
    ("c5", "m/s", "40m Wind Speed Dispersion", "sd", 40),
    ("c6", "m/s", "40m Wind Speed max", "gust", 40),
    ("wspeed", MS, "", "speed", None),
]

LOOK_ALIKES = [
    ("MF", MS, WIND_SPEED | {"cell_methods": "time: minimum"}),
    ("x", MS, {"standard_name": "wind_speed standard_error"}),
    ("ws_raw", MS, WIND_SPEED),
    ("wind_speed_error", MS, WIND_SPEED),
    ("TI_80m", "1", WIND_SPEED),
    ("ws_80_min", "m/s", ""),
    ("ws_80_min_N", "m/s", ""),
    ("ws_10_min", "m/s", ""),
    ("Spd60Min", "m/s", ""),
    ("ws_10min_min", "m/s", ""),
    ("sustWindSpeed", MS, "Sustained Wind Speed"),
    ("windSpeedVariance", "metersPerSecondSquared", ""),
    ("windSpeedStdErMean", "metersPerSecond", ""),
    ("windSpeedExpUncert", "metersPerSecond", ""),
    ("windSpeedNumPts", "", ""),
    ("windSpeedFinalQF", "", ""),
    ("WindDir_SD1_WVT", "Deg", ""),
    ("WD_SIGMA", "deg", ""),
    ("gust_dir", "degrees", "Gust Direction"),
    ("c1", "deg", "Direction at Peak @ 80m"),
    ("c2", "m/s", "Vertical Wind Speed (m/s) at 99m"),
    ("c3", "m/s", "40m Z-wind Dispersion"),
    ("c4", "°C", "Int Temp"),
    ("w_60m", "m/s", "Wind W component"),
    ("u_rot", "m+1s-1", ""),
    ("UST", MS, "U* in similarity theory"),
    ("radial_wind_speed", MS, ""),
    ("relative_wind_speed", MS, ""),
    ("HCSP", MS, {"standard_name": "sea_water_speed"}),
    ("mean_wave_dir", "degrees_true", ""),
    ("ATMP", "hPa", ""),
    ("TSK", "K", "Surface skin temperature"),
    ("dewpt_temperature", "degC", ""),
    ("heater_temp", "degC", ""),
    ("rotor_speed", "rpm", ""),
]


def contents_of(name, units, described):
    stated = {"long_name": described} if isinstance(described, str) else described
    variables = {
        key: Variable(key, ("time",), (3,), np.dtype(float), attributes, lambda: np.arange(3.0))
        for key, attributes in (
            ("time", {"units": "hours since 2020-01-01"}),
            (name, {"units": units, **stated}),
        )
    }
    return read_contents("in.nc", Source("in.nc", {}, variables), Options())


@pytest.mark.parametrize(("name", "units", "described", "kind", "height"), CHANNELS)
def test_channels(name, units, described, kind, height):
    contents = contents_of(name, units, described)
    assert [(one.meaning.kind, one.place.height) for one in contents.series] == [(kind, height)]
    assert not contents.doubts


@pytest.mark.parametrize(("name", "units", "described"), LOOK_ALIKES)
def test_look_alikes_are_passed_over_with_a_reason(name, units, described):
    contents = contents_of(name, units, described)
    assert not contents.series
    assert contents.passed_over[name]


@pytest.mark.parametrize(
    ("name", "units", "doubt"),
    [("c7", "m/s", "not named as wind"), ("wind_speed", "Beaufort", "unknown units 'Beaufort'")],
)
def test_doubt_is_stated(name, units, doubt):
    contents = contents_of(name, units, "")
    assert not contents.series
    assert doubt in contents.doubts[name]
