"""Where a step's value came from, or why it has none: the flags, in words and colours."""

from typing import NamedTuple

import numpy as np

from windfill.fills import LEFT, Fill, Flag, Flags
from windfill.tower import Channel

#: Two origins that the output has no flag for.
SUSPECT = 5
NOT_CHOSEN = 13
MISSING = (*LEFT, NOT_CHOSEN)


class Origin(NamedTuple):
    label: str
    colour: str


#: The hues are Okabe and Ito's, which stay apart under the common kinds of colour blindness.
#: What is left missing is black or grey.
ORIGINS: dict[int, Origin] = {
    Flag.MEASURED: Origin("Measured", "#d3dae1"),
    SUSPECT: Origin("Measured, but suspect", "#d55e00"),
    Flag.FROM_SENSORS: Origin("From other sensors", "#0072b2"),
    Flag.FROM_REFERENCE: Origin("From a reference or neighbours", "#009e73"),
    Flag.GENERATED: Origin("Generated", "#e69f00"),
    Flag.GENERATED_OUTSIDE_RECORD: Origin("Generated outside the record", "#cc79a7"),
    Flag.GAP_TOO_LONG: Origin("Left: gap too long", "#111111"),
    Flag.TOO_LITTLE_DATA: Origin("Left: too little data", "#4a4a4a"),
    Flag.OUTSIDE_RECORD: Origin("Left: outside the record", "#787878"),
    NOT_CHOSEN: Origin("Left: channel not chosen", "#a3a3a3"),
}


def origins_of(channel: Channel, fill: Fill) -> Flags:
    """A key of `ORIGINS` at each step, or `Flag.NOT_DUE`."""
    origins = np.where(channel.due, np.int8(NOT_CHOSEN), np.int8(Flag.NOT_DUE))
    origins[~np.isnan(channel.values)] = Flag.MEASURED
    origins[channel.suspect] = SUSPECT
    return np.where(fill.flags > Flag.MEASURED, fill.flags, origins)
