import numpy as np
import pytest

from tests.io.builders import (
    DIRECTION,
    ROWS,
    SPEED,
    TEMPERATURE,
    Var,
    attributes,
    clock,
    decoded,
    fill,
    filled_rows,
    flags,
    holed,
    packed,
    read,
    rows_of,
    speed,
    stamps,
    stored,
    tower,
    vane,
    wander,
    wind,
    write,
)
from windfill.stats.circular import wrap_degrees

GAPS = [50, 51, 52, 53, 54, 100, 101, 102]


def top(variables):
    return variables["ws_80m"].values


@pytest.mark.parametrize("mode", ["blend", "estimate", "draw"])
def test_a_direction_is_filled_through_north(tmp_path, mode):
    directions = vane(1000, centre=0)
    directions[149:152] = 350, np.nan, 10
    variables = tower(1000) | {"wd_78m": Var(directions, DIRECTION)}
    output = fill(write(tmp_path / "in.nc", variables), mode=mode).path
    value, lower, upper = (
        stored(output, f"wd_78m{suffix}")[150] for suffix in ("", "_fill_lower", "_fill_upper")
    )
    assert 0 <= value <= 360
    assert abs(wrap_degrees(value)) < 25
    assert (value - lower) % 360 <= (upper - lower) % 360 < 90


@pytest.mark.parametrize(
    ("stated", "to_stored"),
    [
        ({"units": "radian"}, np.deg2rad),
        ({"standard_name": "wind_to_direction"}, lambda degrees: (degrees + 180) % 360),
        ({}, wrap_degrees),
    ],
    ids=["radians", "towards", "signed"],
)
def test_a_direction_is_filled_in_its_own_convention(tmp_path, stated, to_stored):
    plain = fill(write(tmp_path / "plain.nc", tower())).path
    other = Var(to_stored(tower()["wd_78m"].values), DIRECTION | stated)
    output = fill(write(tmp_path / "other.nc", tower() | {"wd_78m": other})).path
    expected = to_stored(stored(plain, "wd_78m").astype(float))
    np.testing.assert_allclose(stored(output, "wd_78m"), expected, atol=1e-3)


@pytest.mark.parametrize("sentinel", [-99999, 9999, np.inf, -np.inf, 99.99, -1, 1e20])
def test_an_undeclared_sentinel_is_a_gap_and_trains_nothing(tmp_path, sentinel):
    clean = fill(write(tmp_path / "clean.nc", tower())).path
    dirty = speed(np.nan_to_num(top(tower()), nan=sentinel))
    result = fill(write(tmp_path / "dirty.nc", tower() | {"ws_80m": dirty}))
    assert result.rejected("ws_80m") == {"impossible": len(GAPS)}
    assert stored(result.path, "ws_80m").tobytes() == stored(clean, "ws_80m").tobytes()


def test_a_sentinel_that_would_be_a_possible_wind_in_knots_is_a_gap(tmp_path):
    knots = speed(holed(wind() * 2, 30, mark=99.9), units="knots")
    assert filled_rows(
        fill(write(tmp_path / "in.nc", tower() | {"ws_80m": knots})).path, "ws_80m"
    ) == [30]


def test_a_bad_value_that_is_left_unfilled_becomes_missing(tmp_path):
    variables = {"time": clock(stamps()), "ws": speed(holed(wind(), 0, mark=9999), _FillValue=-9.0)}
    output = fill(write(tmp_path / "in.nc", variables)).path
    assert (flags(output, "ws")[0], stored(output, "ws")[0]) == (12, -9)


@pytest.mark.parametrize("floor", [0.0, 0.37])
def test_calms_are_data_and_fills_have_them_as_often(tmp_path, floor):
    rows = 6000
    truth = np.maximum(2.5 + 2.5 * wander(rows, 3), floor).round(2)
    hidden = np.arange(rows) % 200 >= 150
    hidden[-1] = False
    variables = {"time": clock(stamps(rows)), "ws": speed(holed(truth, hidden))}
    result = fill(write(tmp_path / "in.nc", variables), members=8)
    assert "stuck" not in result.notes
    assert not flags(result.path, "ws")[~hidden].any()
    drawn = stored(result.path, "ws_fill_members")[:, hidden]
    assert drawn.min() >= np.float32(floor)
    share = np.mean(truth[~hidden] == floor)
    assert share > 0.1
    assert np.mean(drawn <= floor + 0.005) == pytest.approx(share, rel=0.35)


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(
    "marks",
    [
        {"missing_value": np.float32(-9999)},
        {"missing_value": np.float32(-9999), "_FillValue": np.float32(np.nan)},
        {"missing_value": "-9999"},
    ],
)
def test_missing_marks_are_read_and_written_twice_over(tmp_path, marks, format):
    values = holed(wind(), 0, 30, mark=-9999)
    source = write(tmp_path / "in.nc", tower() | {"ws_80m": speed(values, **marks)}, format)
    once = fill(source, var="ws_80m")
    twice = fill(once.path).path
    assert once.rejected("ws_80m") == {}
    for output in (once.path, twice):
        assert filled_rows(output, "ws_80m") == [0, 30]
        assert 2 < stored(output, "ws_80m")[30] < 20
        np.testing.assert_equal({key: attributes(output, "ws_80m")[key] for key in marks}, marks)


@pytest.mark.parametrize(
    ("dtype", "scale", "mark", "most"),
    [("i2", 0.0005, -32767, 16.3835), ("u1", 0.064, 255, 16.256)],
)
def test_a_fill_beyond_the_packing_is_held_at_its_limit(tmp_path, dtype, scale, mark, most):
    low = wind(height=40) * 1.6
    high = low * 1.2
    variables = tower() | {
        "ws_40m": speed(low),
        "ws_80m": packed(np.where(high > 16, np.nan, high), scale, dtype, mark),
    }
    result = fill(write(tmp_path / "in.nc", variables))
    assert (high > 18).any()
    np.testing.assert_allclose(decoded(result.path, "ws_80m")[high > 18], most)
    assert "ws_80m lie beyond what its packing" in result.notes


def test_unsigned_bytes_of_a_classic_file(tmp_path):
    values = np.nan_to_num(np.rint(top(tower()) * 15), nan=255).astype("u1").view("i1")
    unsigned = speed(values, dtype="i1", scale_factor=1 / 15, _FillValue=-1, _Unsigned="true")
    source = write(tmp_path / "in.nc", tower() | {"ws_80m": unsigned}, "NETCDF3_CLASSIC")
    output = fill(source).path
    assert filled_rows(output, "ws_80m") == GAPS
    np.testing.assert_allclose(decoded(output, "ws_80m")[50:55], wind()[50:55], atol=0.6)


def test_a_value_outside_the_valid_range_is_a_gap(tmp_path):
    limited = packed(holed(wind(), 30, mark=45), 0.01, valid_range=np.int16([0, 4000]))
    output = fill(write(tmp_path / "in.nc", tower() | {"ws_80m": limited})).path
    assert filled_rows(output, "ws_80m") == [30]


def test_each_file_keeps_its_own_packing_and_units(tmp_path):
    expected = stored(fill(write(tmp_path / "whole.nc", tower())).path, "ws_80m")
    first = tower() | {"ws_80m": packed(top(tower()), 0.01)}
    second = tower() | {"ws_80m": speed(top(tower()) * 3.6, dtype="f8", units="km/h")}
    write(tmp_path / "in/a.nc", rows_of(first, slice(0, 101)))
    write(tmp_path / "in/b.nc", rows_of(second, slice(101, None)))
    output = fill(tmp_path / "in").path
    assert stored(output / "a.nc", "ws_80m").dtype == np.int16
    np.testing.assert_allclose(decoded(output / "a.nc", "ws_80m"), expected[:101], atol=0.0051)
    np.testing.assert_allclose(stored(output / "b.nc", "ws_80m"), expected[101:] * 3.6, atol=1e-4)


@pytest.mark.parametrize(
    ("units", "per_si"),
    [
        ("knots", 3600 / 1852),
        ("kt", 3600 / 1852),
        ("km/h", 3.6),
        ("km h-1", 3.6),
        ("mph", 1 / 0.44704),
        ("cm/s", 100),
        ("0.1 m/s", 10),
        *[
            (spelling, 1)
            for spelling in (
                "m/s", "m s**-1", "m.s-1", "m s^-1", "ms⁻¹", "meters/second", "metersPerSecond",
                "m+1s-1", "M/S", "m/sec", "mps",
            )
        ],
    ],
)  # fmt: skip
def test_speed_units_give_the_same_fill(tmp_path, units, per_si):
    plain = fill(write(tmp_path / "plain.nc", tower())).path
    other = speed(top(tower()) * per_si, dtype="f8", units=units)
    output = fill(write(tmp_path / "other.nc", tower() | {"ws_80m": other})).path
    for name in ("ws_80m", "ws_80m_fill_lower"):
        np.testing.assert_allclose(stored(output, name), stored(plain, name) * per_si, rtol=1e-6)
        assert attributes(output, name)["units"] == units


@pytest.mark.parametrize(
    ("units", "from_kelvin"),
    [
        ("degC", lambda kelvin: kelvin - 273.15),
        ("°C", lambda kelvin: kelvin - 273.15),
        ("", lambda kelvin: kelvin - 273.15),
        ("", lambda kelvin: kelvin),
        ("degree_Fahrenheit", lambda kelvin: kelvin * 1.8 - 459.67),
    ],
)
def test_temperature_units_give_the_same_fill(tmp_path, units, from_kelvin):
    kelvin = holed((283 + 3 * wander(ROWS, 5)).round(2), 30, 101)
    plain = fill(write(tmp_path / "plain.nc", tower() | {"t": Var(kelvin, TEMPERATURE)})).path
    other = Var(from_kelvin(kelvin), TEMPERATURE | {"units": units})
    output = fill(write(tmp_path / "other.nc", tower() | {"t": other})).path
    assert filled_rows(output, "t") == [30, 101]
    np.testing.assert_allclose(stored(output, "t"), from_kelvin(stored(plain, "t")), atol=1e-6)


@pytest.mark.parametrize("mode", ["blend", "draw"])
def test_coarsely_stored_fills_lie_within_their_intervals(tmp_path, mode):
    gaps = np.arange(ROWS) % 5 == 2
    compass = np.where(gaps, -1, np.rint(vane(centre=0) / 22.5) % 16)
    variables = tower() | {
        "ws_80m": packed(holed(wind(), gaps), np.float32(0.7)),
        "wd_78m": Var(compass, DIRECTION | {"scale_factor": 22.5, "_FillValue": -1}, dtype="i1"),
        "wd_38m": Var(vane(centre=0), DIRECTION),
    }
    output = fill(write(tmp_path / "in.nc", variables), mode=mode).path
    for name in ("ws_80m", "wd_78m"):
        value, lower, upper = (
            decoded(output, name + suffix)[gaps] for suffix in ("", "_fill_lower", "_fill_upper")
        )
        assert ((value - lower) % 360 <= (upper - lower) % 360).all()
        assert ((upper - lower) % 360 < 180).all()


def test_a_variable_without_units_is_read_with_one_note_for_all(tmp_path):
    bare = {name: Var(wind(), {"standard_name": SPEED["standard_name"]}) for name in ("a", "b")}
    (note,) = read(write(tmp_path / "in.nc", tower() | bare)).notes
    assert note.text.startswith("a, b: no units, so read in m/s")


def test_units_that_only_the_name_gives_are_used_and_stated(tmp_path):
    site = read(write(tmp_path / "in.nc", {"time": clock(stamps()), "ws_km_h": Var(wind() * 3.6)}))
    np.testing.assert_allclose(site.towers[""].value[:, 0], wind(), rtol=1e-6)
    assert "read in km/h, as named" in site.notes[0].text
