import numpy as np
import pytest

from windfill_markov import SeasonalMarkov
from windfill_markov.seasons import Seasons

HOUR, MONTH = np.timedelta64(1, "h"), 700


@pytest.fixture(scope="module")
def year(wind, record):
    """An hourly year, each month of which blows harder than the last."""
    plain = record(wind(8760, memory=0.7), HOUR)
    month = plain.times.astype("datetime64[M]").astype(int) % 12 + 1
    return plain.speeds * (0.5 + month / 8), month


def test_ranges_run_over_new_year():
    assert Seasons.parse("11-3, 4,5-10").months == ((11, 12, 1, 2, 3), (4,), (5, 6, 7, 8, 9, 10))


@pytest.mark.parametrize("text", ["", "winter", "1-6", "1-7,7-12", "1-13", "0-11", "1-12,"])
def test_seasons_must_hold_each_month_once(text):
    with pytest.raises(ValueError, match="each month once"):
        SeasonalMarkov(seasons=text)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("edge", ["before", "after"])
def test_each_season_keeps_its_mean(order, edge, year, record, stretch, rng):
    speeds, month = year
    model = SeasonalMarkov(order=order).fit(record(speeds, HOUR))
    draws = model.sample(stretch(8760, step=HOUR, **{edge: [5.0]}), 20, rng)
    for months in model.seasons.months:
        inside = np.isin(month, months)
        assert draws[:, inside].mean() == pytest.approx(speeds[inside].mean(), rel=0.03)


@pytest.mark.parametrize(("missing", "standing"), [(0, 6), (6, 7)])
def test_one_month_stands_for_its_season(missing, standing, year, record, stretch, rng):
    speeds, month = year
    model = SeasonalMarkov(one_month=True).fit(
        record(np.where(month == missing, np.nan, speeds), HOUR)
    )
    august = model.sample(stretch(MONTH, start="2030-08-01", step=HOUR), 50, rng)
    assert august.mean() == pytest.approx(speeds[month == standing].mean(), rel=0.02)
    assert model.counts(month=8).sum() == np.count_nonzero(month == standing) - 1


def test_a_season_hardly_measured_uses_the_whole_record(year, record, stretch, rng):
    speeds = year[0][: 152 * 24]
    model = SeasonalMarkov().fit(record(speeds, HOUR))
    assert model.measured == [True, True, False, False]
    assert model.diagnostics()["seasons not measured"] == 2
    july = model.sample(stretch(MONTH, [5.0], [6.0], "2030-07-01", HOUR), 50, rng)
    assert july.mean() == pytest.approx(speeds.mean(), rel=0.02)


def test_an_edge_seen_only_in_another_season(wind, record, stretch, rng):
    speeds = wind(120 * 144) * np.repeat([1.0, 0.3], [59 * 144, 61 * 144])
    draws = (
        SeasonalMarkov().fit(record(speeds)).sample(stretch(9, [14], [14], "2030-04-01"), 50, rng)
    )
    assert draws[:, [0, -1]].mean(axis=0) == pytest.approx(14, abs=1)
