import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windfill.filling.network import Network
from windfill.filling.sectors import Gaussians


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


def test_the_network_learns_what_no_line_can_and_skips_unknown_targets():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(6000, 3)).astype(np.float32)
    truth = np.stack([inputs[:, 0] * inputs[:, 1], np.abs(inputs[:, 2])], axis=1)
    known = (rng.random(truth.shape) < 0.7).astype(np.float32)
    network = Network(
        inputs, np.where(known, truth, 50).astype(np.float32), known, 800, np.arange(6000)
    )
    assert (np.std(network(inputs) - truth, axis=0) < 0.2 * truth.std(axis=0)).all()
