"""A vane that does not move in a wind."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import held, spread
from windfill_checks.mast import Mast, MastCheck
from windfill_checks.series import runs

# Degrees: a frozen vane's reading flickers in its last digit, which is a tenth or a whole one.
_FLICKERS = (0.25, 1.05)
# Friction holds a sound vane in less wind than this (m/s). In frost the cups are slow as well.
_WIND, _WIND_IN_FROST = 2.5, 1.0
_MOVEMENT = 15.0  # Degrees.


class Frozen(MastCheck):
    """A vane holds one direction while the wind blows."""

    name, order = "frozen", 40

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        least = np.where(mast.frost, np.float32(_WIND_IN_FROST), np.float32(_WIND))
        for vane in mast.all("direction"):
            windy = ~(mast.beside(vane, "speed") < least)
            frozen = np.zeros(len(mast.times), dtype=bool)
            for flicker in _FLICKERS:
                for start, stop, _ in held(mast, vane, flicker, windy, _MOVEMENT, strictness):
                    frozen[start:stop] = True
            for start, stop in runs(frozen).tolist():
                others = mast.live(mast.around(vane), start, stop)
                text = f"held {vane.values[start]:.0f}°"
                for one in others[:1]:
                    text += f" while {one.name} moved through {spread(one, start, stop):.0f}°"
                yield mast.episode(vane, start, stop, text, others)
