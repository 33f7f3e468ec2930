"""The two promises: what a release offered keeps working, and what it stored opens whole.

`record.py` wrote each `release-*` folder with that release. `release-1.0` is from commit 7b96970.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import windfill
from tests.promises.record import flags, public_names
from tests.service.support import Archive, stored
from windfill.service.config import load_config
from windfill.service.status import read_status

#: docs/upgrading.md gives the step for each.
RETIRED_FLAGS = {"--replace-stuck"}


@pytest.fixture(params=sorted(Path(__file__).parent.glob("release-*")), ids=lambda path: path.name)
def release(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "release")


@pytest.fixture
def archive(release):
    archive = Archive(release)
    archive.config = release / "mast.toml"
    return archive


def test_every_public_name_is_still_there(release):
    then = json.loads((release / "public.json").read_text())
    assert set(then["names"]) <= set(public_names())


def test_every_command_has_the_flags_that_it_had(release):
    for command, then in json.loads((release / "public.json").read_text())["flags"].items():
        assert set(then) - RETIRED_FLAGS <= set(flags()[command]), command


@pytest.mark.parametrize("name", ["extended.nc", "filled/2024-02.nc"])
def test_a_filled_file_opens_whole_and_keeps_its_fills(release, name):
    old = xr.load_dataset(release / name)
    assert (old["speed_80m_fill_flag"] > 0).any()
    measured = old["speed_80m"].where(old["speed_80m_fill_flag"] == 0)
    found = windfill.open_tower(release / name).value.sel(channel="speed_80m")
    np.testing.assert_allclose(found, measured, atol=1e-4)
    mean = windfill.summarize(old).set_index("channel").mean_after["speed_80m"]
    assert mean == pytest.approx(float(old["speed_80m"].mean()), rel=1e-5)
    longer = windfill.extend(old, end="2024-03-10", seed=99)
    xr.testing.assert_allclose(longer[list(old)].sel(time=old.time), old, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    "table", sorted(Path(__file__).parent.glob("*/*.csv")), ids=lambda path: path.parent.name
)
def test_a_filled_table_opens_as_the_file_that_it_was_made_from(table, run):
    assert run("convert -o back.nc", str(table))[0] == 0
    old, back = xr.load_dataset(table.with_suffix(".nc")), xr.load_dataset("back.nc")
    xr.testing.assert_allclose(back[list(old)], old, rtol=0, atol=1e-4)


def test_the_state_opens_whole(archive):
    status = read_status(load_config(archive.config), None)
    (site,), (last,) = status["sites"], status["passes"]
    outputs = [archive.load(f"filled/{path.name}") for path in (archive / "filled").iterdir()]
    every = [one[name].values for one in outputs for name in one if name.endswith("_fill_flag")]
    assert (status["healthy"], site["site"], last["sites"]["filled"]) == (True, "mast", 1)
    assert site["filled"] == np.isin(np.concatenate(every), (1, 2, 3, 4)).sum()


def test_an_upgrade_refills_nothing_that_is_published(archive):
    def published():
        """A file whose input is new is written again, and then gains the later variables."""
        files = {path.name: stored(path).items() for path in (archive / "filled").iterdir()}
        return {
            (file, name, values)
            for file in files
            for name, values in files[file]
            if not name.endswith(("_reason", "_original", "_fill_expected", "_fill_sd"))
        }

    # With another seed for the random numbers, anything that is made anew would differ.
    before = published()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("windfill.filling.plan.stream", lambda *_: np.random.default_rng(1))
        result = archive.run_here()["mast"]
        assert result["status"] == "filled"
        assert "options" not in result["reason"]
        assert published() == before
        assert archive.run_here()["mast"]["status"] == "unchanged"
        archive.run_here(refresh=True)
    assert published() != before
