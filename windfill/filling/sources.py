"""Decide, for every step, where a missing value will come from, or why it stays missing."""

import numpy as np

from windfill.arrays import Mask
from windfill.fills import Flag, Flags, is_filled
from windfill.gaps import count_in, mask_of, runs


def wind_sources(
    live: Mask, due: Mask, referenced: Mask, record: Mask, beyond: Mask, longest: float, most: float
) -> Flags:
    """The flag that a missing speed gets at each step.

    An outage of more than `longest` steps is too long, and one of more than `most` steps is
    more than the record can support. `beyond` is where an extension reaches.
    """
    flags = np.full(len(live), Flag.OUTSIDE_RECORD, dtype=np.int8)
    flags[beyond] = Flag.GENERATED_OUTSIDE_RECORD
    flags[record] = Flag.GENERATED
    flags[referenced & (record | beyond)] = Flag.FROM_REFERENCE
    flags[live] = Flag.FROM_SENSORS
    _leave_long_runs(flags, due, longest, most)
    return flags


def follower_sources(
    wind: Flags, live: Mask, due: Mask, referenced: Mask, record: Mask, longest: float, most: float
) -> Flags:
    """The same for vanes, or thermometers: `live` is where any of their own kind is."""
    flags = np.where(record, np.int8(Flag.GENERATED), np.int8(Flag.GENERATED_OUTSIDE_RECORD))
    outside = wind == Flag.OUTSIDE_RECORD
    flags[outside] = Flag.OUTSIDE_RECORD
    flags[referenced] = Flag.FROM_REFERENCE
    flags[live] = Flag.FROM_SENSORS
    _leave_long_runs(flags, due, longest, most)
    return np.where(is_filled(wind), flags, wind)


def _leave_long_runs(flags: Flags, due: Mask, longest: float, most: float) -> None:
    spans = runs(flags == Flag.GENERATED)
    too_little = spans[count_in(spans, due) > most]
    flags[mask_of(too_little, len(flags))] = Flag.TOO_LITTLE_DATA
    flags[mask_of(spans[spans[:, 1] - spans[:, 0] > longest], len(flags))] = Flag.GAP_TOO_LONG
