"""Absurd spells and steps in a reference, planted in synthetic weather."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import windfill
from tests.towers import blanked, flags, series
from windfill.filling.references.absurd import absurd_steps
from windfill.filling.references.alignment import Reference
from windfill.filling.references.homogeneity import without_steps

HOUR = np.timedelta64(1, "h")
YEAR = 365 * 24


def weather(years, seed=0):
    """Hourly Rayleigh speeds with a mean of 7.5 m/s, and a memory of a day."""
    shocks = np.random.default_rng(seed).normal(size=(2, int(years * YEAR)))
    return np.hypot(*lfilter([6 * np.sqrt(1 - 0.96**2)], [1, -0.96], shocks))


def seen_by(speeds, seed):
    """The weather as one place has it."""
    shocks = np.random.default_rng(seed).normal(size=len(speeds))
    return speeds * np.exp(lfilter([0.03], [1, -0.9], shocks))


def hourly(**columns):
    return series(60, **columns)


@given(st.integers(1, 2000), st.sampled_from([1, 24, 168]), st.sampled_from([35, 55]))
def test_an_absurd_spell_is_found_and_nothing_else(start, hours, least):
    speeds = weather(0.25)
    spell = np.arange(start, min(start + hours, len(speeds)))
    speeds[spell] = np.random.default_rng(start).uniform(least, 70, len(spell))
    np.testing.assert_array_equal(np.flatnonzero(absurd_steps(speeds, HOUR)), spell)


@pytest.mark.parametrize("hours_to_build", [0.1, 8])
def test_a_storm_stays_even_if_it_breaks_at_once(hours_to_build):
    hours = np.arange(YEAR) - 1000
    storm = 40 * np.exp(-np.square(hours / np.where(hours < 0, hours_to_build, 12)))
    assert not absurd_steps(weather(1) + storm, HOUR).any()


def test_an_absurd_day_feeds_no_fill_and_is_told(caplog):
    truth = weather(0.25)
    tower = blanked(hourly(speed_80m=seen_by(truth, 1)), slice(1000, 1100))
    truth[1030:1054] = np.random.default_rng(0).uniform(40, 70, 24)
    filled = windfill.fill(tower, reference=hourly(speed_50m=truth))
    assert (flags(filled)[1032:1052] == 3).all() and (flags(filled)[1000:1025] == 2).all()
    assert filled.speed_80m.max() < 30
    assert "jumps to as much as" in caplog.text


def stepped(speeds, *steps):
    """Each step is its time in years and its factor."""
    speeds = speeds.copy()
    for year, factor in steps:
        speeds[int(year * YEAR) :] *= factor
    return speeds


def homogenised(references, *cups):
    """The first reference's speeds, and the notes. The cups measure in the last two years."""
    columns = {f"speed_{80 - 20 * number}m": cup for number, cup in enumerate(cups)}
    tower = blanked(hourly(**columns), slice(0, -2 * YEAR))
    given = [
        Reference(f"r{number}", windfill.open_tower(hourly(speed_50m=speeds)))
        for number, speeds in enumerate(references)
    ]
    mended, notes = without_steps(given, windfill.open_tower(tower))
    return mended[0].tower.value.values[:, 0], notes


@pytest.fixture(scope="module")
def truth():
    return weather(10)


@pytest.mark.parametrize(
    "steps",
    [
        [(4, 1.2)],
        [(4, 0.7)],
        [(2.5, 1.25), (6, 0.8)],
        [(8.7, 1.1)],
        [(9.2, 0.9)],
        [(3, 0.8), (9, 0.85)],
    ],
    ids=str,
)
def test_steps_are_dated_and_taken_out(truth, steps):
    speeds, notes = homogenised([stepped(truth, *steps)], seen_by(truth, 1), seen_by(truth, 2))
    years = [(note.period[0] - np.datetime64("2024")) / (YEAR * HOUR) for note in notes]
    assert years == pytest.approx([year for year, _ in steps], abs=0.3)
    ratios = (speeds / truth).reshape(10, -1).mean(axis=1)
    assert ratios.mean() / ratios[-2:].mean() == pytest.approx(1, abs=0.025)


def test_a_step_just_before_the_tower_begins_is_not_taken_for_climate(truth):
    # Two windy months hide the drop, and so make it seem to lie within the tower's record.
    windy = stepped(truth, (8, 1.4), (8.17, 1 / 1.4))
    _, (note,) = homogenised([stepped(windy, (8, 0.75))], seen_by(windy, 1))
    assert abs(note.period[0] - np.datetime64("2024") - 8 * YEAR * HOUR) <= 48 * HOUR


def test_a_second_reference_shows_a_small_step_and_takes_no_blame(truth):
    references = [stepped(truth, (4, 1.09)), seen_by(truth, 3)]
    _, (note,) = homogenised(references, seen_by(truth, 1))
    assert note.text.startswith("Reference r0: its speeds step up by 9% around 2027-12")


@pytest.mark.parametrize("factor", [0.8, 1.25])
def test_a_step_of_the_towers_own_cup_is_not_the_references(truth, factor):
    cup = stepped(seen_by(truth, 1), (9, factor))
    assert homogenised([truth], cup, seen_by(truth, 2))[1] == []
    assert homogenised([truth], cup)[1] == []


def test_a_change_of_climate_that_a_witness_shares_is_no_step(truth):
    changed = stepped(truth, (4, 1.2))
    assert homogenised([changed, seen_by(changed, 3)], seen_by(changed, 1))[1] == []


def test_a_step_leaves_the_long_term_mean_where_it_was_but_less_certain():
    truth = weather(7)
    tower = hourly(speed_80m=seen_by(truth, 1)).isel(time=slice(-YEAR, None))

    def long_term(speeds, **options):
        reference = hourly(speed_50m=speeds)
        extended = windfill.extend(tower, reference=reference, mode="estimate", **options)
        return windfill.summarize(extended).iloc[0]

    with_step = stepped(truth, (3, 0.75))
    sound = long_term(truth)
    mended = long_term(with_step)
    assert mended.long_term_mean == pytest.approx(sound.long_term_mean, rel=0.025)
    assert mended.long_term_mean_uncertainty > sound.long_term_mean_uncertainty
    assert long_term(with_step, check={"all": "off"}).long_term_mean > 1.1 * sound.long_term_mean


def test_a_reference_of_weekly_means_passes_unchanged(truth):
    weekly = hourly(speed_50m=truth).resample(time="7D").mean()
    reference = Reference("weekly", windfill.open_tower(weekly))
    (kept,), notes = without_steps([reference], windfill.open_tower(hourly(speed_80m=truth)))
    xr.testing.assert_identical(kept.tower, reference.tower)
    assert notes == []
