import numpy as np
import pytest
from scipy import stats

from tests.towers import channel
from windfill.model.flags import Fill, Flag
from windfill.resource.climate import by_likelihood
from windfill.resource.series import FilledSeries


@pytest.fixture
def unknown_wind():
    """Estimates of a Weibull wind with k = 2 and A = 8 m/s, of which nothing else is known."""
    wind = stats.weibull_min(2, scale=8)
    steps = 5000
    reach = 1.6449 * wind.std()
    table = np.float32([[0], [-reach], [reach]]) + np.full(steps, wind.mean(), dtype=np.float32)
    fill = Fill(np.full(steps, Flag.GENERATED, dtype=np.int8), table)
    times = np.datetime64("2024-01-01") + np.arange(steps).astype("m8[h]")
    return wind, FilledSeries(channel(np.full(steps, np.nan)), fill, times)


def test_estimates_get_back_the_energy_that_they_lack(unknown_wind):
    wind, series = unknown_wind
    assert series.expected_cubes() == pytest.approx(wind.moment(3), rel=0.015)


def test_representative_speeds_have_the_distribution_of_the_wind(unknown_wind):
    wind, series = unknown_wind
    speeds = series.representative()
    assert [speeds.mean(), speeds.std()] == pytest.approx([wind.mean(), wind.std()], rel=0.003)
    assert by_likelihood(speeds) == pytest.approx((2, 8), rel=0.015)
