import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windfill.stats.gaussians import Gaussians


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
