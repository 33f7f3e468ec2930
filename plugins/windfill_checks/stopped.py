"""A cup that stands still in a wind, or holds one value, where ice is not known to be the cause."""

from collections.abc import Iterator

from windfill.plugin import Episode
from windfill_checks.changes import holds
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.standstills import MOST_OFFSET, standstills

# m/s. Another cup has moved if its range is greater.
_MOVEMENT = 1.0


class Stopped(MastCheck):
    """A cup rests without frost, or holds one value, while the wind blows."""

    name = "stopped"
    order = 20

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for standstill in standstills(mast, strictness):
            if not mast.is_mostly_frost(standstill.sensor, *standstill.span):
                yield mast.episode(*standstill)
        for cup in mast.of_kind("speed"):
            yield from _held(mast, cup, strictness)


def _held(mast: Mast, cup: Sensor, strictness: float) -> Iterator[Episode]:
    is_turning = cup.values >= MOST_OFFSET
    for start, stop, moved in holds(mast, cup, is_turning, _MOVEMENT, strictness):
        evidence = f"held {cup.values[start]:.2f} m/s"
        if moved:
            evidence += f" while {moved[0].name} moved"
        yield mast.episode(cup, start, stop, evidence, moved)
