"""A tower's row as it stands to its lead speed, so that it can be moved to another wind and time.

Speeds become ratios, vanes veers, thermometers lapses, and the leads of the air anomalies.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windfill.arrays import Floats, Steps, Values
from windfill.filling.plan import FillPlan
from windfill.stats.circular import wrap_degrees
from windfill.stats.kriging import Cycles
from windfill.tower import AIR, Kind, Tower

#: Added to a speed before dividing by it (m/s), since shear and turbulence do not vanish in a calm.
CALM = np.float32(2)
_LEAST_SPREAD = 0.02  # m/s. An SD or a gust's excess is a logarithm, so that it stays above zero.
_HIGH_SPREAD = 0.99  # A quantile. Higher ones are borrowed as they were, and never made by a join.
# The air's yearly cycle is so strong that half a year shows it.
_FEWEST_MONTHS = 6


@dataclass(frozen=True)
class Profile:
    kinds: list[Kind]
    speed: int
    #: By column, the one that it is relative to. A lead is its own.
    parents: list[int]
    #: The SDs, and the gusts that have a mean of their own. Any other gust goes as a speed does.
    spreads: set[int]
    cycles: dict[int, Cycles]

    @classmethod
    def fit(cls, tower: Tower, plan: FillPlan) -> Self:
        own_speed = {gust: speed for speed, gust in plan.physics.gusts}
        parents = [
            own_speed.get(column, plan.leads.get(kind, plan.speed))
            for column, kind in enumerate(plan.kinds)
        ]
        cycles = {
            column: Cycles.fit(tower.time.values, tower.trusted.values[:, [column]], _FEWEST_MONTHS)
            for kind, column in plan.leads.items()
            if kind in AIR
        }
        spreads = {*own_speed, *(c for c, kind in enumerate(plan.kinds) if kind is Kind.SD)}
        return cls(plan.kinds, plan.speed, parents, spreads, cycles)

    def relative(self, shape: Values, steps: Steps) -> Values:
        """In place, for values that are shaped (channel, step). The lead speed stays as it is."""
        scale = shape[self.speed] + CALM
        for column in sorted(range(len(shape)), key=self._depth, reverse=True):
            own, kind, parent = shape[column], self.kinds[column], self.parents[column]
            if column in self.cycles:
                own -= self.cycles[column].at(steps)[:, 0]
            elif column != parent and kind is not Kind.SD:
                own -= shape[parent]
            if kind is Kind.DIRECTION:
                own[:] = wrap_degrees(own)
            elif column in self.spreads:
                np.log(np.maximum(own, _LEAST_SPREAD) / scale, out=own)
            elif kind not in AIR and column != parent:
                own /= scale
        return shape

    def absolute(self, shape: Values, steps: Steps) -> Values:
        """The inverse of `relative`, in place."""
        scale = shape[self.speed] + CALM
        for column in sorted(range(len(shape)), key=self._depth):
            own, kind, parent = shape[column], self.kinds[column], self.parents[column]
            if column in self.spreads:
                own[:] = np.exp(own) * scale
            elif kind not in (*AIR, Kind.DIRECTION) and column != parent:
                own *= scale
            if column in self.cycles:
                own += self.cycles[column].at(steps)[:, 0]
            elif column != parent and kind is not Kind.SD:
                own += shape[parent]
        return shape

    def ceilings(self, shape: Values) -> Floats:
        """A seam beside a cup that stood still is a vast offset in the logarithm of a spread."""
        found = np.full(len(shape), np.inf)
        for column in self.spreads:
            if len(own := shape[column][~np.isnan(shape[column])]):
                found[column] = np.quantile(own, _HIGH_SPREAD)
        return found

    def _depth(self, column: int) -> int:
        parent = self.parents[column]
        return 0 if parent == column else 1 + self._depth(parent)
