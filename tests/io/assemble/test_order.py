"""How an input happens to be laid out changes no verdict and no fill."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import windfill
from tests.towers import DAY, blanked, whole_tower

pytestmark = pytest.mark.real_fills

OUTAGE = slice(6 * DAY, 7 * DAY)


def with_twins():
    """Two cups and two vanes at the top, which measure equally often. One cup has a fault."""
    tower = whole_tower(12, (80, 40))
    noise = np.random.default_rng(0).normal(0, 0.1, tower.sizes["time"])
    tower["speed_80m_b"] = tower.speed_80m.copy(data=np.abs(tower.speed_80m + noise))
    tower["direction_80m_b"] = tower.direction_80m.copy(data=(tower.direction_80m + 9) % 360)
    tower["speed_80m_b"].values[2 * DAY : 3 * DAY] = 0.3
    return blanked(blanked(tower, OUTAGE), slice(9 * DAY, 10 * DAY), ["speed_40m", "gust_80m"])


def reference():
    """Twin cups again, of which one is much the better."""
    tower = whole_tower(12, (80, 40))[["speed_80m", "direction_80m"]]
    noise = np.random.default_rng(1).normal(0, 1.5, tower.sizes["time"])
    return tower.assign(speed_80m_b=tower.speed_80m.copy(data=np.abs(tower.speed_80m + noise)))


@cache
def filled_as_built():
    return windfill.fill(with_twins(), members=1)


def assert_same_variables(actual, expected):
    assert set(actual) == set(expected)
    for name in expected:
        np.testing.assert_array_equal(actual[name], expected[name], err_msg=name)


@settings(max_examples=4, deadline=None)
@given(st.permutations(list(with_twins())))
def test_the_order_of_variables_changes_nothing_and_stays(names):
    filled = windfill.fill(with_twins()[names], members=1)
    assert_same_variables(filled, filled_as_built())
    assert [name for name in filled if name in names] == names
    assert windfill.open_tower(with_twins()[names]).channel.values.tolist() == names


@settings(max_examples=4, deadline=None)
@given(st.permutations(range(3)))
def test_nor_does_that_of_cups_along_a_dimension(order):
    tower = with_twins()
    cups = [tower[name].drop_attrs() for name in ("speed_80m", "speed_80m_b", "speed_40m")]
    speed = xr.concat(cups, "level").assign_attrs(standard_name="wind_speed", units="m s-1")
    heights = ("level", [80.0, 80.0, 40.0], {"standard_name": "height", "units": "m"})
    profile = xr.Dataset({"ws": speed}, {"height": heights})
    filled = windfill.fill(profile.isel(level=order))
    assert_same_variables(filled, windfill.fill(profile).isel(level=order))


def test_nor_does_that_of_a_references_variables():
    names = list(reference())
    forward = windfill.fill(with_twins(), reference=reference()[names])
    backward = windfill.fill(with_twins(), reference=reference()[names[::-1]])
    assert (forward.speed_80m_fill_flag[OUTAGE] == 2).all()
    assert_same_variables(forward, backward)


def test_nor_does_that_of_files_or_columns(run, tmp_path):
    table = with_twins()[["speed_80m", "speed_80m_b", "speed_40m"]].to_dataframe()
    halves = [table[: 5 * DAY], table[5 * DAY :]]
    for folder, step in (("forward", 1), ("backward", -1)):
        (tmp_path / folder).mkdir()
        for name, half in zip("ab", halves[::step], strict=True):
            half[list(table)[::step]].to_csv(f"{folder}/{name}.csv")
        assert run(f"fill {folder} -o {folder}.nc")[0] == 0
    assert_same_variables(xr.load_dataset("forward.nc"), xr.load_dataset("backward.nc"))

    assert run("convert backward -o converted.nc")[0] == 0
    converted = xr.load_dataset("converted.nc")
    assert [name for name in converted if name in table] == list(table)[::-1]
