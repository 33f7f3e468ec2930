"""A fill that is a table, and a table as input again."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import windfill
from tests.io.builders import (
    Var,
    channels,
    clock,
    convert,
    fill,
    filled_rows,
    holed,
    profile,
    read,
    speed,
    stamps,
    tower,
    wind,
    write,
)
from windfill.model.errors import WindfillError


@pytest.fixture
def mast(tmp_path):
    columns = {
        "Speed 80m [m/s]": holed(wind() + 0.00123, slice(50, 55), 100),
        "Speed 40m [m/s]": holed(wind(height=40), 100),
        "Temperature 2m [degC]": holed(wind(seed=3), 100),
        "Battery [V]": 12.5,
        "Remark": "=1+1",
    }
    times = pd.date_range("2021-07-01 02:00", periods=len(wind()), freq="10min", name="Time")
    header = "Time zone: UTC+2\nTime stamps indicate the end of the time step.\n"
    (tmp_path / "mast.csv").write_text(header + pd.DataFrame(columns, times).round(5).to_csv())
    return tmp_path / "mast.csv"


def test_a_table_in_gives_a_table_out_with_every_digit(mast):
    before, after = pd.read_csv(mast, skiprows=2), pd.read_csv(fill(mast).path)
    for old, new in (("Speed 80m", "Speed_80m"), ("Temperature 2m", "Temperature_2m")):
        given, got = (
            one.filter(like=f"{n} [").iloc[:, 0] for one, n in ((before, old), (after, new))
        )
        assert_array_equal(got[given.notna()], given.dropna())
        assert_array_equal(after[f"{new}_fill_flag"] > 0, given.isna())
    assert after["time"][0] == "2021-07-01 00:00:00"
    assert (set(after["Battery [V]"]), set(after["Remark"])) == ({12.5}, {"'=1+1"})
    assert "Times are in UTC. A stamp marks the end of its period." in after.columns[-1]


def test_a_table_and_a_cf_file_hold_the_same_fill(mast):
    direct = fill(mast, mast.with_name("a.nc"), members=2).path
    table = fill(mast, mast.with_name("b.csv"), members=2).path
    one, other = map(xr.load_dataset, (direct, convert(table, mast.with_name("b.nc")).path))
    assert set(one) - set(other) == {"Battery", "Remark"}
    for name in other:
        assert_allclose(other[name], one[name], atol=1e-4, err_msg=name)
    assert_array_equal(one.time, other.time)
    assert other.attrs["time_stamps"] == "end"


@pytest.mark.parametrize("ending", [".csv", ".nc"])
def test_a_second_fill_changes_nothing(mast, ending):
    first = fill(mast, mast.with_name(f"a{ending}"), members=2).path
    assert fill(first, members=2).path.read_bytes() == first.read_bytes()


def test_a_table_reads_back_after_a_sort_in_a_spreadsheet(mast):
    table = pd.read_csv(fill(mast).path).sort_values("Speed_80m [m/s]")
    table.to_csv(mast, sep=";", decimal=",", index=False, encoding="utf-8-sig")
    output = convert(mast, mast.with_name("back.nc")).path
    assert filled_rows(output, "Speed_80m") == [50, 51, 52, 53, 54, 100]


def masts():
    both = speed([holed(wind(), 30), wind(seed=1)], ("station", "time"))
    return {"time": clock(stamps()), "id": Var(["w", "s"], {}, ("station",)), "ws": both}


@pytest.mark.parametrize("variables", [tower(), profile(), masts()], ids=range(3))
def test_a_table_keeps_masts_kinds_and_heights(tmp_path, variables):
    source = write(tmp_path / "in.nc", variables)
    before, after = read(source), read(fill(source, tmp_path / "out.csv").path)
    assert list(before.towers) == list(after.towers)
    for old, new in zip(before.towers.values(), after.towers.values(), strict=True):
        for name in ("kind", "height", "time"):
            assert_array_equal(old[name], new[name])
        assert_allclose(old.value, new.value, atol=1e-4)


def test_values_only_says_that_its_fills_are_not_marked(mast):
    plain = convert(fill(mast).path, mast.with_name("plain.csv"), values_only=True).path
    table = pd.read_csv(plain)
    assert list(table)[1:-1] == ["Speed_80m [m/s]", "Speed_40m [m/s]", "Temperature_2m [degC]"]
    assert table.iloc[:, :-1].notna().all(axis=None)
    assert "fills" in " ".join(note.text for note in read(plain).notes)


def test_convert_keeps_other_columns_if_asked(mast):
    assert "--keep-columns" in convert(mast, mast.with_name("a.nc")).notes
    kept = convert(mast, mast.with_name("b.nc"), keep_columns=True).path
    assert np.unique(xr.load_dataset(kept)["Battery"]).tolist() == [12.5]
    assert channels(kept) == channels(mast)


def test_a_table_of_format_1_keeps_its_fills_apart(tmp_path):
    (tmp_path / "old.csv").write_text(
        "time,ws [m/s],ws_fill_flag,ws_fill_lower [m/s],ws_fill_upper [m/s]\n"
        "2020-01-01 00:00:00,8.5,0,,\n2020-01-01 00:10:00,8.25,3,7.5,9\n2020-01-01 00:20:00,8,0,,\n"
    )
    found = xr.load_dataset(convert(tmp_path / "old.csv", tmp_path / "new.nc").path)
    names = ("ws", "ws_fill_flag", "ws_fill_lower", "ws_fill_upper")
    assert [found[name].values[1] for name in names] == [8.25, 3, 7.5, 9]


def test_a_later_format_is_refused(mast):
    output = fill(mast).path
    output.write_text(output.read_text().replace('""format"": 3', '""format"": 4'))
    with pytest.raises(WindfillError, match=r"table format 4.*Upgrade"):
        read(output)


def test_a_second_fill_keeps_the_record_of_the_first(mast):
    first = fill(mast, seed=5).path
    assert fill(first).path.read_bytes() == first.read_bytes()


def test_an_output_with_no_ending_is_a_folder(mast):
    assert fill(mast, mast.with_name("new")).path == mast.with_name("new") / "mast.csv"


def test_a_reference_that_states_no_zone_gets_a_note(mast):
    mast.with_name("near.csv").write_text(mast.read_text().split("\n", 1)[1])
    assert (
        "near.csv states no time zone" in fill(mast, reference=[mast.with_name("near.csv")]).notes
    )


@pytest.mark.parametrize(
    "heading",
    ['Time,"Wind Speed, mph (LGR S/N: 123)"', "Time,WS_mph_S_WVT", "Units: English\nTime,WS"],
)
def test_units_may_stand_anywhere_in_a_header(tmp_path, heading):
    (tmp_path / "in.csv").write_text(f"{heading}\n2021-03-24 00:00,10\n2021-03-24 00:10,20\n")
    (found,) = read(tmp_path / "in.csv").towers.values()
    assert_allclose(found.value[:, 0], [4.4704, 8.9408], atol=1e-4)
    assert np.isnan(found.height).all()


@pytest.mark.parametrize("output", ["filled.csv", "converted.nc"])
def test_a_replaced_reading_of_a_netcdf_file_keeps_all_its_digits(run, output):
    tower = windfill.synthetic_tower(20, gaps=False).drop_encoding()
    tower["speed_60m"].values[500] = 43.095459
    tower.to_netcdf("raw.nc")
    assert run("fill raw.nc -o filled.csv")[0] == 0
    assert run("convert filled.csv -o converted.nc")[0] == 0
    written = pd.read_csv(output) if output.endswith("csv") else xr.load_dataset(output).to_pandas()
    original = written.filter(like="speed_60m_fill_original").dropna()
    assert np.float32(original.values.item()) == np.float32(43.095459)
