"""A vane that does not move in a wind."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.changes import holds
from windfill_checks.mast import Mast, MastCheck
from windfill_checks.series import runs

# Degrees: a frozen vane's reading flickers in its last digit, which is a tenth or a whole one.
_FLICKERS = (0.25, 1.05)
# m/s. Friction holds a sound vane in less wind than this.
_WIND = 2.5
# In frost the cups are slow as well, so this much on the fastest will do.
_WIND_IN_FROST = 0.5
# Degrees. Another vane has moved if its range is greater.
_MOVEMENT = 15.0


class Frozen(MastCheck):
    """A vane holds one direction while the wind blows."""

    name = "frozen"
    order = 40

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        fastest = np.fmax.reduce([cup.values for cup in mast.sensors if cup.kind == "speed"])
        blows_in_frost = mast.frost & ~(fastest < _WIND_IN_FROST)
        for vane in mast.of_kind("direction"):
            should_move = blows_in_frost | ~(mast.nearest(vane, "speed") < _WIND)
            is_frozen = np.zeros(len(mast), dtype=bool)
            for flicker in _FLICKERS:
                for hold in holds(mast, vane, should_move, _MOVEMENT, strictness, flicker):
                    is_frozen[hold.start : hold.stop] = True
            for start, stop in runs(is_frozen).tolist():
                witnesses = mast.witnesses(vane, start, stop)
                evidence = f"held {vane.values[start]:.0f}°"
                moved = witnesses[0].range_within(start, stop) if witnesses else 0
                if moved > _MOVEMENT:
                    evidence += f" while {witnesses[0].name} moved through {moved:.0f}°"
                yield mast.episode(vane, start, stop, evidence, witnesses)
