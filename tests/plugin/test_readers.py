"""Readers that others write."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import windfill
from tests.windfill_vendors.samples import SAMPLES
from windfill.plugin import Reader, verify_reader

MANUAL = (Path(__file__).parents[2] / "docs/plugins.md").read_text().split("## A reader")[1]
SAMPLE, PLUGIN, TEST = re.findall(r"^```\w+\n(.*?)^```", MANUAL, re.S | re.M)
BINARY = """
import numpy as np, pandas as pd, xarray as xr
from windfill.plugin import Reader, hookimpl

class Bytes(Reader):
    name = "bytes"

    def recognises(self, file):
        return file.head.startswith(b"\\0WIND")

    def read(self, file):
        speeds = np.frombuffer(file.content[5:], "u1") / 10
        times = pd.date_range("2024-01-01 02:00", periods=len(speeds), freq="10min")
        stated = {"standard_name": "wind_speed", "units": "m s-1", "height": 50}
        return xr.Dataset({"v": ("time", speeds, stated)}, {"time": times}, {"time_zone": "+02:00"})

@hookimpl
def windfill_readers():
    return [Bytes]
"""


def test_the_manuals_reader(tmp_path, monkeypatch, install):
    monkeypatch.chdir(tmp_path)
    Path("sample.acme").write_text(SAMPLE)
    exec(PLUGIN + TEST, {})
    install(PLUGIN)
    tower = windfill.open_tower("sample.acme")
    assert tower.time.values[0] == np.datetime64("2023-12-31T23:10")
    assert tower.height.values.tolist() == [80, 80]
    np.testing.assert_allclose(tower.value, [[14.2 * 1852 / 3600, 270], [np.nan, 275]], atol=1e-4)


def test_a_reader_of_a_binary_format_gives_a_dataset(tmp_path, install):
    install(BINARY)
    (tmp_path / "a.bin").write_bytes(b"\0WIND\x32\x37\x3c")
    opened = xr.load_dataset(tmp_path / "a.bin", engine="windfill")
    assert opened["v"].values.tolist() == [5, 5.5, 6]
    assert opened.time.values[0] == np.datetime64("2024-01-01")


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("raise KeyError('hub')", "KeyError"),
        ("raise SystemExit", "SystemExit"),
        ("return 5", "int"),
    ],
)
def test_a_reader_that_fails_is_named_and_nothing_is_written(run, install, mistake, cause):
    install(BINARY.replace("speeds = np", f"{mistake}; np"))
    Path("a.bin").write_bytes(b"\0WIND\x32")
    status, _, err = run("fill a.bin -o out.nc")
    assert status == 2
    assert all(word in err for word in ("a.bin", "bytes", cause))
    assert not Path("out.nc").exists()


def test_an_installed_reader_is_asked_first(tmp_path, install):
    install(BINARY.replace("\\0WIND", '\\"TOA5'))
    (tmp_path / "a.dat").write_text(SAMPLES["toa5"].text())
    assert windfill.open_tower(tmp_path / "a.dat").channel.values.tolist() == ["v"]


class Sound(Reader):
    name = "sound"

    def recognises(self, file):
        return file.header.startswith("ACME")

    def read(self, file):
        table = file.table("When", date=["When"])
        table.columns[0].describe("speed", 80, "m/s")
        return table


class Greedy(Sound):
    def recognises(self, file):
        return True


class Blind(Sound):
    def recognises(self, file):
        return False


class Brittle(Sound):
    def read(self, file):
        return [super().read(file)] * (float(file.stated("Hub")) > 0)


class Narrow(Sound):
    def recognises(self, file):
        return file.head.startswith(b"ACME")


def test_the_kit_passes_a_sound_reader(write):
    assert verify_reader(Sound, write(SAMPLE)) is None


@pytest.mark.parametrize(
    ("reader", "flaw"),
    [
        (Greedy, "empty file"),
        (Blind, "not recognise"),
        (Brittle, "ValueError"),
        (Narrow, "Windows"),
    ],
)
def test_the_kit_finds_a_flaw(write, reader, flaw):
    with pytest.raises(AssertionError, match=flaw):
        verify_reader(reader, write(SAMPLE))
