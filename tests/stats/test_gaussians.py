import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windfill.stats.gaussians import Completion, Gaussians

COVARIANCE = 0.8 ** np.abs(np.subtract.outer(np.arange(5), np.arange(5)))


@given(st.integers(0, 10_000), st.integers(2, 7))
def test_conditioning_by_precision_matches_the_textbook_formula(seed, size):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(3, size, size + 2))
    model = Gaussians(rng.normal(size=(3, size)), roots @ roots.transpose(0, 2, 1))
    given = np.where(rng.random((30, size)) < 0.4, np.nan, rng.normal(size=(30, size)))
    sectors, table = np.sort(rng.integers(3, size=30)), given.copy()
    sds = model.condition(table, sectors)
    for row, sector, found, sd in zip(given, sectors, table, sds, strict=True):
        dead, mean, spread = np.isnan(row), model.mean[sector], model.covariance[sector]
        slopes = np.linalg.solve(spread[~dead][:, ~dead], spread[~dead][:, dead]).T
        assert found[dead] == pytest.approx(mean[dead] + slopes @ (row - mean)[~dead], abs=1e-6)
        left = spread[dead][:, dead] - slopes @ spread[~dead][:, dead]
        assert sd[dead] == pytest.approx(np.sqrt(np.diag(left)), rel=1e-5)


@given(st.lists(st.booleans(), min_size=5, max_size=5).filter(any))
def test_a_row_is_completed_as_the_textbook_formula_has_it(dead):
    dead, row, slopes = np.array(dead), np.float32([1, -2, 0.5, 3, 0]), np.arange(5.0)[:, None]
    weights = np.linalg.solve(COVARIANCE[~dead][:, ~dead], COVARIANCE[~dead][:, dead])
    left = COVARIANCE[dead][:, dead] - COVARIANCE[dead][:, ~dead] @ weights
    table = np.stack([np.where(dead, np.float32(np.nan), row), row])
    variance = Completion(np.linalg.inv(COVARIANCE)).complete(table, slopes)
    np.testing.assert_allclose(table[0, dead], row[~dead] @ weights, atol=1e-5)
    np.testing.assert_array_equal(table[:, ~dead], [row[~dead]] * 2)
    np.testing.assert_allclose(variance[:, 0], [(slopes[dead].T @ left @ slopes[dead]).item(), 0])


def test_the_covariance_is_found_though_a_third_is_missing():
    rng = np.random.default_rng(0)
    table = rng.multivariate_normal(np.zeros(5), COVARIANCE, 20_000).astype(np.float32)
    table[rng.random(table.shape) < 1 / 3] = np.nan
    np.testing.assert_allclose(
        np.linalg.inv(Completion.fit(table).precision), COVARIANCE, atol=0.04
    )
