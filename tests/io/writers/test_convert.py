import csv

import numpy as np
import pytest

from tests.io.builders import (
    ROWS,
    Var,
    attributes,
    channels,
    clock,
    components,
    convert,
    decoded,
    fill,
    filled_rows,
    flags,
    holed,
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
    vane,
    variable_names,
    wind,
    without_rows,
    write,
)
from windfill.model.errors import WindfillError
from windfill.model.measurements import channels_of

TOA5 = """\
"TOA5","Hill","CR1000","1","OS","CPU:mast.cr1","1","Ten"
"TIMESTAMP","RECORD","WS_80m_Avg","WS_80m_Std","WS_80m_Max","WindDir_78m","AirTC_Avg","PTemp_C"
"TS","RN","mph","mph","mph","Deg","Deg C","Deg C"
"","","Avg","Std","Max","WVc","Avg","Smp"
"""


def logger_file(path):
    lines = []
    for row, (mph, direction) in enumerate(zip(holed(wind() * 2, 30), vane(), strict=True)):
        time = str(np.datetime64("2020-01-01T00:00:00") + 600 * row).replace("T", " ")
        lines.append(f'"{time}",{row},{mph},{mph / 10},{mph * 1.3},{direction},{row / 50},20\n')
    del lines[7]
    path.write_text(TOA5 + "".join(lines))
    return path


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_logger_export_is_converted_and_then_filled(tmp_path):
    result = convert(logger_file(tmp_path / "mast.dat"), tmp_path / "tower.nc")
    assert channels(result.path) == {
        "WS_80m_Avg": ("speed", 80),
        "WS_80m_Std": ("sd", 80),
        "WS_80m_Max": ("gust", 80),
        "WindDir_78m": ("direction", 78),
        "AirTC_Avg": ("temperature", None),
    }
    assert "Left out: RECORD, PTemp_C" in result.notes
    expected = holed(wind() * 2 * 0.44704, 7, 30)
    np.testing.assert_allclose(decoded(result.path, "WS_80m_Avg"), expected, atol=1e-4)
    assert filled_rows(fill(result.path).path, "WS_80m_Avg") == [7, 30]


def named_masts(names):
    both = speed([holed(wind(), 30), wind(seed=1)], ("station", "time"))
    return {"time": clock(stamps()), "id": Var(names, {}, ("station",)), "ws": both}


@pytest.mark.parametrize(
    "variables",
    [
        packed_tower(),
        profile(),
        components(),
        named_masts(["w", "s"]),
        named_masts(["12", "13"]),
        named_masts(["Hill top", "Hill"]),
        named_masts(["A-1", "A 1"]),
    ],
)
def test_a_converted_archive_reads_as_the_archive(tmp_path, variables):
    source = write(tmp_path / "in.nc", without_rows(variables, 7))
    before, after = read(source), read(convert(source, tmp_path / "tidy.nc").path)
    for old, new in zip(before.towers.values(), after.towers.values(), strict=True):
        np.testing.assert_array_equal(old.time, new.time)
        for one, other in zip(channels_of(old), channels_of(new), strict=True):
            assert (one.kind, one.height) == (other.kind, other.height)
            np.testing.assert_allclose(one.values, other.values, atol=1e-4)


def test_what_the_user_overruled_need_not_be_said_again(tmp_path):
    source = write(tmp_path / "in.nc", tower() | {"raw_max": Var(wind())})
    output = convert(source, tmp_path / "tidy.nc", channel={"raw_max": "speed,height=5"}).path
    assert channels(output)["raw_max"] == ("speed", 5)


def test_attributes_of_one_file_are_not_given_to_the_whole(tmp_path):
    for name, rows in (("a", slice(0, 100)), ("b", slice(100, None))):
        write(tmp_path / f"in/{name}.nc", rows_of(tower(), rows), site="Hill", id=name)
    stated = attributes(convert(tmp_path / "in", tmp_path / "tidy.nc").path)
    assert stated["site"] == "Hill"
    assert "id" not in stated


def test_a_converted_fill_keeps_its_flags_intervals_and_members(tmp_path):
    filled = fill(write(tmp_path / "in.nc", packed_tower()), members=2).path
    output = convert(filled, tmp_path / "tidy.nc").path
    for name in set(variable_names(filled)) - {"time"}:
        np.testing.assert_allclose(decoded(output, name), decoded(filled, name), atol=1e-4)
    assert fill(output).path.read_bytes() == output.read_bytes()


def test_a_csv_export_has_each_value_with_its_flag(tmp_path):
    filled = fill(write(tmp_path / "in.nc", tower()), max_gap="10min").path
    rows = table(convert(filled, tmp_path / "out.csv").path)
    assert len(rows) == ROWS
    assert rows[1]["time"] == "2020-01-01 00:10:00"
    assert [int(row["ws_80m_fill_flag"]) for row in rows] == flags(filled, "ws_80m").tolist()
    values = [float(row["ws_80m [m/s]"] or "nan") for row in rows]
    np.testing.assert_allclose(values, stored(filled, "ws_80m"), atol=1e-4)
    assert [bool(rows[row]["ws_80m_fill_lower [m/s]"]) for row in (0, 50, 100)] == [0, 1, 0]


def test_fills_in_a_csv_export_are_not_read_back_as_measurements(tmp_path):
    exported = convert(fill(write(tmp_path / "in.nc", tower())).path, tmp_path / "out.csv").path
    values = channels_of(read_tower(exported))[0].values
    np.testing.assert_allclose(values, tower()["ws_80m"].values, atol=1e-4)


def test_no_cell_of_a_csv_export_can_pass_for_a_formula(tmp_path):
    variables = named_masts(["=1+1", "@SUM(A1),\n-2"])
    variables["ws"].attributes["long_name"] = "=cmd()"
    variables["2+3"] = speed(wind())
    rows = table(convert(write(tmp_path / "in.nc", variables), tmp_path / "out.csv").path)
    assert len(rows[0]) == 5
    assert all(heading[0].isalpha() and not set(heading) & set("=+@;\n") for heading in rows[0])
    assert not any("," in heading for heading in list(rows[0])[:-1])
    assert all(cell == "" or cell[0].isdigit() for row in rows for cell in row.values())


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(WindfillError, match=r"out.xlsx: its ending gives no format"):
        convert(write(tmp_path / "in.nc", tower()), tmp_path / "out.xlsx")
    assert list(tree(tmp_path)) == ["in.nc"]
