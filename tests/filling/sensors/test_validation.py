import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from windfill.filling.sensors.validation import hide_alike
from windfill.model.gaps import runs
from windfill.model.measurements import Kind

KINDS = [Kind.SPEED, Kind.GUST, Kind.SPEED, Kind.DIRECTION, Kind.DIRECTION]


def test_hidden_stretches_have_the_length_and_the_dead_sensors_of_real_gaps():
    measured = np.ones((5000, 5), dtype=bool)
    measured[1000:1012, :2] = measured[3000:3012, :2] = False
    hidden, asked = hide_alike(measured, ~measured, KINDS, np.random.default_rng(0))
    assert np.median(np.diff(runs(asked[:, 0]))) == 12
    np.testing.assert_array_equal(hidden[:, 0], hidden[:, 1])
    assert not hidden[:, 2:].any()
    assert 0.2 < asked[:, 0].mean() < 0.3


@given(
    arrays(bool, (40, 5), elements=st.sampled_from([True, True, True, False]), fill=st.nothing())
)
def test_only_measurements_with_a_live_peer_are_asked_for(measured):
    wanted = ~measured & measured.any(axis=0)
    if wanted.any():
        hidden, asked = hide_alike(measured, wanted, KINDS, np.random.default_rng(0))
        left = measured & ~hidden
        assert not (asked & ~hidden).any()
        assert not (hidden & ~measured).any()
        assert left[asked.any(axis=1), :3].any(axis=1).all()
        assert left[asked[:, 3:].any(axis=1), 3:].any(axis=1).all()
        assert (left.sum(axis=0) >= 0.6 * measured.sum(axis=0)).all()
