"""The IOOS compliance-checker finds no error in what windfill adds."""

import socket

import netCDF4
import numpy as np
import pytest
from compliance_checker.base import BaseCheck
from compliance_checker.cf.cf_1_8 import CF1_8Check
from compliance_checker.suite import CheckSuite

from tests.io.builders import (
    DIRECTION,
    Var,
    components,
    convert,
    fill,
    packed_tower,
    profile,
    without_rows,
    write,
)
from tests.windfill_vendors.samples import SAMPLES


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def refuse(*_):
        pytest.fail("The checker reached for the network.")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)


@pytest.fixture(scope="module")
def errors():
    suite = CheckSuite()
    suite.checkers = {"cf:1.8": CF1_8Check}

    def check(path):
        with netCDF4.Dataset(path) as file:
            results, crashes = suite.run_all(file, ["cf:1.8"], skip_checks=[])["cf:1.8"]
        assert results
        assert not crashes
        grave = [one for one in results if one.weight == BaseCheck.HIGH]
        return [(one.name, one.msgs) for one in grave if one.value[0] < one.value[1]]

    return check


def compliant(path, format):
    variables = packed_tower() | (components() if format == "NETCDF4" else profile())
    variables["lat"] = Var(52.0, {"standard_name": "latitude", "units": "degrees_north"}, ())
    variables["lon"] = Var(4.0, {"standard_name": "longitude", "units": "degrees_east"}, ())
    variables["station"] = Var(np.int32(1), {"cf_role": "timeseries_id", "long_name": "mast"}, ())
    variables["wd_78m"].attributes = DIRECTION | {"coordinates": "lat lon station"}
    variables["ws_80m"].attributes |= {"valid_range": np.int16([0, 5000])}
    speeds = np.float32(variables["ws_40m"].values)
    variables["ws_40m"].attributes["actual_range"] = [np.nanmin(speeds), np.nanmax(speeds)]
    variables["ws_40m"].attributes["_FillValue"] = np.float32(np.nan)
    stated = {"Conventions": "CF-1.8", "title": "A mast", "history": "made"}
    return write(path, without_rows(variables, 7), format, **stated)


def test_the_checker_finds_an_error_where_there_is_one(tmp_path, errors):
    source = compliant(tmp_path / "in.nc", "NETCDF4")
    with netCDF4.Dataset(source, "a") as file:
        file["ws_40m"].units = "kg"
    assert errors(source)


@pytest.mark.parametrize(("format", "members"), [("NETCDF4", 0), ("NETCDF3_CLASSIC", 2)])
def test_fill_and_convert_keep_a_file_compliant(tmp_path, errors, format, members):
    source = compliant(tmp_path / "in.nc", format)
    assert errors(source) == []
    filled = fill(source, members=members).path
    assert errors(filled) == []
    assert errors(convert(filled if members else source, tmp_path / "tidy.nc").path) == []


def test_a_converted_logger_export_is_compliant(tmp_path, errors):
    rows = [f"2020-01-01 00:{row}0,{5 + row},{200 + row}" for row in range(6)]
    (tmp_path / "in.csv").write_text("\n".join(["Time,Speed 80m [m/s],Direction [°]", *rows, ""]))
    assert errors(convert(tmp_path / "in.csv", tmp_path / "tidy.nc").path) == []


@pytest.mark.parametrize("name", ["nrg-symphoniepro", "toa5", "windcube-v2", "knmi"])
def test_the_fill_of_a_vendors_file_is_compliant(tmp_path, errors, name):
    (tmp_path / "in.txt").write_text(SAMPLES[name].text())
    assert errors(fill(tmp_path / "in.txt", tmp_path / "out.nc", members=2).path) == []
