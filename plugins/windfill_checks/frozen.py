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
_WIND, _WIND_IN_FROST = 2.5, 0.5
_MOVEMENT = 15.0  # Degrees.


class Frozen(MastCheck):
    """A vane holds one direction while the wind blows."""

    name, order = "frozen", 40

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        fastest = np.fmax.reduce([one.values for one in mast.sensors if one.kind == "speed"])
        icy = mast.frost & ~(fastest < _WIND_IN_FROST)
        for vane in mast.all("direction"):
            windy = icy | ~(mast.beside(vane, "speed") < _WIND)
            frozen = np.zeros(len(mast.times), dtype=bool)
            for flicker in _FLICKERS:
                for start, stop, _ in held(mast, vane, flicker, windy, _MOVEMENT, strictness):
                    frozen[start:stop] = True
            for start, stop in runs(frozen).tolist():
                others = mast.live(mast.around(vane), start, stop)
                text = f"held {vane.values[start]:.0f}°"
                for one in others[:1]:
                    if (moved := spread(one, start, stop)) > _MOVEMENT:
                        text += f" while {one.name} moved through {moved:.0f}°"
                yield mast.episode(vane, start, stop, text, others)
