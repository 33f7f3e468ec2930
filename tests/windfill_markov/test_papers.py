"""The papers' own numbers and rules."""

import numpy as np
import pytest

from windfill_markov import Markov, QuantileMarkov

# Shamshad et al. (2005), Mersing: the observed counts of Table 5.
MERSING_COUNTS = """
    2180 2393 1022  210   50   11    5    3    1    0    0    0
    2452 6602 4627  867  180   61    5    8    1    1    0    0
     980 4658 9657 3122  539  154   40   13    6    2    0    0
     171  845 3100 3985 1636  360   80   22    3    4    0    0
      60  197  565 1586 2181  902  177   39    7    3    1    0
      18   66  134  337  917 1069  456   94   15    7    1    0
       7   25   41   72  168  460  495  216   32    6    3    0
       4   10   19   21   35   81  232  152   67   14    1    0
       2    4    3    4    9   14   30   70   58   17    3    1
       1    4    4    1    2    2    3   15   21   12    6    2
       0    0    0    1    0    0    2    3    4    6    7    2
       0    0    0    0    0    0    0    1    0    1    3    0
"""
# Its Table 1, in thousandths.
MERSING_MATRIX = """
     371  407  174   36    9    2    1    1    0    0    0    0
     166  446  313   59   12    4    0    1    0    0    0    0
      51  243  504  163   28    8    2    1    0    0    0    0
      17   83  304  390  160   35    8    2    0    0    0    0
      10   34   99  277  381  158   31    7    1    1    0    0
       6   21   43  108  294  343  146   30    5    2    0    0
       5   16   27   47  110  302  325  142   21    4    2    0
       6   16   30   33   55  127  365  239  105   22    2    0
       9   19   14   19   42   65  140  326  270   79   14    5
      14   55   55   14   27   27   41  205  288  164   82   27
       0    0    0   40    0    0   80  120  160  240  280   80
       0    0    0    0    0    0    0  200    0  200  600    0
"""
# Its Table 4, in thousandths.
MERSING_CUMULATIVE = """
     371  778  952  988  997  998  999 1000 1000 1000 1000 1000
     166  612  924  983  995  999  999 1000 1000 1000 1000 1000
      51  294  798  961  989  997  999 1000 1000 1000 1000 1000
      17  100  403  794  954  989  997  999 1000 1000 1000 1000
      10   45  144  421  803  960  991  998  999 1000 1000 1000
       6   27   70  178  473  816  962  993  997 1000 1000 1000
       5   21   48   95  205  507  831  973  994  998 1000 1000
       6   22   52   85  140  267  632  871  976  998 1000 1000
       9   28   42   60  102  167  307  633  902  981  995 1000
      14   68  123  137  164  192  233  438  726  890  973 1000
       0    0    0   40   40   40  120  240  400  640  920 1000
       0    0    0    0    0    0    0  200  200  400 1000 1000
"""


def table(text):
    return np.array(text.split(), int).reshape(12, 12)


@pytest.fixture(scope="module")
def mersing(record):
    """The paper's chain, fitted to a record of just those transitions, each between gaps."""
    pairs = np.repeat(np.argwhere(np.ones((12, 12))), table(MERSING_COUNTS).ravel(), axis=0)
    speeds = np.column_stack([pairs + 0.5, np.full(len(pairs), np.nan)]).ravel()
    return Markov(width=1, within="uniform", balanced=False).fit(record(speeds))


def test_mersing_counts_give_the_printed_matrices(mersing):
    assert np.array_equal(mersing.counts(), table(MERSING_COUNTS))
    assert mersing.matrix() * 1000 == pytest.approx(table(MERSING_MATRIX), abs=0.501)
    cumulative = mersing.matrix().cumsum(axis=1)
    assert cumulative * 1000 == pytest.approx(table(MERSING_CUMULATIVE), abs=0.501)


def test_mersing_draws_have_the_printed_statistics(mersing, stretch, rng):
    speeds = mersing.sample(stretch(500_000), 1, rng)[0]
    # Table 7, first order, which is itself one draw of 61,368 steps.
    assert (speeds.mean(), speeds.std()) == pytest.approx((2.76, 1.57), abs=0.03)
    printed = [1.02, 1.65, 2.53, 3.61, 4.89]
    assert np.percentile(speeds, [10, 25, 50, 75, 90]) == pytest.approx(printed, abs=0.06)


def test_draws_follow_the_matrix_and_are_uniform_within_a_state(mersing, stretch, record, rng):
    speeds = mersing.sample(stretch(500_000), 1, rng)[0]
    again = Markov(width=1).fit(record(speeds))
    assert again.matrix()[:7] == pytest.approx(mersing.matrix()[:7], abs=0.015)
    assert np.histogram(speeds % 1, 4, density=True)[0] == pytest.approx(1, abs=0.01)


def test_second_order_matrix_is_by_older_newer_and_next_state(record):
    model = Markov(order=2, width=1).fit(record(np.tile([0.5, 1.5, 2.5, 1.5], 50)))
    assert model.matrix()[0, 1].tolist() == [0, 0, 1]
    assert model.matrix()[2, 1].tolist() == [1, 0, 0]
    assert model.matrix()[1, 1].tolist() == [0, 0, 0]


def test_states_from_the_mean_and_sd(wind, record):
    speeds = wind(5000)
    edges = Markov(width=1, unit="sd").fit(record(speeds)).states.edges
    assert (edges[0], edges[-1]) == (0, speeds.max())
    multiples = (edges[1:-1] - speeds.mean()) / speeds.std()
    assert multiples == pytest.approx(np.arange(-1, len(multiples) - 1))


def test_quantile_states_are_equally_likely(wind, record):
    assert QuantileMarkov(states=8).fit(record(wind(4000))).states.sizes.tolist() == [500] * 8


def test_tied_quantiles_make_one_state(wind, record):
    speeds = np.maximum(wind(4000), 6.0)
    states = QuantileMarkov(states=20).fit(record(speeds)).states
    assert len(states) < 16
    assert states.sizes[0] == np.count_nonzero(speeds == 6)
    assert states.sizes.all()


@pytest.mark.parametrize(("within", "measured"), [("empirical", True), ("uniform", False)])
def test_values_within_a_state(within, measured, wind, record, stretch, rng):
    speeds = wind(4000)
    draws = QuantileMarkov(states=8, within=within).fit(record(speeds)).sample(stretch(99), 2, rng)
    assert (np.isin(draws, speeds) == measured).all()


def test_forecast_is_a_matrix_power_times_the_state_values(wind, record):
    speeds = wind(4000)
    model = QuantileMarkov(states=8).fit(record(speeds))
    power = model.matrix() @ model.matrix() @ model.matrix()
    now, means = [speeds.min(), speeds.max()], np.sort(speeds).reshape(8, -1).mean(axis=1)
    assert model.forecast(now, 3) == pytest.approx((power @ means)[[0, -1]])
    centres = model.forecast(now, 3, centres=True)
    assert centres == pytest.approx((power @ model.states.centres)[[0, -1]])
    assert model.forecast(now, 5000) == pytest.approx(speeds.mean(), rel=0.02)
    assert np.isnan(model.forecast(np.nan, 3))
