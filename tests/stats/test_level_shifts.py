import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from windfill.stats.level_shifts import ShiftRegression, TimeScales

DAYS = np.arange(1500)
SEASON = np.cos(2 * np.pi * DAYS / 365.25)[:, None]
SCALES = TimeScales(margin=50, spacing=200, blocks=(30,))


def noise(seed, correlation=0.6):
    """AR(1), with innovations of SD 0.1. Its long-run SD is 0.1 / (1 - correlation)."""
    return lfilter([0.1], [1, -correlation], np.random.default_rng(seed).normal(size=len(DAYS)))


def found_in(values):
    regression = ShiftRegression.of(values, SEASON, SCALES)
    return regression.search(lambda shift: 5 * shift.standard_error)


@given(st.integers(0, 99), st.integers(100, 600), st.integers(900, 1400), st.sampled_from([-1, 1]))
def test_two_shifts_are_found_beside_seasons_and_gaps_even_if_they_cancel(seed, early, late, sign):
    values = noise(seed) + SEASON[:, 0] + 0.6 * (early <= DAYS) + sign * 0.6 * (late <= DAYS)
    values[::7] = np.nan
    shifts = found_in(values)
    assert [shift.day for shift in shifts] == pytest.approx([early, late], abs=10)
    assert [shift.size for shift in shifts] == pytest.approx([0.6, sign * 0.6], abs=0.12)


def test_noise_with_memory_has_no_shift():
    assert not any(found_in(noise(seed, 0.8) + SEASON[:, 0]) for seed in range(30))


def test_the_standard_error_is_that_of_a_difference_of_two_means():
    regressions = [ShiftRegression.of(noise(seed), SEASON, SCALES) for seed in range(20)]
    errors = [regression.shift_at(750, 750).standard_error for regression in regressions]
    assert np.mean(errors) == pytest.approx(0.1 / (1 - 0.6) * np.sqrt(2 / 750), rel=0.1)


@pytest.mark.parametrize("known", [0, 1, 99])
def test_too_few_days_show_no_shift(known):
    values = np.where(known > DAYS, DAYS // 50, np.nan)
    assert found_in(values) == []
    assert ShiftRegression.of(values, SEASON, SCALES).shift_at(50, 750) is None
