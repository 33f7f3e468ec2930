import numpy as np
import pytest

import windfill
from tests.io.builders import channels, convert, fill, filled_rows, read_tower, tree
from windfill.model.errors import WindfillError


def test_water_currents_are_refused_with_a_list_of_what_the_file_holds(shared, tmp_path):
    with pytest.raises(WindfillError, match=r"no wind speed.*It holds: .*water_dir.*water_spd"):
        fill(shared / "data/layouts/no-wind", tmp_path / "out")
    assert not tree(tmp_path)


def test_a_file_of_sixteen_masts_is_filled_mast_by_mast(shared, tmp_path):
    (tmp_path / "log.csv").write_text(
        "Sensor,Start,Stop\nspd_10m_tnw09,2017-02-16 10:00,2017-02-16 10:10\n"
    )
    source = shared / "data/layouts/perdigao/isfs_qc_tiltcor_20170216.nc"
    result = fill(source, tmp_path / "out.nc", exclude=tmp_path / "log.csv")
    towers = result.summary["towers"]
    assert len(towers) == 16
    assert all(tower["mast"] in one["name"] for tower in towers for one in tower["channels"])
    assert filled_rows(result.path, "spd_10m_tnw09") == [120, 121]


def test_a_sondes_time_of_day(shared):
    times = read_tower(shared / "data/layouts/sonde").time.values
    assert times[0] == np.datetime64("2006-01-23T17:16:00")


@pytest.mark.parametrize(
    "name",
    [
        "campbell_scientific_demo_data1.csv",
        "windographer_demo_data1.txt",
        "demo_data2.csv",
        "demo_data3.csv",
    ],
)
def test_logger_exports_are_converted_and_then_filled(shared, tmp_path, name):
    converted = convert(shared / "data/loggers" / name, tmp_path / "tower.nc").path
    expected = {f"Dir{height}mS": ("direction", height) for height in (38, 58, 78)}
    expected |= {
        f"Spd{height}m{boom}{ending}": (kind, height)
        for height in (40, 60, 80)
        for boom in "NS"
        for ending, kind in (("", "speed"), ("Std", "sd"), ("Max", "gust"))
    }
    air = {"T2m": ("temperature", 2), "P2m": ("pressure", 2), "RH2m": ("humidity", 2)}
    assert channels(converted) == expected | air
    assert read_tower(converted).time.values[0] == np.datetime64("2016-01-09T15:30")
    assert len(filled_rows(fill(converted).path, "Spd80mN")) == 7


@pytest.mark.parametrize("name", ["arm-week", "cabauw", "era5", "lidar-buoy", "packed", "perdigao"])
def test_an_archive_opens_as_a_tower(shared, name):
    tower = windfill.open_tower(shared / "data/layouts" / name)
    assert tower.value.dims == ("time", "channel")
    assert tower.indexes["channel"].is_unique
    assert 0 < tower.value.sel(channel=tower.kind == "speed").mean() < 20
