"""An archive with suspects, published by an earlier release, in the passes after its upgrade."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.service.support import Archive, tower
from windfill.pipeline import reading

pytestmark = pytest.mark.usefixtures("ready_made_fills")

PAST = slice(None, "2024-01-31")
OLD_FAULT = "2024-01-03"
NEW_FAULT = "2024-02-03"
#: A check that no earlier release had. It doubts a week that ends in the new data.
LATER_CHECK = """
from windfill.plugin import Check, Episode, hookimpl

class Later(Check):
    name = "later"

    def find(self, tower, strictness):
        is_that_week = tower.time.dt.dayofyear.isin(range(27, 33))
        return Episode.where(is_that_week & (tower.channel == "speed_80m"), "is in doubt")

@hookimpl
def windfill_checks():
    return [Later]
"""


@pytest.fixture(params=sorted(Path(__file__).parent.glob("release-*")), ids=lambda path: path.name)
def archive(request, tmp_path):
    archive = Archive(shutil.copytree(request.param / "faulty", tmp_path / "faulty"))
    archive.config = archive / "faulty.toml"
    return archive


def sites(archive):
    """Release 1.0 could not merge files into one."""
    return ["tree", "logged", "cleaned", *["merged"] * (archive / "merged.nc").exists()]


def published(archive, site):
    paths = [archive / "merged.nc"] if site == "merged" else sorted((archive / site).iterdir())
    return xr.concat(map(xr.load_dataset, paths), "time", data_vars="minimal")


def run(archive, **how):
    results = archive.run_here(**how)
    assert [result.get("error") for result in results.values()] == [None] * len(sites(archive))


def deliver(archive):
    shutil.copy(archive / "later/c.nc", archive / "raw")


def set_clean(archive, value):
    text = archive.config.read_text().partition("\n[defaults]")[0]
    archive.config.write_text(f"{text}\n[defaults]\nclean = {value}\n")


def is_replaced(dataset, day):
    return bool((dataset["speed_40m_fill_flag"].sel(time=day) > 0).all())


def assert_past_is_kept(archive, before):
    for site in sites(archive):
        past = published(archive, site).sel(time=PAST)
        for name in before[site]:
            # A tidy file of 1.1 has fills of more than the four decimals that are read back.
            tolerance = 1e-4 if site == "merged" else 0
            np.testing.assert_allclose(past[name], before[site][name], 0, tolerance, err_msg=name)


@pytest.mark.parametrize("loses_state", [False, True])
def test_new_data_is_cleaned_and_no_new_check_changes_the_past(archive, install, loses_state):
    before = {site: published(archive, site) for site in sites(archive)}
    install(LATER_CHECK)
    deliver(archive)
    # In the later passes, every file is one that this release has written.
    for _ in range(3):
        if loses_state:
            shutil.rmtree(archive / "faulty.state")
        for path in (archive / "raw").iterdir():
            path.touch()
        run(archive)
        assert_past_is_kept(archive, before)
    for site in sites(archive):
        now = published(archive, site)
        assert is_replaced(now, NEW_FAULT)
        assert is_replaced(now, OLD_FAULT) == (site == "cleaned")
        assert (now["speed_80m_fill_flag"].sel(time="2024-02-01") > 0).all()


def test_a_check_that_no_longer_doubts_a_reading_does_not_undo_its_fill(archive, monkeypatch):
    before = {site: published(archive, site) for site in sites(archive)}
    monkeypatch.setattr(reading, "chosen_checks", lambda _: [])
    deliver(archive)
    run(archive)
    assert_past_is_kept(archive, before)
    original = published(archive, "cleaned")["speed_40m_fill_original"].sel(time=OLD_FAULT)
    np.testing.assert_allclose(original, 3.3)


def test_a_refresh_cleans_the_past(archive):
    run(archive)
    run(archive, refresh=True)
    for site in sites(archive):
        now = published(archive, site)
        assert is_replaced(now, OLD_FAULT)
        assert "windfill_settled_until" not in now.attrs


@pytest.mark.parametrize("has_run_since", [False, True])
def test_to_ask_for_cleaning_is_a_change_of_options(archive, has_run_since):
    if has_run_since:
        run(archive)
    set_clean(archive, "true")
    run(archive)
    assert all(is_replaced(published(archive, site), OLD_FAULT) for site in sites(archive))


def test_to_state_the_old_default_changes_nothing(archive):
    before = {site: published(archive, site) for site in sites(archive)}
    set_clean(archive, "false")
    deliver(archive)
    run(archive)
    assert_past_is_kept(archive, before)
    assert not is_replaced(published(archive, "tree"), NEW_FAULT)


def test_to_turn_cleaning_off_later_puts_the_suspects_back(archive):
    deliver(archive)
    run(archive)
    set_clean(archive, "false")
    run(archive)
    assert not is_replaced(published(archive, "tree"), NEW_FAULT)


def test_the_analyst_and_the_input_still_change_the_past(archive):
    run(archive)
    with (archive / "log.csv").open("a") as log:
        log.write(f"speed_40m,{OLD_FAULT},{OLD_FAULT}\n")
    raw = archive.load("raw/b.nc")
    raw["speed_40m"].loc["2024-01-25T12:00"] += 30
    archive.put("raw/b.nc", raw)
    run(archive)
    assert is_replaced(published(archive, "logged"), OLD_FAULT)
    assert is_replaced(published(archive, "tree"), "2024-01-25T12:00")
    assert not is_replaced(published(archive, "tree"), OLD_FAULT)


def test_wind_that_is_stored_as_u_and_v_is_settled_too(tmp_path, monkeypatch):
    polar = tower()
    polar["speed_80m"].loc["2024-03-31T12:00"] += 30
    angles = np.deg2rad(polar["direction_80m"])
    components = xr.Dataset()
    for name, part, word in (("u", np.sin, "eastward"), ("v", np.cos, "northward")):
        stated = {"standard_name": f"{word}_wind", "units": "m s-1"}
        components[name] = (-polar["speed_80m"] * part(angles)).drop_attrs().assign_attrs(stated)
    archive = Archive(tmp_path)
    archive.put_months("a", dataset=components)
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("windfill.io.writers.provenance.VERSION", "1.9.0")
        earlier_release.setattr(reading, "chosen_checks", lambda _: [])
        archive.run_here()

    archive.put_months("a", [4], components)
    assert archive.rewritten() == ["2024-04.nc"]
    archive.run_here(refresh=True)
    assert archive.load("out/a/2024-03.nc")["u_fill_flag"].sel(time="2024-03-31T12:00") > 0
