"""windfill's own output as input."""

import netCDF4
import numpy as np
import pytest

from tests.io.builders import (
    DIRECTION,
    TEMPERATURE,
    Var,
    clock,
    components,
    fill,
    filled_rows,
    flags,
    half_hourly,
    holed,
    packed,
    packed_tower,
    profile,
    read,
    read_tower,
    rows_of,
    speed,
    stamps,
    stored,
    tower,
    tree,
    variable_names,
    wander,
    wind,
    without_rows,
    write,
)
from windfill.model.errors import WindfillError
from windfill.model.measurements import channels_of


def in_odd_units():
    variables = tower()
    return variables | {
        "ws_80m": speed(variables["ws_80m"].values * 1.94, dtype="f8", units="knots"),
        "t": Var(holed(50 + wander(288, 1), 30), TEMPERATURE | {"units": "degF"}),
    }


def coarsely_packed():
    variables, gaps = tower(), slice(2, 280, 5)
    vanes = packed(holed(variables["wd_78m"].values, gaps), 22.5, **DIRECTION)
    knots = packed(holed(wind() * 1.94, gaps), 1.5, units="knots")
    return variables | {"ws_80m": knots, "wd_78m": vanes}


LAYOUTS = pytest.mark.parametrize(
    "layout", [tower, profile, components, packed_tower, in_odd_units, coarsely_packed]
)


def test_the_ends_of_a_record_stay_missing(tmp_path):
    values = [np.nan, 5, np.nan, 6, np.nan]
    variables = {"time": clock(stamps(5)), "ws_40m": speed(values), "ws_80m": speed(values)}
    output = fill(write(tmp_path / "in.nc", variables)).path
    for name in ("ws_40m", "ws_80m"):
        assert flags(output, name)[[0, 1, 3, 4]].tolist() == [12, 0, 0, 12]
        assert np.isnan(stored(output, name)[[0, 4]]).all()
        assert np.isfinite(stored(output, name)[2]) == (flags(output, name)[2] == 3)


@LAYOUTS
@pytest.mark.parametrize("members", [0, 2])
def test_a_second_fill_changes_nothing(tmp_path, layout, members):
    once = fill(write(tmp_path / "in.nc", without_rows(layout(), 7)), members=members).path
    twice = fill(once, seed=5)
    assert twice.path.read_bytes() == once.read_bytes()
    assert "already filled" in twice.notes


@LAYOUTS
def test_earlier_fills_are_no_measurements(tmp_path, layout):
    source = write(tmp_path / "in.nc", layout())
    before, after = (channels_of(read_tower(path)) for path in (source, fill(source).path))
    for one, other in zip(before, after, strict=True):
        np.testing.assert_array_equal(one.values, other.values)


@pytest.mark.parametrize("max_gap", ["31d", "6h"])
def test_a_second_fill_of_many_files_changes_nothing(tmp_path, max_gap):
    for day in (0, 1, 3, 4):
        part = rows_of(tower(720), slice(144 * day, 144 * day + 144))
        write(tmp_path / f"in/2020010{day + 1}.nc", part)
    once = fill(tmp_path / "in", members=2, max_gap=max_gap).path
    assert tree(fill(once, max_gap=max_gap).path) == tree(once)


@LAYOUTS
@pytest.mark.parametrize("members", [0, 2])
def test_an_extension_keeps_earlier_fills_bit_for_bit(tmp_path, layout, members):
    once = fill(
        write(tmp_path / "in.nc", half_hourly(layout()), "NETCDF3_CLASSIC", ["time"]),
        members=members,
    )
    longer = fill(once.path, end="2020-01-07T03:00", seed=5).path
    for name in variable_names(once.path):
        before, after = stored(once.path, name), stored(longer, name)
        np.testing.assert_array_equal(after[tuple(map(slice, before.shape))], before, err_msg=name)
        if name.endswith("_fill_flag"):
            assert len(after) == 295
            assert (after[288:] == 4).all()


def test_a_fill_of_one_variable_and_then_of_the_rest(tmp_path):
    first = fill(write(tmp_path / "in.nc", tower()), var="ws_80m", members=2).path
    assert "ws_40m_fill_flag" not in variable_names(first)
    assert fill(first, var="ws_80m").path.read_bytes() == first.read_bytes()
    rest = fill(first, seed=5).path
    for name in ("ws_80m", "ws_80m_fill_flag", "ws_80m_fill_upper", "ws_80m_fill_members"):
        np.testing.assert_array_equal(stored(rest, name), stored(first, name))
    assert flags(rest, "ws_40m")[100:103].tolist() == [3, 3, 3]


def test_an_extension_of_one_height_keeps_the_flags_of_the_other(tmp_path):
    once = fill(write(tmp_path / "in.nc", half_hourly(profile())), members=2).path
    longer = fill(once, var="ws@80m", end="2020-01-07T03:00").path
    for name in ("ws", "ws_fill_flag", "ws_fill_lower", "ws_fill_members"):
        np.testing.assert_array_equal(stored(longer, name)[..., :288, :], stored(once, name))
    assert flags(longer, "ws")[-1].tolist() == [-1, 4]


def test_the_archives_own_flag_in_an_added_row_raises_no_doubt(tmp_path):
    checks = Var(np.ones(288, "i1"), {"comment": "1 = good"})
    once = fill(write(tmp_path / "in.nc", without_rows(tower() | {"qc_ws_80m": checks}, 7))).path
    assert read(once).notes == []


def test_a_gap_that_was_left_is_filled_with_a_longer_max_gap(tmp_path):
    first = fill(write(tmp_path / "in.nc", tower()), max_gap="10min").path
    assert flags(first, "ws_80m")[100] == 10
    assert filled_rows(fill(first).path, "ws_40m") == [100, 101, 102]


def test_the_number_of_members_cannot_change(tmp_path):
    once = fill(write(tmp_path / "in.nc", tower()), members=2).path
    with pytest.raises(WindfillError, match="already holds fills with 2 members"):
        fill(once, members=3)


def test_a_record_without_gaps_is_filled_twice_and_extended_with_members(tmp_path):
    source = write(tmp_path / "in.nc", half_hourly({"ws": speed(wind())}))
    once = fill(source, members=2).path
    assert fill(once).path.read_bytes() == once.read_bytes()
    with pytest.raises(WindfillError, match=r"holds 2 members of ws. Pass --members 2"):
        fill(once, end="2020-01-08")
    for filled in (once, fill(source, tmp_path / "plain.nc").path):
        longer = fill(filled, end="2020-01-08", members=2).path
        assert np.isfinite(stored(longer, "ws_fill_members")).sum() == 2 * 337


def test_a_later_output_format_is_refused(tmp_path):
    once = fill(write(tmp_path / "in.nc", {"time": clock(stamps()), "ws": speed(wind())})).path
    with netCDF4.Dataset(once, "a") as file:
        file.windfill_format = 4
    with pytest.raises(WindfillError, match=r"output format 4.*Upgrade windfill"):
        fill(once)
