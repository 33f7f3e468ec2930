"""A fill in the making. Each stage takes a draft, and gives a fuller one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from windfill.arrays import Steps, Values
from windfill.filling.physics import Physics
from windfill.fills import Fills
from windfill.tower import Tower


class Cells(NamedTuple):
    """Values for some steps of one column. An estimate has rows of lower and upper `limits`."""

    column: int
    steps: Steps
    values: np.ndarray
    limits: np.ndarray | None = None


class Member(NamedTuple):
    """One realisation. Unless `all_drawn`, its fills from other sensors are their estimates."""

    number: int
    all_drawn: bool

    @property
    def drifts(self) -> bool:
        """The value that is written draws no drift, which would only move its mean off the best."""
        return self.number > 0


#: A stage's cells for one member, given the (time, channel) values that earlier stages drew.
Draw = Callable[[Values, Member], Iterable[Cells]]


@dataclass(frozen=True)
class Draft:
    #: Shaped (time, channel): what was known before any stage, and that with the estimates so far.
    known: Values
    values: Values
    #: By column, rows of lower and upper limits, with NaN where nothing is estimated.
    limits: Mapping[int, Values]
    #: What makes a member, in the order of the stages.
    draws: tuple[Draw, ...] = ()
    #: The SD of the error of the mean of the speeds from references, as a share, if it is known.
    reference_error: float | None = None

    def adding(self, estimates: Iterable[Cells], *draws: Draw) -> "Draft":
        values, limits = self.values.copy(), dict(self.limits)
        for column, steps, own, own_limits in estimates:
            values[steps, column] = own
            if own_limits is not None:
                if column not in limits:
                    limits[column] = np.full((2, len(values)), np.nan, dtype=np.float32)
                elif limits[column] is self.limits.get(column):
                    limits[column] = limits[column].copy()
                limits[column][:, steps] = own_limits
        return replace(self, values=values, limits=limits, draws=self.draws + draws)

    def drawn(self, member: Member) -> Values:
        values = self.known.copy()
        for draw in self.draws:
            for one in draw(values, member):
                values[one.steps, one.column] = one.values
        return values


def start_draft(tower: Tower, published: Fills) -> Draft:
    """The trusted measurements, and the fills that stay as they are."""
    draft = Draft(tower.trusted.values, tower.trusted.values, {})
    kept = [
        Cells(column, fill.steps, fill.table[0], fill.table[1:3])
        for column, name in enumerate(tower.channel.values)
        if (fill := published.get(name))
    ]
    draft = draft.adding(kept) if kept else draft
    return replace(draft, known=draft.values)


def bounded(cells: Iterable[Cells], physics: Physics) -> list[Cells]:
    return [one._replace(values=physics.bound(one.column, one.values)) for one in cells]
