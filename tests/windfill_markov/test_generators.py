"""What every one of the generators must do."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from windfill.plugin import TooLittleData, check_generator, load_generator
from windfill_markov import Markov, QuantileMarkov, SeasonalMarkov, SparseMarkov

DENSE = [Markov(), Markov(order=2), SeasonalMarkov(), QuantileMarkov()]
DEFAULTS = [*DENSE, SparseMarkov()]
PAPERS = [
    Markov(order=2, width=1, within="uniform", balanced=False),
    Markov(width=1, unit="sd", within="uniform"),
    SeasonalMarkov(order=2, width=1, within="uniform", one_month=True, balanced=False),
    QuantileMarkov(states=8, balanced=False),
    SparseMarkov(balanced=False),
]
each_default = pytest.mark.parametrize("generator", DEFAULTS, ids=str)


@pytest.mark.parametrize("generator", DEFAULTS + PAPERS, ids=str)
def test_passes_the_plugin_kit(generator):
    check_generator(generator)


@each_default
def test_is_installed_under_its_name(generator):
    assert type(load_generator(generator.name)) is type(generator)


@each_default
@pytest.mark.parametrize("edge", ["before", "after"])
def test_an_extension_is_joined_and_keeps_the_moments(generator, edge, wind, record, stretch, rng):
    speeds = wind(30_000)
    draws = generator.fit(record(speeds)).sample(stretch(30_000, **{edge: [14.0] * 9}), 20, rng)
    assert draws[:, 0 if edge == "before" else -1].mean() == pytest.approx(14, abs=0.8)
    assert draws.mean() == pytest.approx(speeds.mean(), rel=0.025)
    assert draws.std() == pytest.approx(speeds.std(), rel=0.05)
    assert np.diff(draws).std() == pytest.approx(np.diff(speeds).std(), rel=0.1)


@each_default
@pytest.mark.parametrize("steps", [1, 6, 200])
def test_steps_at_the_edges_are_like_any_other(generator, steps, wind, record, stretch, rng):
    model, truth = generator.fit(record(wind(30_000))), wind(60_000, seed=1)
    jumps = []
    for start in range(10, 59_000, 300):
        before, after = truth[start - 9 : start], truth[start + steps :][:9]
        draws = model.sample(stretch(steps, before, after), 10, rng)
        jumps.append(np.abs(draws[:, [0, -1]] - [before[-1], after[0]]).mean(axis=0))
    assert np.mean(jumps, axis=0) == pytest.approx(np.abs(np.diff(truth)).mean(), rel=0.15)


@each_default
@pytest.mark.parametrize(("near", "far"), [(2, 45), (45, 2), (45, 45), (1, 18)])
def test_edges_never_seen_are_met_without_a_jump(generator, near, far, wind, record, stretch, rng):
    draws = generator.fit(record(wind(10_000))).sample(stretch(30, [near], [far]), 50, rng)
    assert np.abs(np.diff([near, *draws.mean(axis=0), far])).max() < 4


@each_default
def test_edges_that_no_path_links_share_the_jump(generator, wind, record, stretch, rng):
    model, gap = generator.fit(record(wind(10_000))), stretch(2, [1.0], [19.0])
    assert model.sample(gap, 50, rng).mean(axis=0) == pytest.approx([7, 13], abs=1)
    assert model.predict(gap) is None


def test_an_edge_high_in_a_wide_state_is_met(wind, record, stretch, rng):
    speeds = wind(10_000)
    gap = stretch(1, [speeds.max()], [speeds.max()])
    draws = QuantileMarkov(states=32).fit(record(speeds)).sample(gap, 200, rng)
    assert draws.mean() == pytest.approx(speeds.max(), abs=2)


@each_default
def test_never_learns_across_a_gap(generator, record, stretch, rng):
    runs = rng.uniform(0, 1, (100, 30)) + np.tile([2.0, 12.0], 50)[:, None]
    runs[:, -1] = np.nan
    model = generator.fit(record(runs.ravel()))
    assert model.sample(stretch(5000, [2.5]), 5, rng).max() < 3
    assert model.sample(stretch(5000, after=[12.5]), 5, rng).min() > 12


@each_default
@pytest.mark.parametrize("calm", [0.0, 0.37])
def test_calms_recur_as_often_as_measured(generator, calm, wind, record, stretch, rng):
    speeds = np.maximum(wind(20_000) - 3, calm)
    draws = generator.fit(record(speeds)).sample(stretch(20_000, [calm], [calm]), 30, rng)
    assert draws.min() == calm
    assert np.mean(draws == calm) == pytest.approx(np.mean(speeds == calm), rel=0.05)


@each_default
@pytest.mark.parametrize("link", [[], [np.nan]], ids=["joined", "after a gap"])
def test_a_storm_that_ends_the_record_does_not_last(generator, link, wind, record, stretch, rng):
    speeds = np.concatenate([wind(5000), link, [30.0] * 6])
    draws = generator.fit(record(speeds)).sample(stretch(20_000, speeds[-9:]), 10, rng)
    assert draws.mean(axis=1) == pytest.approx(np.nanmean(speeds), rel=0.15)


@each_default
@pytest.mark.parametrize(
    "speeds",
    [np.arange(60.0), np.tile([5, np.nan], 500), np.full(500, np.nan), np.full(500, 4.0)],
    ids=["short", "no neighbours", "empty", "constant"],
)
def test_too_little_data_is_refused(generator, speeds, record):
    with pytest.raises(TooLittleData):
        generator.fit(record(speeds))


def test_a_width_that_makes_too_many_states_is_refused(wind, record):
    with pytest.raises(ValueError, match="widen it"):
        Markov(width=0.001).fit(record(wind(1000)))


@pytest.mark.parametrize("generator", DENSE, ids=str)
def test_the_prediction_summarises_the_draws(generator, wind, record, stretch, rng):
    model, gap = generator.fit(record(wind(30_000))), stretch(12, [5.0, 6.0], [9.0, 9.5])
    draws = model.sample(gap, 20_000, rng)
    summary = np.vstack([draws.mean(axis=0), np.quantile(draws, [0.05, 0.95], axis=0)])
    assert np.array(model.predict(gap)) == pytest.approx(summary, abs=0.15)


edges = st.lists(st.floats(0, 60), max_size=5)


@settings(max_examples=150)
@given(
    generator=st.sampled_from([*DEFAULTS, *PAPERS, QuantileMarkov(states=1)]),
    seed=st.integers(0, 999),
    gaps=st.integers(0, 40),
    resolution=st.sampled_from([0.001, 1, 5]),
    trend=st.sampled_from([0, 30]),
    steps=st.integers(1, 300),
    before=edges,
    after=edges,
)
def test_any_record_and_edges_give_valid_speeds(
    generator, seed, gaps, resolution, trend, steps, before, after, wind, record, stretch
):
    rng = np.random.default_rng(seed)
    speeds = ((wind(400, seed) + np.linspace(0, trend, 400)) / resolution).round() * resolution
    speeds[rng.integers(400, size=gaps)] = np.nan
    model, gap = generator.fit(record(speeds)), stretch(steps, before, after)
    draws, prediction = model.sample(gap, 3, rng), model.predict(gap)
    assert draws.shape == (3, steps)
    assert ((draws >= 0) & (draws < 120)).all()
    if prediction is not None:
        assert (np.array(prediction) >= 0).all()
        assert (prediction.lower <= prediction.upper).all()
    assert (model.table.stop > model.table.start).all()
