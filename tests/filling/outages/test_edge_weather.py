import numpy as np
import pytest

import windfill
from tests.towers import DAY, TOP, blanked, rmse, stretches, whole_tower
from windfill.filling.outages import stage

HIDDEN = stretches(400 * DAY, DAY, 6 * DAY)


def estimates(monkeypatch, truth):
    """The estimates of the top speed, with the correction and without it."""
    given = blanked(truth, HIDDEN)
    sharpened = windfill.fill(given, mode="estimate", var=TOP)
    monkeypatch.setattr(stage, "edge_corrections", lambda *call: np.zeros((len(call[3]), 2)))
    return [
        rmse(one, truth, TOP, HIDDEN)
        for one in (sharpened, windfill.fill(given, mode="estimate", var=TOP))
    ]


def test_directions_at_the_edges_lower_the_error_of_the_speed_between(monkeypatch):
    # The synthetic speed is the length of a vector, so it drops where the wind turns right round.
    sharpened, plain = estimates(monkeypatch, whole_tower(400, (80,)))
    assert sharpened < 0.99 * plain


def test_edges_that_say_nothing_do_no_harm(monkeypatch):
    truth = whole_tower(400, (80,), seed=1)
    truth[TOP].values[:] = whole_tower(400, (80,))[TOP].values
    sharpened, plain = estimates(monkeypatch, truth[[TOP, "direction_80m", "temperature_2m"]])
    assert sharpened == pytest.approx(plain, rel=0.02)
