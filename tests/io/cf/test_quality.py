import numpy as np
import pytest

from tests.io.builders import (
    HEIGHT,
    ROWS,
    Var,
    clock,
    fill,
    filled_rows,
    flags,
    holed,
    read_tower,
    speed,
    stamps,
    stored,
    tower,
    wind,
    write,
)
from windfill.model.errors import WindfillError
from windfill.model.measurements import channels_of

OCEANSITES = {
    "flag_values": np.int8([0, 1, 2, 3, 4, 7, 8, 9]),
    "flag_meanings": "unknown good_data probably_good_data potentially_correctable_bad_data "
    "bad_data nominal_value interpolated_value missing_value",
}
QARTOD = {
    "flag_values": np.int8([1, 2, 3, 4, 9]),
    "flag_meanings": "PASS NOT_EVALUATED SUSPECT FAIL MISSING",
}
ARM = {
    "bit_1_description": "Value is equal to missing_value.",
    "bit_1_assessment": "Bad",
    "bit_2_description": "A large step.",
    "bit_2_assessment": "Indeterminate",
    "bit_3_description": "Too high.",
    "bit_3_assessment": "Bad",
}
WORDY = {
    "flag_values": np.int8([1, 2, 3, 4]),
    "flag_meanings": "passed_spike_test suspect_data_clock_error no_error failed_range_test",
}
MASKS = {"flag_masks": np.int8([1, 2, 4]), "flag_meanings": "sensor_fault suspect icing"}


def flagged(path, name, stated, usual, codes, dtype="i1", **global_attributes):
    """A file whose flag has the given codes from row 10 on."""
    values = np.full(ROWS, usual)
    values[10 : 10 + len(codes)] = codes
    variables = {
        "time": clock(stamps()),
        "ws": speed(wind(), ancillary_variables="checks"),
        name: Var(values.astype(dtype), stated),
    }
    return write(path / "in.nc", variables, **global_attributes)


@pytest.mark.parametrize(
    ("name", "stated", "usual", "codes", "failing"),
    [
        ("qc_ws", ARM, 0, [1, 2, 4, 6], [1, 4, 6]),
        ("checks", QARTOD, 1, [2, 3, 4, 9], [4, 9]),
        ("ws_QC", OCEANSITES, 1, [0, 2, 3, 4, 8, 9], [3, 4, 9]),
        ("checks", MASKS, 0, [1, 2, 3, 4], [1, 3, 4]),
        ("checks", MASKS | {"flag_assessments": "Indeterminate Bad Bad"}, 0, [1, 2], [2]),
        ("ws_flag", {"flag_values": [0, 1], "flag_meanings": "not_good good"}, 1, [0], [0]),
        ("checks", WORDY, 1, [2, 3, 4], [4]),
        ("ws_qf", {"comment": "1=fail, 0=pass"}, 0, [1], [1]),
        ("ws_qc", {"conventions": "OceanSITES reference table 2"}, 1, [2, 3, 4], [3, 4]),
        ("ws_qc_agg", {"long_name": "QARTOD aggregate"}, 1, [3, 4], [4]),
        (
            "f_ws",
            {"flag_values": [1, 2, 4, 5], "flag_definition": "passed, suspect, failed, calm"},
            1,
            [2, 4, 5],
            [4],
        ),
    ],
)
def test_failed_values_are_gaps_by_the_files_definitions(
    tmp_path, name, stated, usual, codes, failing
):
    source = flagged(tmp_path, name, stated, usual, codes)
    result = fill(source)
    assert filled_rows(result.path, "ws") == [10 + codes.index(code) for code in failing]
    assert result.rejected("ws") == {"failed the archive's checks": len(failing)}
    assert "does not say" not in result.notes
    assert stored(result.path, name).tolist() == stored(source, name).tolist()


def test_bits_explained_in_global_attributes(tmp_path):
    explained = {f"qc_{key}": text for key, text in ARM.items()}
    output = fill(flagged(tmp_path, "qc_ws", {}, 0, [1, 2], **explained)).path
    assert filled_rows(output, "ws") == [10]


def test_flags_written_as_characters(tmp_path):
    assert filled_rows(fill(flagged(tmp_path, "ws_QC", OCEANSITES, 1, [4], "S1")).path, "ws") == [
        10
    ]


def test_one_flag_for_a_mean_and_its_maximum(tmp_path):
    variables = {
        "time": clock(stamps()),
        "windSpeedMean": speed(wind()),
        "windSpeedMaximum": speed(wind() + 2),
        "windSpeedFinalQF": Var(holed(np.zeros(ROWS), 9, mark=1), {"comment": "1=fail, 0=pass"}),
    }
    found = channels_of(read_tower(write(tmp_path / "in.nc", variables)))
    assert [np.flatnonzero(one.missing).tolist() for one in found] == [[9], [9]]


@pytest.mark.parametrize(
    ("stated", "usual", "odd", "dtype", "said"),
    [
        ({}, 0, 1, "i1", "does not say whether qc_ws = 1 fails"),
        ({"flag_values": [0, 1], "flag_meanings": "ok blue"}, 0, 1, "i1", "qc_ws = 1 fails"),
        ({}, "G", "M", "S1", "The flag qc_ws is not understood"),
    ],
)
def test_a_scheme_that_is_not_understood_is_reported(tmp_path, stated, usual, odd, dtype, said):
    result = fill(flagged(tmp_path, "qc_ws", stated, usual, [odd], dtype))
    assert said in result.notes
    assert not flags(result.path, "ws").any()


@pytest.mark.parametrize("dimensions", [("time", "z"), ("z", "time")])
def test_a_flag_on_time_fails_every_height(tmp_path, dimensions):
    axis = dimensions.index("z")
    variables = {
        "time": clock(stamps()),
        "z": Var([40.0, 80.0], HEIGHT, ("z",)),
        "ws": speed(np.stack([wind(height=40), wind()], axis), dimensions),
        "qc_ws": Var(holed(np.ones(ROWS, "i1"), 30, mark=4), QARTOD),
    }
    found = np.moveaxis(flags(fill(write(tmp_path / "in.nc", variables)).path, "ws"), axis, 0)
    assert np.argwhere(found).tolist() == [[0, 30], [1, 30]]


STUCK = slice(200, 500)


ONLY_STUCK = {"clean": True, "check": {"all": "off", "stuck": "on"}}


def stuck_tower(value):
    return tower(700) | {"ws_40m": speed(holed(wind(700, 40), STUCK, mark=value))}


def test_a_stuck_anemometer_is_reported_and_kept(tmp_path):
    source = write(tmp_path / "in.nc", stuck_tower(3.3))
    result = fill(source, clean=False)
    assert "ws_40m" in result.notes
    assert "1 stopped" in result.notes
    assert stored(result.path, "ws_40m").tobytes() == stored(source, "ws_40m").tobytes()
    assert not flags(result.path, "ws_40m").any()


def test_a_stuck_value_neither_trains_nor_feeds_a_fill(tmp_path):
    fills = []
    for value in (0.0, 15.0):
        variables = stuck_tower(value)
        variables["ws_80m"].values[300:303] = np.nan
        output = fill(write(tmp_path / f"{value}.nc", variables)).path
        assert flags(output, "ws_80m")[300:303].tolist() == [3, 3, 3]
        fills.append(stored(output, "ws_80m"))
    np.testing.assert_array_equal(*fills)


def test_a_stuck_anemometer_is_replaced_on_request(tmp_path):
    result = fill(write(tmp_path / "in.nc", stuck_tower(3.3)), **ONLY_STUCK)
    assert filled_rows(result.path, "ws_40m") == list(range(200, 500))
    assert result.rejected("ws_40m") == {"stuck": 300}
    assert np.abs(stored(result.path, "ws_40m") - wind(700, 40)).mean() < 0.3


def test_stuck_components_are_replaced_on_request(tmp_path):
    components = {
        name: Var(holed(wind(700, 40, seed) * 0.7, STUCK, mark=2.0), {"units": "m/s"})
        for seed, name in enumerate(("u_10m", "v_10m"))
    }
    output = fill(write(tmp_path / "in.nc", tower(700) | components), **ONLY_STUCK).path
    assert filled_rows(output, "u_10m") == filled_rows(output, "v_10m") == list(range(200, 500))


def with_log(path, sensor):
    (path / "log.csv").write_text(
        f"Sensor,Start,Stop\n{sensor},2020-01-01 01:00,2020-01-01 01:20\n"
    )
    names = ("ws_80m", "ws_80m_max", "ws_80m_b", "ws_8m", "ws_8")
    variables = {"time": clock(stamps()), "battery": Var(wind())}
    variables |= {name: speed(wind(height=10 + number)) for number, name in enumerate(names)}
    return write(path / "in.nc", variables), names


@pytest.mark.parametrize(
    ("sensor", "excluded"),
    [
        ("ws_80m", ["ws_80m", "ws_80m_max"]),
        ("WS_8", ["ws_8"]),
        ("ws_80", ["ws_80m", "ws_80m_max", "ws_80m_b"]),
        ("All", ["ws_80m", "ws_80m_max", "ws_80m_b", "ws_8m", "ws_8"]),
        ("battery", []),
    ],
)
def test_an_excluded_period_is_a_gap(tmp_path, sensor, excluded):
    source, names = with_log(tmp_path, sensor)
    output = fill(source, exclude=tmp_path / "log.csv").path
    for name in names:
        assert filled_rows(output, name) == ([6, 7] if name in excluded else [])


def test_a_log_that_names_no_sensor_is_refused(tmp_path):
    source, _ = with_log(tmp_path, "ws_08m")
    with pytest.raises(WindfillError, match=r"log.csv, line 2: no sensor is named 'ws_08m'"):
        fill(source, exclude=tmp_path / "log.csv")
