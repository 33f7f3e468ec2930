import numpy as np
import pytest
from scipy.signal import lfilter

from windfill.plugin import Record, Stretch

START, STEP = np.datetime64("2021-01-01T00:00", "ms"), np.timedelta64(10, "m")


@pytest.fixture(scope="session")
def wind():
    """Speeds of a wind whose two components are AR(1), with a mean near 7 m/s."""

    def make(steps, seed=0, memory=0.98):
        noise = np.random.default_rng(seed).normal(0, 5.6 * np.sqrt(1 - memory**2), (2, steps))
        return np.hypot(*lfilter([1], [1, -memory], noise))

    return make


@pytest.fixture(scope="session")
def record():
    return lambda speeds, step=STEP: Record(START + step * np.arange(len(speeds)), speeds)


@pytest.fixture(scope="session")
def stretch():
    def make(steps, before=(), after=(), start=START, step=STEP):
        times = np.datetime64(start, "ms") + step * np.arange(steps)
        return Stretch(times, np.array(before, float), np.array(after, float))

    return make


@pytest.fixture
def rng():
    return np.random.default_rng(0)
