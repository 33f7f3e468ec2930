"""Filled files that users have stored. These literals are never changed, only added to."""

import netCDF4
import numpy as np
import pytest

from tests.io.builders import fill, read, stored
from windfill.model.errors import WindfillError
from windfill.model.measurements import channels_of
from windfill.model.tower import fills_of

_ = np.nan
FORMAT_1_OPTIONS = (
    '{"generator": "multiscale", "param": {}, "mode": "blend", "members": 2, "reference": [], '
    '"max_gap": "31d", "var": [], "exclude": null, "date_order": null, '
    '"channel": {"A1": {"kind": "speed", "height": 80.0}}, "duplicates": "error", '
    '"replace_stuck": false, "seed": 0, "start": null, "end": null}'
)
FORMAT_1 = {
    "time": ("f8", [0, 10, 20, 30, 40]),
    "A1": ("f4", [_, 5, 5.5, 6, 7]),
    "A1_fill_flag": ("i1", [12, 0, 3, 0, 0]),
    "A1_fill_lower": ("f4", [_, _, 4.5, _, _]),
    "A1_fill_upper": ("f4", [_, _, 6.5, _, _]),
    "A1_fill_members": ("f4", [[_, 5, 5.25, 6, 7], [_, 5, 6.25, 6, 7]]),
}


def write_format_1(path, number=1):
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"windfill_format": np.int32(number), "windfill_options": FORMAT_1_OPTIONS})
        file.createDimension("time", 5)
        file.createDimension("realization", 2)
        for name, (dtype, values) in FORMAT_1.items():
            dimensions = ("realization", "time")[-np.ndim(values) :]
            file.createVariable(name, dtype, dimensions)[:] = values
        file["time"].units, file["A1"].units = "minutes since 2024-01-01", "m s-1"
    return path


def test_format_1_opens_whole(tmp_path):
    site = read(write_format_1(tmp_path / "old.nc"))
    (channel,), published = channels_of(site.towers[""]), fills_of(site.checked[""])["A1"]
    assert (channel.name, channel.height) == ("A1", 80)
    np.testing.assert_array_equal(channel.values, [_, 5, _, 6, 7])
    assert published.flags.tolist() == [12, 0, 3, 0, 0]
    assert published.table.ravel().tolist() == [5.5, 4.5, 6.5, 5.25, 6.25]


def test_format_1_keeps_its_fills_when_filled_again(tmp_path):
    fill(write_format_1(tmp_path / "old.nc"), tmp_path / "new.nc", seed=9)
    for name, (_dtype, values) in FORMAT_1.items():
        np.testing.assert_array_equal(stored(tmp_path / "new.nc", name), values)


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(WindfillError, match=r"format 4.*Upgrade windfill"):
        read(write_format_1(tmp_path / "new.nc", number=4))
