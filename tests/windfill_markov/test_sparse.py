import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from windfill_markov import Markov, SparseMarkov
from windfill_markov.histories import HistoryIndex


@given(st.integers(1, 24), st.integers(2, 2000), st.integers(0, 999))
def test_halving_finds_what_a_plain_search_finds(order, states, seed):
    rng = np.random.default_rng(seed)
    spread = rng.integers(-2, 3, (60, order)) + rng.integers(states, size=(60, 1))
    seen, asked = np.split(spread.clip(0, states - 1).astype(np.int16), [50])
    index = HistoryIndex(seen, np.arange(50), states)
    for history, start, stop in zip(asked, *index.nearest_matches(asked), strict=True):
        halvings = 0
        while not (same := (seen >> halvings == history >> halvings).all(axis=1)).any():
            halvings += 1
        assert sorted(index.places[start:stop]) == np.flatnonzero(same).tolist()


@given(order=st.integers(1, 8), states=st.integers(2, 500), gaps=st.integers(0, 100))
def test_every_measurement_is_reached_equally(order, states, gaps, wind, record):
    speeds = wind(1000, seed=gaps)
    speeds[np.random.default_rng(gaps).integers(1000, size=gaps)] = np.nan
    table = SparseMarkov(order=order, states=states).fit(record(speeds)).table
    matrix = np.zeros((len(table.state),) * 2)
    for row, start, stop in zip(matrix, table.start[0], table.stop[0], strict=True):
        np.add.at(row, table.target[start:stop], 1 / (stop - start))
    # Only a scrap that is like no other part of the record, such as a lone peak, is left out.
    group = connected_components(matrix, connection="strong")[1]
    recurrent = group == np.bincount(group).argmax()
    assert recurrent.mean() > 0.99
    assert matrix[recurrent][:, recurrent].sum(axis=0) == pytest.approx(1)


@pytest.mark.parametrize("order", [4, 12])
def test_dead_ends_bias_nothing(order, wind, record, stretch, rng):
    # A rising trend, and gaps that come in high wind: both mislead plain halving.
    speeds = wind(10_000) * np.linspace(0.5, 1.5, 10_000)
    speeds[rng.random(10_000) < speeds**2 / 20_000] = np.nan
    draws = SparseMarkov(order=order).fit(record(speeds)).sample(stretch(200_000), 10, rng)
    assert draws.mean() == pytest.approx(np.nanmean(speeds), rel=0.015)
    assert draws.std() == pytest.approx(np.nanstd(speeds), rel=0.02)
    assert np.diff(draws).std() == pytest.approx(np.nanstd(np.diff(speeds)), rel=0.03)


def test_plain_halving_leaves_a_dead_end_as_its_nearest_match_did(record):
    # With 16 states of 1 m/s, 5-9 is never seen, but halved once it is the same as 4-8.
    speeds = np.append(np.tile([4.5, 8.5, 16.0, 0.5, 9.5], 30), [5.5, 9.5])
    table = SparseMarkov(order=2, states=16, balanced=False).fit(record(speeds)).table
    assert set(speeds[table.target[table.start[0, -1] : table.stop[0, -1]]]) == {16.0}


def test_counts_are_those_of_the_dense_chain(wind, record):
    speeds = np.minimum(wind(3000), 11.5)
    speeds[::50], speeds[-1] = np.nan, 12 - 1e-9
    rows, counts = SparseMarkov(order=2, states=12).fit(record(speeds)).counts()
    dense = Markov(order=2, width=1).fit(record(speeds)).counts()
    assert np.array_equal(rows, np.argwhere(dense))
    assert np.array_equal(counts, dense[dense > 0])


@pytest.mark.parametrize(("order", "states"), [(1, 20), (3, 60), (4, 350)])
def test_the_replay_share_is_that_of_the_output(order, states, wind, record, stretch, rng):
    speeds = wind(10_000)
    model, ranking = SparseMarkov(order=order, states=states).fit(record(speeds)), speeds.argsort()
    places = ranking[speeds[ranking].searchsorted(model.sample(stretch(50_000), 2, rng))]
    copied = np.mean(np.diff(places) == 1)
    assert model.diagnostics()["replay share"] == pytest.approx(copied, abs=0.02)


def test_steering_at_first_order_gives_the_exact_bridge(wind, record, stretch, rng):
    whole = record(wind(40_000).round())
    gap = stretch(8, [4.0], [10.0])
    draws = SparseMarkov(order=1).fit(whole).sample(gap, 5000, rng)
    exact = Markov().fit(whole).predict(gap)
    assert draws.mean(axis=0) == pytest.approx(exact.mean, abs=0.1)


def test_members_do_not_all_replay_one_place(wind, record, stretch, rng):
    speeds = wind(10_000)
    draws = SparseMarkov().fit(record(speeds)).sample(stretch(1, speeds[:5000]), 100, rng)
    assert len(np.unique(draws)) > 20


def test_three_years_fit_in_100_megabytes(wind, record):
    three_years = record(wind(3 * 52_560))
    SparseMarkov().fit(record(wind(500)))  # Loads the kernels, which are no part of the model.
    tracemalloc.start()
    SparseMarkov().fit(three_years)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


def test_the_published_walk_is_not_held_by_a_storm_that_a_gap_cuts_off(record, stretch):
    calm = 6 + 3 * np.sin(np.arange(3000) / 20) + np.random.default_rng(0).normal(0, 0.3, 3000)
    storm = np.concatenate([np.linspace(8, 24, 30), 24 + 0.1 * np.sin(np.arange(9)), [np.nan]])
    speeds = np.concatenate([calm[:1500], storm, calm[1500:]])
    model = SparseMarkov(balanced=False).fit(record(speeds))
    drawn = model.sample(stretch(50_000), 2, np.random.default_rng(0))
    assert drawn.max() > 23
    assert drawn.mean() == pytest.approx(np.nanmean(speeds), rel=0.2)
