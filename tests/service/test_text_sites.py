"""Sites whose files are a logger's own."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.io.builders import Var, clock, holed, stamps, wind, write
from tests.service.support import stored, tower
from windfill.io.cf import meaning


def put_month(archive, month):
    table = tower().sel(time=f"2024-{month:02}").to_dataframe().round(2)
    table.columns = ["Speed 80m [m/s]", "Speed 40m [m/s]", "Direction 80m [deg]"]
    (archive / "raw/a").mkdir(parents=True, exist_ok=True)
    (archive / f"raw/a/{month}.csv").write_text(table.to_csv())


def speeds(path):
    opened = xr.load_dataset(path, engine="windfill" if path.suffix == ".csv" else None)
    return opened["Speed_80m"].to_series()


@pytest.mark.parametrize(
    ("output", "written"),
    [("out/{site}", "out/a/a.nc"), ("out/{site}.nc", "out/a.nc"), ("out/{site}.csv", "out/a.csv")],
)
def test_a_published_fill_stays_as_files_arrive(archive, output, written):
    archive.configure(sites=f'[sites.all]\ninput = "raw/{{site}}"\noutput = "{output}"\n')
    put_month(archive, 1)
    put_month(archive, 2)
    assert archive.run_here()["a"]["status"] == "filled"
    before, inode = speeds(archive / written), (archive / written).stat().st_ino
    assert before.notna().all()
    archive.run_here()
    assert (archive / written).stat().st_ino == inode
    put_month(archive, 3)
    assert archive.run_here()["a"]["status"] == "filled"
    after = speeds(archive / written)
    assert (after.index[-1], after.isna().sum()) == (pd.Timestamp("2024-03-31 23:00"), 0)
    np.testing.assert_array_equal(after[before.index], before)


def test_pruned_inputs_do_not_shorten_the_one_output(archive):
    put_month(archive, 1)
    put_month(archive, 2)
    archive.run_here()
    before = archive.outputs()
    (archive / "raw/a/1.csv").unlink()
    assert "2024-01-01" in archive.run_here()["a"]["error"]
    assert archive.outputs() == before


def test_an_upgrade_does_not_fill_a_published_file_of_pressure(archive):
    """Release 1.0 knew no pressure, and so published such a file as it was."""
    pressure = Var(holed(950 + wind(), 30), {"units": "hPa"})
    time = clock(stamps(step=3600), "seconds since 2024-01-01")
    source = write(archive / "raw/a/air.nc", {"time": time, "pressure": pressure})
    archive.put_months("a", [1])
    with mock.patch.dict(meaning._NOT_AIR, pressure="."):
        archive.run_here()
    published = (archive / "out/a/air.nc").read_bytes()
    assert stored(archive / "out/a/air.nc") == stored(source)
    archive.put_months("a", [2])
    assert "2024-02.nc" in archive.rewritten()
    assert (archive / "out/a/air.nc").read_bytes() == published
    assert "air.nc" in archive.rewritten(refresh=True)
