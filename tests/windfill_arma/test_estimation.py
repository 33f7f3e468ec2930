import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima.model import ARIMA

from windfill_arma.estimation import Series, box_pierce, estimate, evaluate, identify
from windfill_arma.process import Process

AR, MA = (1.3471, -0.3831), (0.61965,)


def simulate(count, ar=AR, ma=MA, gaps=False, seed=0):
    rng = np.random.default_rng(seed)
    noise = rng.normal(0, 0.5, count + 500)
    values = signal.lfilter([1, *np.negative(ma)], [1, *np.negative(ar)], noise)[500:]
    if gaps:
        values[rng.random(count) < 0.2] = values[count // 3 : count // 2] = np.nan
    return values


def theirs(process):
    return [*process.ar, *np.negative(process.ma), process.noise_variance]


@given(
    ar_roots=st.lists(st.floats(-0.9, 0.98), min_size=1, max_size=3),
    ma_roots=st.lists(st.floats(-0.9, 0.9), max_size=3),
    gaps=st.booleans(),
)
def test_likelihood_agrees_with_statsmodels(ar_roots, ma_roots, gaps):
    ar, ma = (-np.atleast_1d(np.poly(roots))[1:] for roots in (ar_roots, ma_roots))
    values = simulate(300, ar, ma, gaps)
    found = evaluate(Series.from_gappy(values), ar, ma)
    model = ARIMA(values, order=(len(ar), 0, len(ma)), trend="n")
    assert found.log_likelihood == pytest.approx(model.loglike(theirs(found.process)), abs=1e-4)


@pytest.mark.parametrize("gaps", [False, True])
def test_fit_agrees_with_statsmodels(gaps):
    values = simulate(2500, gaps=gaps)
    found = estimate(Series.from_gappy(values), 2, 1)
    expected = ARIMA(values, order=(2, 0, 1), trend="n").fit([*AR, -MA[0], 0.25])
    assert found.log_likelihood == pytest.approx(expected.llf, abs=1e-3)
    assert theirs(found.process) == pytest.approx(expected.params, abs=5e-3)


def test_a_long_gap_parts_the_series_into_independent_pieces():
    first, second = simulate(200), simulate(200, seed=1) + 2
    ar, ma = np.array(AR), np.array(MA)
    steps = np.append(np.arange(200), 50_000 + np.arange(200))
    whole = evaluate(Series.at_steps(np.append(first, second), steps), ar, ma)
    pieces = (ARIMA(one, order=(2, 0, 1), trend="n") for one in (first, second))
    expected = sum(piece.loglike(theirs(whole.process)) for piece in pieces)
    assert whole.log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize(("ar", "ma"), [((0.9,), ()), (AR, MA), ((0.9,), (-0.4, 0.3))])
def test_bic_finds_the_true_order(ar, ma):
    best, *_ = identify(Series.from_gappy(simulate(12_000, ar, ma, gaps=True)), 2, 2)
    assert best.process.order == (len(ar), len(ma))
    assert best.process.ar + best.process.ma == pytest.approx(ar + ma, abs=0.1)


def test_bic_is_the_papers_where_there_is_no_gap():
    found = estimate(Series.from_gappy(simulate(7440)), 2, 1)
    expected = 7440 * np.log(found.process.noise_variance) + 3 * np.log(7440)
    # The exact likelihood also counts the uncertain first value.
    assert found.bic - expected == pytest.approx(np.log(1 / 0.24775), abs=0.3)


def test_a_random_walk_still_gets_a_stationary_invertible_fit():
    found = estimate(Series.from_gappy(simulate(2000, (1.0,), ())), 2, 2).process
    assert found.stationary and found.invertible


def test_box_pierce_agrees_with_statsmodels():
    values, process = simulate(3000), Process(AR, MA, 0.25)
    filtered = ARIMA(values, order=(2, 0, 1), trend="n").filter(theirs(process))
    errors = filtered.standardized_forecasts_error[0]
    expected = acorr_ljungbox(errors, [20], boxpierce=True, model_df=3).iloc[0]
    found = box_pierce(Series.from_gappy(values), process)
    # statsmodels takes the residuals' mean away first.
    assert found.statistic == pytest.approx(expected.bp_stat, rel=0.03)
    assert found.p_value == pytest.approx(expected.bp_pvalue, abs=0.03)
    # The critical value in the paper's Table 4.
    assert stats.chi2.isf(0.05, found.degrees_of_freedom) == pytest.approx(27.587, abs=1e-3)


def test_box_pierce_keeps_its_size_with_gaps_and_rejects_a_wrong_model():
    all_series = [Series.from_gappy(simulate(3000, gaps=True, seed=seed)) for seed in range(100)]
    statistics = [box_pierce(series, Process(AR, MA, 0.25)).statistic for series in all_series]
    assert np.mean(statistics) == pytest.approx(20, abs=1.5)
    assert box_pierce(all_series[0], Process((0.5,), (), 0.25)).p_value < 1e-6
