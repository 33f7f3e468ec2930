import numpy as np

from windfill.stats.network import Network


def test_the_network_learns_what_no_line_can_and_skips_unknown_targets():
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(6000, 3)).astype(np.float32)
    truth = np.stack([inputs[:, 0] * inputs[:, 1], np.abs(inputs[:, 2])], axis=1)
    known = (rng.random(truth.shape) < 0.7).astype(np.float32)
    network = Network.fit(
        inputs, np.where(known, truth, 50).astype(np.float32), known, 800, np.arange(6000)
    )
    assert (np.std(network.predict(inputs) - truth, axis=0) < 0.2 * truth.std(axis=0)).all()
