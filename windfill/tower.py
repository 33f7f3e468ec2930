"""A site in memory: channels on one even grid of times, in m/s, degrees and kelvin."""

from dataclasses import dataclass, replace
from enum import IntEnum, StrEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float32]
Mask = NDArray[np.bool_]
Steps = NDArray[np.int64]
Times = NDArray[np.datetime64]


class Kind(StrEnum):
    SPEED = "speed"
    DIRECTION = "direction"
    SD = "sd"
    GUST = "gust"
    TEMPERATURE = "temperature"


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


def is_filled(flags: NDArray[np.int8]) -> Mask:
    return (flags >= FILLED[0]) & (flags <= FILLED[-1])


@dataclass(frozen=True)
class Fill:
    """One channel's flag at every step, and its made-up values at the filled steps alone."""

    flags: NDArray[np.int8]
    #: Rows: the value, the lower and upper limit of its 90% interval, then each member.
    table: Values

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


@dataclass(frozen=True)
class Channel:
    """One sensor's series. `values` holds measurements alone, with NaN everywhere else."""

    name: str
    kind: Kind
    height: float | None
    values: Values
    #: The steps at which a value belongs.
    due: Mask
    #: Measurements of a stuck sensor: kept in the output, but out of every model.
    stuck: Mask
    #: Fills that windfill made earlier, and that stay as they are.
    published: Fill | None = None

    @cached_property
    def missing(self) -> Mask:
        return self.due & np.isnan(self.values)

    @cached_property
    def trusted(self) -> Values:
        """The measurements that a model may learn from."""
        if not self.stuck.any():
            return self.values
        return np.where(self.stuck, np.float32(np.nan), self.values)


@dataclass(frozen=True)
class Tower:
    """`name` tells the masts of one site apart, and is "" where there is only one."""

    name: str
    times: Times
    channels: tuple[Channel, ...]

    @property
    def step(self) -> np.timedelta64:
        return self.times[1] - self.times[0]

    @property
    def steps_per_day(self) -> float:
        return float(np.timedelta64(1, "D") / self.step)

    def of_kind(self, *kinds: Kind) -> list[Channel]:
        return [channel for channel in self.channels if channel.kind in kinds]

    def without_values(self, hidden: dict[str, Mask]) -> "Tower":
        """The same tower with the given steps of the named channels turned into gaps."""
        channels = [
            replace(
                channel,
                values=np.where(hidden[channel.name], np.float32(np.nan), channel.values),
                stuck=channel.stuck & ~hidden[channel.name],
            )
            if channel.name in hidden
            else channel
            for channel in self.channels
        ]
        return replace(self, channels=tuple(channels))


def turn(angle: NDArray[np.floating]) -> NDArray[np.floating]:
    """An angle in degrees, brought between -180 and 180."""
    return angle - 360 * np.rint(angle / 360)


def lead_of(channels: list[Channel]) -> Channel:
    """The highest of the nearly complete channels: the one that others follow in an outage."""
    counts = {one.name: np.count_nonzero(~np.isnan(one.trusted)) for one in channels}
    complete = [one for one in channels if counts[one.name] >= 0.7 * max(counts.values())]
    return max(complete, key=lambda one: (one.height or 0.0, counts[one.name]))
