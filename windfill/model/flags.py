"""Where each value came from, and why it was a gap or is suspect.

The numbers of both are part of the output format.
"""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Self, overload

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from windfill.model.arrays import Mask, Steps, Values

Flags = NDArray[np.int8]
Reasons = NDArray[np.int8]


class Flag(IntEnum):
    """Where a value came from, or why it is still missing."""

    #: No value belongs at this step, as between the rows of a slower sensor. Stored as missing.
    NOT_DUE = -1
    MEASURED = 0
    FROM_SENSORS = 1
    FROM_REFERENCE = 2
    GENERATED = 3
    GENERATED_OUTSIDE_RECORD = 4
    #: A measurement with a slope and an offset applied. Only files have this flag: a tower holds
    #: such a value as measured, with its reading in `original`.
    CORRECTED = 5
    GAP_TOO_LONG = 10
    TOO_LITTLE_DATA = 11
    OUTSIDE_RECORD = 12


FILLED = (Flag.FROM_SENSORS, Flag.FROM_REFERENCE, Flag.GENERATED, Flag.GENERATED_OUTSIDE_RECORD)
LEFT = (Flag.GAP_TOO_LONG, Flag.TOO_LITTLE_DATA, Flag.OUTSIDE_RECORD)


class Reason(IntEnum):
    """Why a value was a gap, or is suspect."""

    #: Not due, or a measurement that no check has seen yet. Stored as missing.
    UNKNOWN = -1
    NONE = 0
    MISSING = 1
    ABSENT_ROW = 2
    IMPOSSIBLE = 3
    FAILED = 4
    EXCLUDED = 5
    # From here on, the built-in checks.
    ZEROS = 10
    THERMOMETER = 11
    STOPPED = 12
    SPIKE = 13
    FROZEN = 14
    TURNED = 15
    ICED = 16
    GATE = 17
    DRAGGING = 18
    STATISTICS = 19
    STUCK = 20
    AIR = 21
    BRIDGED = 22
    COPIED = 23
    UNITS = 24
    FLIPPED = 25


#: The name of each reason that every file knows, by its number.
NAMES = {int(reason): reason.name.lower() for reason in Reason if reason is not Reason.UNKNOWN}
_CODES = {name: code for code, name in NAMES.items()}
# The checks of plugins share the upper half of a signed byte.
_PLUGIN_CODES = range(64, 128)


@overload
def is_filled(flags: xr.DataArray) -> xr.DataArray: ...
@overload
def is_filled(flags: Flags) -> Mask: ...
def is_filled(flags: xr.DataArray | Flags) -> xr.DataArray | Mask:
    """Where the flags mark a made-up value."""
    # numpy takes far longer to compare with a member of an enum than with an int.
    return (flags >= int(FILLED[0])) & (flags <= int(FILLED[-1]))


@overload
def is_check(reasons: xr.DataArray) -> xr.DataArray: ...
@overload
def is_check(reasons: Reasons) -> Mask: ...
def is_check(reasons: xr.DataArray | Reasons) -> xr.DataArray | Mask:
    """Where the reason is that a check doubts the reading."""
    return reasons >= int(Reason.ZEROS)


def is_set_aside(reasons: Reasons) -> Mask:
    """Where the input holds a possible value that its own flags, a log or a check speak against."""
    return reasons >= int(Reason.FAILED)


def code_of(name: str) -> int:
    """The number of a check. A plugin's follows from its name, and so is alike in all files."""
    if name in _CODES:
        return _CODES[name]
    return _PLUGIN_CODES[zlib.crc32(name.encode()) % len(_PLUGIN_CODES)]


def legend(check_names: Iterable[str]) -> dict[int, str]:
    """`NAMES`, with these checks too. Two that share a number share its name."""
    names = dict(NAMES)
    for name in sorted(set(check_names) - _CODES.keys()):
        code = code_of(name)
        names[code] = f"{names[code]}_or_{name}" if code in names else name
    return names


@dataclass(frozen=True)
class Fill:
    """One channel's fill in the compact form that inner loops take.

    Attributes
    ----------
    flags
        The flag at every step.
    table
        A column for each filled step. Its rows are the value, the lower and the upper limit of
        the 90% interval, and then each member.
    moments
        Of a speed, likewise: rows of its expected value and of its standard deviation, which no
        seed changes. A u and a v carry those of their speed. None or NaN where they are unknown.
    """

    flags: Flags
    table: Values
    moments: Values | None = None

    @classmethod
    def empty(cls, flags: Flags, members: int = 0) -> Self:
        return cls(flags, np.empty((3 + members, 0), dtype=np.float32))

    @cached_property
    def steps(self) -> Steps:
        """The filled steps."""
        return np.flatnonzero(is_filled(self.flags))

    @property
    def members(self) -> int:
        return len(self.table) - 3

    def row(self, number: int) -> Values:
        """A row of the table at every step, with NaN where nothing was filled."""
        values = np.full(len(self.flags), np.nan, dtype=np.float32)
        values[self.steps] = self.table[number]
        return values

    def with_columns(self, flags: Flags, columns: Mask | Steps | slice) -> "Fill":
        """Some of these fills, under new flags."""
        moments = None if self.moments is None else self.moments[:, columns]
        return Fill(flags, self.table[:, columns], moments)

    def only(self, keep: Mask) -> "Fill":
        """The same fills at the steps to keep, and none elsewhere."""
        flags = np.where(keep, self.flags, np.int8(Flag.NOT_DUE))
        return self.with_columns(flags, keep[self.steps])

    def under(self, published: "Fill") -> "Fill":
        """This fill, with the published values wherever there are any."""
        is_published = is_filled(published.flags)
        if not is_published.any():
            return self
        rest = self.only(~is_published)
        order = np.argsort(np.concatenate([rest.steps, published.steps]))
        flags = np.where(is_published, published.flags, self.flags)
        return end_to_end([rest, published]).with_columns(flags, order)


def end_to_end(fills: Sequence[Fill]) -> Fill:
    """The flags and the columns of each fill after those of the one before."""
    flags = np.concatenate([fill.flags for fill in fills])
    table = np.concatenate([fill.table for fill in fills], axis=1)
    if all(fill.moments is None for fill in fills):
        return Fill(flags, table)
    moments = [
        np.full_like(fill.table[:2], np.nan) if fill.moments is None else fill.moments
        for fill in fills
    ]
    return Fill(flags, table, np.concatenate(moments, axis=1))


#: By the name of their channel.
Fills = Mapping[str, Fill]
