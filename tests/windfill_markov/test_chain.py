"""The sampler and the predictor against a plain enumeration of every path of a tiny chain."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import chisquare

from windfill_markov import Markov, QuantileMarkov, SeasonalMarkov, chain

STEPS, MEMBERS = 3, 40_000
PATHS = list(product(range(3), repeat=STEPS))
HOUR = np.timedelta64(1, "h")


def three_states(steps, seed):
    """States that depend on the two before, and that are not reversible in time."""
    rng = np.random.default_rng(seed)
    cumulative, states = rng.dirichlet([2, 2, 2], (3, 3)).cumsum(axis=-1), [0, 1]
    for share in rng.random(steps - 4):
        states.append(cumulative[states[-2], states[-1]].searchsorted(share))
    # Ending as it began makes the counted frequencies exactly the stationary ones.
    return np.array([*states, 0, 1])


def chance(matrix, states):
    order = matrix.ndim - 1
    return np.prod([matrix[states[at : at + order + 1]] for at in range(len(states) - order)])


def enumerated(weigh):
    weights = np.array([weigh(path) for path in PATHS])
    return weights / weights.sum()


def assert_follows(model, gap, expected):
    states = model.sample(gap, MEMBERS, np.random.default_rng(0)).astype(int)
    found = np.bincount(np.ravel_multi_index(tuple(states.T), (3,) * STEPS), minlength=len(PATHS))
    assert chisquare(found, expected * MEMBERS).pvalue > 0.001
    prediction = model.predict(gap)
    assert prediction.mean == pytest.approx(expected @ np.array(PATHS) + 0.5)
    for limits, level in ((prediction.lower, 0.05), (prediction.upper, 0.95)):
        assert expected @ np.clip(limits - np.array(PATHS), 0, 1) == pytest.approx(level)


@pytest.fixture(scope="module", params=[1, 2], ids="order {}".format)
def model(request, record):
    states = three_states(3000, seed=1)[: 2998 + request.param]
    return Markov(order=request.param, width=1, within="uniform", balanced=False).fit(
        record(states + 0.5)
    )


def test_between_two_edges(model, stretch):
    before, after, matrix = (2, 0)[-model.order :], (2, 1)[: model.order], model.matrix()
    expected = enumerated(lambda path: chance(matrix, before + path + after))
    assert_follows(model, stretch(STEPS, [1.5, 2.5, 0.5], [2.5, 1.5, 0.5]), expected)


def test_forward(model, stretch):
    before, matrix = (2, 0)[-model.order :], model.matrix()
    expected = enumerated(lambda path: chance(matrix, before + path))
    assert_follows(model, stretch(STEPS, before=[2.5, 0.5]), expected)


def test_backward(model, stretch):
    after, matrix = (2, 1)[: model.order], model.matrix()
    stationary = model.counts().sum(axis=-1)
    expected = enumerated(
        lambda path: stationary[path[: model.order]] * chance(matrix, path + after)
    )
    assert_follows(model, stretch(STEPS, after=[2.5, 1.5]), expected)


def test_one_known_value_at_each_edge(model, stretch):
    first, matrix = model.matrix(order=1)[0], model.matrix()
    start = (0,) if model.order == 2 else ()
    expected = enumerated(lambda path: first[path[0]] * chance(matrix, (*start, *path, 2)))
    assert_follows(model, stretch(STEPS, [np.nan, 0.5], [2.5, np.nan]), expected)


@pytest.mark.parametrize("order", [1, 2])
def test_a_balanced_chain_follows_the_matrix_it_shows(order, record, stretch):
    speeds = three_states(3000, seed=1) + 0.5
    speeds[1::3][speeds[:-1:3] > 2] = np.nan
    model = Markov(order=order, width=1, within="uniform").fit(record(speeds))
    before, after, matrix = (0, 1)[-order:], (0, 1)[:order], model.matrix()
    expected = enumerated(lambda path: chance(matrix, before + path + after))
    assert_follows(model, stretch(STEPS, [0.5, 1.5], [0.5, 1.5]), expected)


def test_balance_gives_each_state_its_measured_share(wind, record, rng):
    speeds = wind(20_000)
    speeds[1:][(np.diff(speeds) < -0.5) & (rng.random(19_999) < 0.2)] = np.nan
    plain, balanced = (QuantileMarkov(states=16, balanced=one) for one in (False, True))
    shares = [
        np.linalg.matrix_power(generator.fit(record(speeds)).matrix(), 5000)[0]
        for generator in (plain, balanced)
    ]
    assert shares[0] != pytest.approx(1 / 16, rel=0.1)
    assert shares[1] == pytest.approx(1 / 16, rel=0.005)


def test_a_gap_that_crosses_into_another_season(record, stretch):
    states = np.append(three_states(744, seed=1), three_states(672, seed=2))
    generator = SeasonalMarkov(seasons="monthly", width=1, within="uniform")
    model = generator.fit(record(states + 0.5, HOUR))
    january, february = model.matrix(month=1), model.matrix(month=2)
    expected = enumerated(
        lambda path: chance(january, (0, *path[:2])) * chance(february, (*path[1:], 2))
    )
    assert_follows(model, stretch(STEPS, [0.5], [2.5], "2030-01-31T22", HOUR), expected)


def test_a_long_gap_is_predicted_as_by_matrix_powers(wind, record, stretch):
    model = Markov(width=2).fit(record(wind(20_000)))
    matrix, power, steps = model.matrix(), np.linalg.matrix_power, 5000
    mean = model.predict(stretch(steps, [1.0], [15.0])).mean
    for step in (0, 50, 2500, 4900, 4999):
        joint = power(matrix, step + 1)[0] * power(matrix, steps - step)[:, 7]
        assert mean[step] == pytest.approx(joint @ model.states.means / joint.sum(), rel=1e-5)


def test_the_backward_pass_keeps_to_its_memory(wind, record, stretch, rng, monkeypatch):
    monkeypatch.setattr(chain, "_MOST_WEIGHTS", 10_000)
    model, gap = Markov().fit(record(wind(20_000))), stretch(100_000, [1.0], [15.0])
    assert model.route(gap).weights.size < 10_100
    assert model.sample(gap, 10, rng)[:, -1].mean() == pytest.approx(15, abs=1.5)


@pytest.mark.parametrize("centres", [False, True])
def test_forecast_errors_are_those_of_the_first_halfs_matrix(record, centres):
    speeds = 8 + 3 * np.sin(np.arange(2000) / 15) + np.random.default_rng(0).normal(0, 1, 2000)
    model = QuantileMarkov(states=8, balanced=False).fit(given := record(speeds))
    states, counts = model.states.index(speeds), np.zeros((8, 8))
    np.add.at(counts, (states[:999], states[1:1000]), 1)
    lag = int(np.timedelta64(3, "h") / given.step)
    power = np.linalg.matrix_power(counts / counts.sum(axis=1, keepdims=True), lag)
    forecast = (power @ (model.states.centres if centres else model.states.means))[states]
    guesses = forecast[1000:-lag], speeds[1000:-lag], speeds[:1000].mean()
    expected = [np.sqrt(np.mean((speeds[1000 + lag :] - one) ** 2)) for one in guesses]
    assert model.forecast_errors([3, 10**6], centres=centres) == {3: pytest.approx(expected)}
