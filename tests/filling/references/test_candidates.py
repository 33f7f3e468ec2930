import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windfill.filling.references.candidates import MOST_CANDIDATES, Candidates, Sketch


def sketch(name, position=None, first_day=0, weather=0):
    rng = np.random.default_rng(weather), np.random.default_rng(list(name.encode()))
    daily = 8 + rng[0].normal(size=200) + rng[1].normal(0, 0.5, 200)
    return Sketch(name, "", position, first_day, daily.astype(np.float32))


def names(sketches, site):
    return {one.site for one in Candidates(sketches).of(site, "")}


def haversine(one, other):
    (a, b), (c, d) = np.deg2rad([one, other])
    root = np.sqrt(np.sin((c - a) / 2) ** 2 + np.cos(a) * np.cos(c) * np.sin((d - b) / 2) ** 2)
    return 2 * 6371 * np.arcsin(root)


@given(st.integers(0, 1000), st.randoms())
def test_the_nearest_are_taken_anywhere_on_the_globe_and_in_any_order(seed, random):
    places = np.random.default_rng(seed).uniform([-85, -180], [85, 360], (25, 2))
    sketches = [sketch(f"s{n}", tuple(place)) for n, place in enumerate(places)]
    km = {one.site: haversine(places[0], one.position) for one in sketches[1:]}
    random.shuffle(sketches)
    found = Candidates(sketches).of("s0", "")
    assert {one.site for one in found} == set(sorted(km, key=km.get)[:MOST_CANDIDATES])
    assert [np.hypot(*one.offset) for one in found] == pytest.approx(
        [km[one.site] for one in found]
    )


def test_an_offset_is_east_and_north():
    (found,) = Candidates([sketch("a", (60, 179.9)), sketch("b", (59.9, -179.9))]).of("a", "")
    assert found.offset == pytest.approx((11.15, -11.1), abs=0.05)


@pytest.mark.parametrize("position", [None, (0.0, 0.0)], ids=["none", "a default"])
def test_without_positions_the_most_alike_are_taken(position):
    sketches = [sketch(f"s{n}", position, weather=n % 3) for n in range(33)]
    assert names(sketches, "s0") == {f"s{n}" for n in range(3, 33, 3)}


def test_a_site_with_no_position_can_displace_a_near_one():
    sketches = [sketch(f"s{n}", (50, n), weather=n) for n in range(12)] + [sketch("alike")]
    assert "alike" in names(sketches, "s0")


def test_a_mast_of_other_years_is_no_candidate():
    sketches = [sketch("a", (50, 0)), sketch("old", (50, 0.1), -300), sketch("far", (55, 0), 100)]
    assert names(sketches, "a") == {"far"}
