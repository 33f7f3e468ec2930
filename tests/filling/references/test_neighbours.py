"""Masts side by side in one Dataset, which serve each other as the sites of an archive do."""

import json

import numpy as np
import pytest
import xarray as xr

import windfill
from tests.networks import SPEED, VANE, side_by_side, station, without
from windfill.model.flags import Flag

GAP = slice(1000, 1120)
GAPS = [slice(start, start + 40) for start in range(100, 4200, 200)]


def filled(target, neighbours="auto", mode="estimate", **others):
    found = windfill.fill(side_by_side(a=target, **others), neighbours=neighbours, mode=mode)
    return found.sel(station="a")


def tried(dataset):
    fits = json.loads(dataset.attrs["windfill_references"])
    return {one["name"]: one for fit in fits if fit["mast"] == "a" for one in fit["neighbours"]}


def error(found, truth, span=GAP):
    return float(np.sqrt(np.mean((found[SPEED].values - truth[SPEED].values)[span] ** 2)))


def test_masts_serve_each_other_only_when_asked():
    truth = station(0)
    alone, served = (filled(without(truth, GAP), how, b=station(1)) for how in ("none", "auto"))
    assert set(alone[f"{SPEED}_fill_flag"][GAP].values) == {Flag.GENERATED}
    for name in (SPEED, VANE):
        assert set(served[f"{name}_fill_flag"][GAP].values) == {Flag.FROM_REFERENCE}
    # The local parts of the two winds differ by about 1.05 m/s, which no method can know.
    assert error(served, truth) < 1.3 < error(alone, truth) / 1.5
    assert np.abs((served[VANE] - truth[VANE] + 180) % 360 - 180)[GAP].mean() < 12
    assert served.attrs["history"].endswith("neighbours b (in Python)")


def test_each_neighbour_is_aligned_and_judged():
    others = {"late": station(1, late=3), "apart": station(2, own=1), "dead": station(3)}
    others["dead"] = without(others["dead"], slice(990, 1130))
    found = tried(filled(without(station(0), GAP), **others))
    assert [name for name, one in found.items() if one["used"]] == ["late"]
    assert (found["late"]["lag_minutes"], found["late"]["live_share"]) == (180, 1)
    assert 0.7 < found["late"]["skill"] < 1
    assert "none of the tower's gaps" in found["dead"]["reason"]


def test_any_pattern_serves_and_the_interval_knows_who_is_live():
    truth, lost = station(0, 182, own=0.1), np.r_[tuple(GAPS)]
    # The near one is dead in every other gap, and for as long between the gaps.
    near = without(
        station(1, 182, own=0.05), *(slice(one.start - 60, one.stop + 5) for one in GAPS[::2])
    )
    found = filled(without(truth, *GAPS), near=near, far=station(2, 182, own=0.5))
    lower, upper = (found[f"{SPEED}_fill_{end}"].values for end in ("lower", "upper"))
    assert set(found[f"{SPEED}_fill_flag"].values[lost]) == {Flag.FROM_REFERENCE}
    far, both = (np.r_[tuple(GAPS[first::2])] for first in (0, 1))
    assert (upper - lower)[far].mean() > 2 * (upper - lower)[both].mean()
    assert error(found, truth, far) > 2 * error(found, truth, both)
    covered = (lower <= truth[SPEED].values) & (truth[SPEED].values <= upper)
    assert 0.82 < covered[lost].mean() < 0.98


def test_where_no_neighbour_is_live_the_generator_serves():
    found = filled(without(station(0), GAP), b=without(station(1), slice(1060, 1200)))
    flags = found[f"{SPEED}_fill_flag"].values
    assert (set(flags[1000:1060]), set(flags[1060:1120])) == (
        {Flag.FROM_REFERENCE},
        {Flag.GENERATED},
    )


def test_a_neighbours_suspects_serve_nobody():
    stuck = station(1)
    stuck[SPEED].values[990:1130] = 7.0
    found = filled(without(station(0), GAP), b=stuck)
    assert set(found[f"{SPEED}_fill_flag"].values[GAP]) == {Flag.GENERATED}


def test_a_neighbour_without_a_vane_gives_only_the_speed():
    blind = station(1)
    blind[VANE].values[:] = np.nan
    found = filled(without(station(0), GAP), b=blind)
    flags = [set(found[f"{name}_fill_flag"].values[GAP]) for name in (SPEED, VANE)]
    assert flags == [{Flag.FROM_REFERENCE}, {Flag.GENERATED}]


def test_draws_around_neighbours_are_as_rough_as_the_record():
    truth, lost = station(0, 182), np.r_[tuple(GAPS)]
    found = filled(without(truth, *GAPS), mode="blend", b=station(1, 182), c=station(2, 182))
    steps = [np.abs(np.diff(one[SPEED].values))[lost].mean() for one in (found, truth)]
    assert steps[0] == pytest.approx(steps[1], rel=0.12)


def test_neither_the_order_of_masts_nor_workers_change_a_value():
    masts = {
        "a": without(station(0), GAP),
        "b": station(1),
        "c": without(station(2), slice(50, 90)),
    }
    one = windfill.fill(side_by_side(**masts), neighbours="auto", workers=1)
    other = windfill.fill(
        side_by_side(**dict(reversed(masts.items()))), neighbours="auto", workers=3
    )
    xr.testing.assert_equal(one, other.sel(station=list(masts)))


def test_a_lone_cup_that_the_others_contradict_is_passed_over():
    truth, others = station(0, own=0.1), {f"m{n}": station(n, own=0.1) for n in (1, 2, 3, 4)}
    sound = filled(without(truth, GAP), **others)
    others["m1"][SPEED].values[990:1130] *= 0.4
    assert error(filled(without(truth, GAP), **others), truth) < 1.3 * error(sound, truth)


def test_a_lone_mast_is_filled_as_without_neighbours():
    lone = without(station(0), GAP)
    xr.testing.assert_equal(windfill.fill(lone, neighbours="auto"), windfill.fill(lone))
