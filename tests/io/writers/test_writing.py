"""What is not a gap comes back as it was, whether the file is copied or rebuilt."""

import netCDF4
import numpy as np
import pytest

from tests.io.builders import (
    ROWS,
    SPEED,
    Var,
    attributes,
    fill,
    filled_rows,
    flags,
    holed,
    packed_tower,
    stored,
    tower,
    wind,
    without_rows,
    write,
)

FORMATS = (
    "NETCDF3_CLASSIC",
    "NETCDF3_64BIT_OFFSET",
    "NETCDF3_64BIT_DATA",
    "NETCDF4_CLASSIC",
    "NETCDF4",
)
copied_or_rebuilt = pytest.mark.parametrize("absent", [(), (7,)], ids=["copied", "rebuilt"])


@copied_or_rebuilt
@pytest.mark.parametrize("format", FORMATS)
def test_format_attributes_and_unlimited_dimensions_stay(tmp_path, format, absent):
    stated = {"title": "Høvsøre", "empty": "", "levels": np.int16([1, 2]), "history": "made"}
    source = write(tmp_path / "in.nc", without_rows(tower(), *absent), format, ["time"], **stated)
    output = fill(source).path
    with netCDF4.Dataset(output) as file:
        assert file.data_model == format
        assert file.dimensions["time"].isunlimited()
        assert file.history.startswith("made\nwindfill ")
        assert (file.title, file.empty, file.levels.dtype) == ("Høvsøre", "", np.int16)
        assert vars(file["ws_80m"]) == SPEED | {
            "ancillary_variables": "ws_80m_fill_flag ws_80m_fill_lower ws_80m_fill_upper "
            "ws_80m_fill_expected ws_80m_fill_sd ws_80m_fill_reason ws_80m_fill_original"
        }


@pytest.mark.parametrize("format", FORMATS)
def test_members_equal_the_measurements_and_differ_in_gaps(tmp_path, format):
    output = fill(write(tmp_path / "in.nc", packed_tower(), format, ["time"]), members=3).path
    members, measured = stored(output, "ws_80m_fill_members"), flags(output, "ws_80m") == 0
    assert members.shape == (3, ROWS)
    assert (members == stored(output, "ws_80m"))[:, measured].all()
    assert len(np.unique(members[:, 100:103], axis=0)) == 3
    assert attributes(output, "ws_80m_fill_members")["scale_factor"] == 0.01


@copied_or_rebuilt
@pytest.mark.parametrize(
    ("dtype", "storage"),
    [
        ("f4", {"compression": "zlib", "complevel": 7, "fletcher32": True, "chunksizes": [50]}),
        (">f4", {"endian": "big"}),
        (">f8", {"endian": "big", "compression": "zlib"}),
    ],
)
@pytest.mark.parametrize("model", ["NETCDF4", "NETCDF4_CLASSIC"])
def test_storage_stays(tmp_path, dtype, storage, absent, model):
    plain = fill(write(tmp_path / "plain.nc", without_rows(tower(), *absent))).path
    variables = tower() | {"other": Var(wind(), {"_FillValue": -9.0}, ("time",), dtype, storage)}
    for name in ("ws_80m", "time"):
        variables[name].dtype, variables[name].storage = dtype, storage
    source = write(tmp_path / "in.nc", without_rows(variables, *absent), model)
    output = fill(source, members=1).path
    np.testing.assert_allclose(stored(output, "ws_80m"), stored(plain, "ws_80m"), rtol=1e-6)
    np.testing.assert_allclose(stored(output, "other"), holed(wind(), *absent, mark=-9), rtol=1e-6)
    with netCDF4.Dataset(source) as before, netCDF4.Dataset(output) as after:
        for name in ("ws_80m", "other"):
            for aspect in ("filters", "chunking", "endian"):
                assert getattr(after[name], aspect)() == getattr(before[name], aspect)()
        assert after["other"]._FillValue == -9


@copied_or_rebuilt
def test_a_stated_precision_does_not_round_measurements(tmp_path, absent):
    variables = tower()
    variables["ws_80m"].attributes["least_significant_digit"] = 1
    output = fill(write(tmp_path / "in.nc", without_rows(variables, *absent))).path
    assert stored(output, "ws_80m")[10:50].tolist() == wind()[10:50].astype("f4").tolist()


@copied_or_rebuilt
def test_groups_strings_and_types_of_the_files_own_stay(tmp_path, absent):
    variables = tower() | {
        "remark": Var([f"rów {row}" for row in range(ROWS)]),
        "letters": Var(np.full((ROWS, 2), b"x"), {"_Encoding": "ascii"}, ("time", "two")),
        "notes/deep/site": Var("Høvsøre", {}, ()),
        "notes/count": Var(np.int64(2**60 + 1), {}, ()),
    }
    source = write(tmp_path / "in.nc", without_rows(variables, *absent))
    rows = ROWS - len(absent)
    with netCDF4.Dataset(source, "a") as file:
        file["notes"].setncattr_string("people", ["Ann", "Bo"])
        sky = file.createEnumType("u1", "sky_type", {"clear": 0, "cloudy": 1})
        file.createVariable("sky", sky, ("time",))[:] = np.ones(rows, "u1")
        file.createVariable("unwritten", sky, ("two",))
        pair = file.createCompoundType(np.dtype([("a", "f4"), ("b", "i4")]), "pair_type")
        file.createVariable("pair", pair, ("time",))[:] = np.ones(rows, pair.dtype)
        ragged = file.createVariable("ragged", file.createVLType("i4", "list_type"), ("time",))
        ragged[rows - 1] = np.int32([1, 2, 3])
    output = fill(source).path
    assert filled_rows(output, "ws_40m") == [*absent, 100, 101, 102]
    with netCDF4.Dataset(output) as file:
        assert file["remark"][6:9].tolist() == ["rów 6", "" if absent else "rów 7", "rów 8"]
        assert file["letters"][8] == "xx"
        assert file["notes/deep/site"][...] == "Høvsøre"
        assert file["notes/count"][...] == 2**60 + 1
        assert file["notes"].people == ["Ann", "Bo"]
        assert file["sky"].datatype.enum_dict == {"clear": 0, "cloudy": 1}
        file["sky"].set_auto_mask(False)
        assert file["sky"][6:9].tolist() == [1, netCDF4.default_fillvals["u1"] if absent else 1, 1]
        assert file["pair"][-1].tolist() == (1, 1)
        assert [file["ragged"][row].tolist() for row in (7, -1)] == [[], [1, 2, 3]]


def test_groups_with_their_own_times(tmp_path):
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        for name, absent in (("ws_40m", 7), ("ws_80m", 9)):
            group, variables = file.createGroup(name), without_rows(tower(), absent)
            group.createDimension("time", ROWS - 1)
            for key, source in (("time", "time"), ("speed", name)):
                group.createVariable(key, "f8", ("time",))[:] = variables[source].values
                group[key].setncatts(variables[source].attributes)
    output = fill(tmp_path / "in.nc", members=2).path
    assert flags(output, "ws_40m/speed")[[7, 9]].tolist() == [1, 0]
    assert flags(output, "ws_80m/speed")[[7, 9]].tolist() == [0, 1]


@pytest.mark.real_fills
def test_the_same_input_gives_the_same_bytes(tmp_path):
    source = write(tmp_path / "in.nc", without_rows(tower(), 7), "NETCDF3_CLASSIC")
    one, other = (fill(source, tmp_path / name).path for name in ("one.nc", "other.nc"))
    assert one.read_bytes() == other.read_bytes()
