"""Bad input gets one clear error, and nothing is written."""

import tracemalloc

import netCDF4
import numpy as np
import pytest

from tests.io.builders import (
    EPOCH,
    ROWS,
    SPEED,
    Var,
    clock,
    convert,
    fill,
    packed_tower,
    read,
    speed,
    stamps,
    tower,
    tree,
    wind,
    write,
)
from windfill.model import limits
from windfill.model.errors import UnreadableError, WindfillError


def assert_refused(folder, source, message, output="new/out.nc", error=WindfillError, **options):
    before = tree(folder), sorted(folder.rglob("*"))
    with pytest.raises(error, match=message):
        fill(source, folder / output, **options)
    assert (tree(folder), sorted(folder.rglob("*"))) == before


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("in.nc", None, "in.nc: there is no such file"),
        ("*.nc", None, "no file matches it"),
        ("in.nc", b"", "in.nc: it is empty"),
        ("in.nc", b"<html>Not found</html>", "in.nc: it is not a netCDF file"),
        ("in.nc", b"CDF\x01" + b"\xff" * 50, "in.nc: it cannot be read"),
        ("in.csv", b"time,ws\n2020-01-01,5\n", "in.csv: it has fewer than two times"),
    ],
)
def test_what_is_no_netcdf_file(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    assert_refused(tmp_path, tmp_path / name, message)


def test_a_folder_without_data(tmp_path):
    (tmp_path / "in").mkdir()
    assert_refused(tmp_path, tmp_path / "in", "in: it holds no files", "new/out")
    (tmp_path / "in/notes.md").write_text("none")
    assert_refused(tmp_path, tmp_path / "in", "no file of data .* only notes.md", "new/out")


@pytest.mark.parametrize(
    "format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("kept", [-1, -200, 2000, 40])
def test_a_truncated_file(tmp_path, format, unlimited, kept):
    source = write(tmp_path / "in.nc", packed_tower(), format, unlimited)
    source.write_bytes(source.read_bytes()[:kept])
    assert_refused(tmp_path, source, "in.nc: it cannot be read.*truncated", error=UnreadableError)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({}, "no wind speed was found. It holds: no variables"),
        (
            {"time": clock(stamps()), "current_speed": Var(wind(), {"units": "m/s"})},
            r"It holds: time, current_speed \(its name says 'current'\).*--channel NAME=speed",
        ),
        ({"ws": speed(wind())}, "no time axis was found for ws"),
        ({"time": clock([0]), "ws": speed([5.0])}, "fewer than two times"),
        ({"time": clock([]), "ws": speed([])}, "fewer than two times"),
        ({"time": clock([np.nan] * 3), "ws": speed([5.0] * 3)}, "fewer than two times"),
    ],
)
def test_a_file_without_a_record_of_wind(tmp_path, variables, message):
    assert_refused(tmp_path, write(tmp_path / "in.nc", variables), f"in.nc: .*{message}")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"generator": "markow"}, "Did you mean 'markov'"),
        ({"generator": "markov", "param": {"ordr": 2}}, "ordr"),
        ({"var": "ws_08m"}, "'ws_08m' is not a channel"),
        ({"exclude": "no such log.csv"}, "no such log.csv"),
    ],
)
def test_an_unknown_name(tmp_path, options, message):
    assert_refused(tmp_path, write(tmp_path / "in.nc", tower()), message, **options)


@pytest.mark.parametrize(
    "output", ["in/a.nc", "in/../in/a.nc", "in", "soft.nc", "hard.nc", "linked/a.nc", "linked"]
)
def test_the_output_cannot_be_the_input_file(tmp_path, output):
    source = write(tmp_path / "in/a.nc", tower())
    (tmp_path / "soft.nc").symlink_to(source)
    (tmp_path / "hard.nc").hardlink_to(source)
    (tmp_path / "linked").symlink_to(source.parent)
    assert_refused(tmp_path, source, "it is the input", output)


def test_the_output_cannot_be_the_input_through_a_folder_that_does_not_exist(tmp_path):
    source = write(tmp_path / "in/a.nc", tower())
    assert_refused(tmp_path, source, "it is the input", "new/../in/a.nc")
    with pytest.raises(WindfillError, match="it is the input"):
        convert(source, tmp_path / "new/../in/a.nc")


@pytest.mark.parametrize("output", ["in", "in/filled", "linked", "linked/filled", "new/../in/x"])
def test_the_output_cannot_lie_in_the_input_folder(tmp_path, output):
    write(tmp_path / "in/a.nc", tower())
    (tmp_path / "linked").symlink_to(tmp_path / "in")
    assert_refused(tmp_path, tmp_path / "in", "lies in the input folder", output)


def test_the_output_cannot_lie_in_a_folder_that_the_input_links_to(tmp_path):
    write(tmp_path / "store/a.nc", tower())
    (tmp_path / "in").mkdir()
    (tmp_path / "in/2020").symlink_to(tmp_path / "store")
    assert_refused(tmp_path, tmp_path / "in", "lies in the input folder", "store/filled")


def test_an_input_of_links_into_the_output_is_refused(tmp_path):
    write(tmp_path / "out/a.nc", tower())
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.nc").symlink_to(tmp_path / "out/a.nc")
    assert_refused(tmp_path, tmp_path / "in", "it is the input", "out")


def test_the_output_cannot_be_a_reference(tmp_path):
    source, reference = (write(tmp_path / name, tower()) for name in ("in.nc", "near.nc"))
    assert_refused(tmp_path, source, "it is the input", "near.nc", reference=reference)


def hollow(path, steps, heights=1, count=1):
    """A file that declares much and stores nothing."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", steps)
        file.createDimension("z", heights)
        file.createVariable("time", "f8", ("time",), compression="zlib").units = EPOCH
        for name in ("height", *(f"ws{number}" for number in range(count))):
            variable = file.createVariable(name, "f4", ("time", "z"), compression="zlib")
            variable.setncatts({} if name == "height" else SPEED)
    return path


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (lambda path: hollow(path, 10**9), {}, "1,000,000,000 time steps are more than the limit"),
        (lambda path: hollow(path, 10**7, 250), {}, "2,500,000,000 values are more than"),
        (lambda path: hollow(path, 10**7, 5, 50), {}, "2,500,000,000 values are more than"),
        (lambda path: hollow(path, 10**6, 300), {}, "holds 300 series, past the limit"),
        (lambda path: write(path, tower()), {"end": "9999"}, "time steps are more than the limit"),
        (
            lambda path: write(path, tower()),
            {"end": "2900", "members": 1000},
            "channels with 1000 members are more than the limit",
        ),
        (
            lambda path: write(path, tower() | {"ws": speed(np.ones((ROWS, 254)), ("time", "z"))}),
            {},
            "257 channels on one mast",
        ),
    ],
)
def test_limits_are_checked_before_anything_large_is_allocated(tmp_path, build, options, message):
    source = build(tmp_path / "in.nc")
    tracemalloc.start()
    try:
        with pytest.raises(WindfillError, match=message):
            read(source, **options)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_the_limit_of_values_counts_all_files(tmp_path, monkeypatch):
    for name in "abc":
        write(tmp_path / f"in/{name}.nc", tower())
    monkeypatch.setattr(limits, "MOST_VALUES", 5 * ROWS)
    with pytest.raises(WindfillError, match=r"b.nc: 1,728 values are more than the limit"):
        read(tmp_path / "in")


def test_thirty_years_of_minutes_are_within_the_limits():
    steps = 30 * 366 * 1440
    assert steps < limits.MOST_STEPS
    assert steps * 100 < limits.MOST_VALUES
