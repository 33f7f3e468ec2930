"""The sites of one configuration as each other's neighbours."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest
import xarray as xr

import windfill
from tests.networks import SPEED, placed, station, without
from tests.service.support import InTurn
from windfill.model.flags import Flag
from windfill.service.config import load_config
from windfill.service.status import read_status
from windfill.service.worker import offer_site

SITES = '[sites.all]\ninput = "raw/{site}.nc"\noutput = "out/{site}.nc"\nneighbours = "auto"\n'
GAPS = {"a": slice(1000, 1100), "b": slice(300, 400), "c": slice(1050, 1200)}


def put(archive, name, *more):
    number = "abc".index(name)
    archive.put(
        f"raw/{name}.nc", placed(without(station(number), GAPS[name], *more), 50, number / 4)
    )


@pytest.fixture
def three(archive):
    archive.configure(sites=SITES)
    for name in GAPS:
        put(archive, name)
    return archive


def flags(archive, name="a"):
    return set(archive.load(f"out/{name}.nc")[f"{SPEED}_fill_flag"].values[GAPS[name]])


def statuses(results):
    return {name: one["status"] for name, one in results.items()}


@pytest.mark.real_fills
def test_sites_fill_each_other_and_all_say_who_served_whom(three):
    three.configure('reports = "pages"', sites=SITES)
    assert set(statuses(three.run_here()).values()) == {"filled"}
    assert [flags(three, name) for name in GAPS] == [{Flag.FROM_REFERENCE}] * 3
    (fit,) = json.loads(three.load("out/a.nc").attrs["windfill_references"])
    near, far = sorted(fit["neighbours"], key=lambda one: one["name"])
    assert (near["site"], near["bearing"], near["live_share"], far["live_share"]) == (
        "b",
        90,
        1,
        0.5,
    )
    assert near["distance_km"] == pytest.approx(17.87, abs=0.01)
    row = read_status(load_config(three.config), None)["sites"][0]
    assert {one["site"]: one["skill"] for one in row["neighbours"]} == {
        "b": near["skill"],
        "c": far["skill"],
    }
    assert f"b explains {near['skill']:.0%} of a" in (three / "pages/index.html").read_text()
    assert "<td>b</td><td>Used</td>" in (three / "pages/a.html").read_text()


def test_each_site_is_read_once_for_all_and_only_when_it_has_changed(three, monkeypatch):
    offers, run = Counter(), InTurn.distribute

    def counting(self, tasks, *rest):
        offers.update(name for name, task in tasks.items() if task.func is offer_site)
        run(self, tasks, *rest)

    monkeypatch.setattr(InTurn, "distribute", counting)
    three.run_here()
    put(three, "b", slice(10, 20))
    results = three.run_here(withdraw=True)
    assert statuses(results) == {"a": "unchanged", "b": "filled", "c": "unchanged"}
    assert offers == {"a": 1, "b": 2, "c": 1}


def test_neither_order_nor_a_damaged_cache_changes_a_value(three):
    three.run_here()
    expected = three.outputs()
    for path in (three / "state/cache").iterdir():
        path.write_bytes(path.read_bytes()[:5000] + b"?" * 100 + path.read_bytes()[5100:])
    each = (SITES.replace("all", name).replace("{site}", name) for name in "cab")
    three.configure(sites="".join(each))
    three.run_here(refresh=True)
    assert three.outputs() == expected


def test_a_neighbours_new_data_rewrites_nothing_and_its_name_stays_on_record(three):
    three.run_here()
    before = three.load("out/a.nc")
    three.put("raw/b.nc", placed(station(1) * 1.3, 50, 0.25))
    (three / "raw/a.nc").touch()
    assert [one["site"] for one in three.run_here()["a"]["neighbours"]] != []
    xr.testing.assert_identical(three.load("out/a.nc"), before)


def test_a_neighbours_late_data_fills_what_was_left(archive):
    archive.configure(sites=SITES, options='max_gap = "6h"')
    put(archive, "a")
    put(archive, "b", slice(900, None))
    archive.run_here()
    assert flags(archive) == {Flag.GAP_TOO_LONG}
    assert archive.run_here()["a"]["status"] == "unchanged"
    put(archive, "b")
    assert archive.run_here()["a"]["reason"] == "a neighbour may fill what was left"
    assert flags(archive) == {Flag.FROM_REFERENCE}
    assert archive.run_here()["a"]["status"] == "unchanged"


def test_a_broken_or_vanished_neighbour_fails_only_itself(three):
    three.run_here()
    (three / "raw/c.nc").write_text("not netCDF")
    assert statuses(three.run_here(refresh=True)) == {"a": "filled", "b": "filled", "c": "failed"}
    (three / "raw/b.nc").unlink()
    assert statuses(three.run_here(refresh=True)) == {"a": "filled", "b": "failed", "c": "failed"}
    assert flags(three) == {Flag.GENERATED}


def test_neither_a_neighbours_fills_nor_what_its_log_excludes_serve(archive):
    put(archive, "a")
    archive.put("raw/b.nc", windfill.fill(without(station(1), slice(990, 1110))))
    archive.put("raw/c.nc", station(2))
    (archive / "log.csv").write_text("sensor,start,stop\nall,2024-02-10,2024-02-18\n")
    own = '[sites.c]\ninput = "raw/c.nc"\noutput = "out/c.nc"\nexclude = "log.csv"\n'
    archive.configure(sites=SITES + own)
    assert set(statuses(archive.run_here()).values()) == {"filled"}
    assert flags(archive) == {Flag.GENERATED}


@pytest.mark.real_fills
def test_a_finer_neighbour_with_no_position_serves(archive):
    put(archive, "a")
    archive.put("raw/fine.nc", windfill.synthetic_tower(91, (80,), gaps=False))
    archive.configure(sites=SITES)
    (served,) = archive.run_here()["a"]["neighbours"]
    assert (served["name"], served["distance_km"]) == ("fine", None)
    errors = (archive.load("out/a.nc")[SPEED] - station(0)[SPEED]).values[GAPS["a"]]
    assert np.abs(errors).mean() < 1.2


def test_the_caches_of_a_site_that_has_left_are_cleared(three):
    three.run_here()
    shutil.move(three / "raw/c.nc", three / "c.nc")
    three.configure(sites=SITES.replace("{site}.nc", "{site}.n[c]", 1))
    three.run_here(refresh=True)
    assert len(list((three / "state/cache").iterdir())) == 2


def test_a_neighbour_stays_on_record_while_its_fills_are_published(archive):
    archive.configure(sites=SITES)
    put(archive, "a")
    put(archive, "b")
    archive.run_here()
    (archive / "raw/b.nc").unlink()
    put(archive, "c")
    put(archive, "a", slice(2000, 2010))
    result = archive.run_here(withdraw=True)["a"]
    assert [one["name"] for one in result["neighbours"]] == ["c", "b"]
    assert "neighbours c, b\n" in archive.load("out/a.nc").history
