"""A channel's fill: the flag of every step, and the made-up values with their intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from windfill.arrays import Mask, Steps, Values

Flags = NDArray[np.int8]


class Flag(IntEnum):
    """Where a value came from, or why it is still missing."""

    #: No value belongs at this step, as between the rows of a slower sensor. Stored as missing.
    NOT_DUE = -1
    MEASURED = 0
    FROM_SENSORS = 1
    FROM_REFERENCE = 2
    GENERATED = 3
    GENERATED_OUTSIDE_RECORD = 4
    GAP_TOO_LONG = 10
    TOO_LITTLE_DATA = 11
    OUTSIDE_RECORD = 12


FILLED = (Flag.FROM_SENSORS, Flag.FROM_REFERENCE, Flag.GENERATED, Flag.GENERATED_OUTSIDE_RECORD)
LEFT = (Flag.GAP_TOO_LONG, Flag.TOO_LITTLE_DATA, Flag.OUTSIDE_RECORD)


def is_filled(flags: Flags) -> Mask:
    # numpy takes far longer to compare with a member of an enum than with an int.
    return (flags >= int(FILLED[0])) & (flags <= int(FILLED[-1]))


@dataclass(frozen=True)
class Fill:
    """One channel's flag at every step, and its made-up values at the filled steps alone."""

    flags: Flags
    #: Rows: the value, the lower and upper limit of its 90% interval, then each member.
    table: Values

    @classmethod
    def empty(cls, flags: Flags, members: int = 0) -> "Fill":
        return cls(flags, np.empty((3 + members, 0), dtype=np.float32))

    @cached_property
    def steps(self) -> Steps:
        return np.flatnonzero(is_filled(self.flags))

    @property
    def members(self) -> int:
        return len(self.table) - 3

    def row(self, number: int) -> Values:
        """A row of the table at every step, NaN where nothing was filled."""
        full = np.full(len(self.flags), np.nan, dtype=np.float32)
        full[self.steps] = self.table[number]
        return full

    def only(self, keep: Mask) -> "Fill":
        """The same fills at the steps to keep, and none elsewhere."""
        flags = np.where(keep, self.flags, np.int8(Flag.NOT_DUE))
        return Fill(flags, self.table[:, keep[self.steps]])

    def under(self, published: "Fill") -> "Fill":
        """This fill, with the published values wherever there are any."""
        kept = is_filled(published.flags)
        rest = self.only(~kept)
        order = np.argsort(np.concatenate([rest.steps, published.steps]))
        table = np.concatenate([rest.table, published.table], axis=1)[:, order]
        return Fill(np.where(kept, published.flags, self.flags), table)


#: By the name of their channel.
Fills = Mapping[str, Fill]
