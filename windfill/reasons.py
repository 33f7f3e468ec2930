"""Why a value was a gap, or is suspect. The numbers are part of the output format."""

import zlib
from collections.abc import Iterable
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from windfill.arrays import Mask

Reasons = NDArray[np.int8]


class Reason(IntEnum):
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


#: The name of each number that every file knows.
NAMES = {int(one): one.name.lower() for one in Reason if one is not Reason.UNKNOWN}
_CODES, _FIRST_PLUGIN_CODE = {name: code for code, name in NAMES.items()}, 64


def is_check(reasons: Reasons) -> Mask:
    return reasons >= Reason.ZEROS


def is_set_aside(reasons: Reasons) -> Mask:
    """Where the input holds a possible value that its own flags, a log or a check speak against."""
    return reasons >= Reason.FAILED


def code_of(name: str) -> int:
    """A plugin's number comes from its name, so that it is the same in every file."""
    return _CODES.get(name, _FIRST_PLUGIN_CODE + zlib.crc32(name.encode()) % _FIRST_PLUGIN_CODE)


def legend(checks: Iterable[str]) -> dict[int, str]:
    """`NAMES`, with these checks too. Two that share a number share its name."""
    names = dict(NAMES)
    for name in sorted(set(checks) - _CODES.keys()):
        code = code_of(name)
        names[code] = f"{names[code]}_or_{name}" if code in names else name
    return names
