"""A fill in the making. Each stage takes a draft, and gives a fuller one."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from windfill.filling.physics import Physics
from windfill.model.arrays import Steps, Values
from windfill.model.flags import Fills
from windfill.model.measurements import Measurements
from windfill.model.notes import Note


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
    """It holds its estimates at their cells alone, since a long record has few gaps."""

    #: Shaped (time, channel): what was known before any stage.
    known: Values
    estimates: tuple[Cells, ...] = ()
    #: What makes a member, in the order of the stages.
    draws: tuple[Draw, ...] = ()
    #: The SD of the error of the mean of the speeds from references, as a share, if it is known.
    reference_error: float | None = None
    notes: tuple[Note, ...] = ()

    def adding(self, estimates: Iterable[Cells], *draws: Draw) -> "Draft":
        return replace(self, estimates=(*self.estimates, *estimates), draws=self.draws + draws)

    def values(self) -> Values:
        """A new array of what was known, with the estimates so far."""
        values = self.known.copy()
        for one in self.estimates:
            values[one.steps, one.column] = one.values
        return values

    def column(self, column: int) -> Values:
        """One column of `values`."""
        values = self.known[:, column].copy()
        for one in (one for one in self.estimates if one.column == column):
            values[one.steps] = one.values
        return values

    def limits(self, column: int) -> Values:
        """Rows of lower and upper limits, with NaN where nothing is estimated."""
        limits = np.full((2, len(self.known)), np.nan, dtype=np.float32)
        for one in (one for one in self.estimates if one.column == column):
            if one.limits is not None:
                limits[:, one.steps] = one.limits
        return limits

    def drawn(self, member: Member) -> Values:
        values = self.known.copy()
        for draw in self.draws:
            for one in draw(values, member):
                values[one.steps, one.column] = one.values
        return values


def start_draft(tower: Measurements, published: Fills) -> Draft:
    """The trusted measurements, and the fills that stay as they are."""
    kept = [
        Cells(column, fill.steps, fill.table[0], fill.table[1:3])
        for column, name in enumerate(tower.channel.values)
        if (fill := published.get(name))
    ]
    draft = Draft(tower.trusted.values, tuple(kept))
    return replace(draft, known=draft.values()) if kept else draft


def bounded(cells: Iterable[Cells], physics: Physics) -> list[Cells]:
    return [one._replace(values=physics.bound(one.column, one.values)) for one in cells]
