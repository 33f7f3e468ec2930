"""A lidar's or sodar's range gate that disagrees with the gates around it."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.series import Series, quantile, stretches, wrapped

_FEWEST_GATES = 5
_CLOSE = 0.35  # Gates lie within this share of the whole range of each other.
# By kind, the least that a gate must stand out by, in m/s or degrees.
_LEAST = {"speed": 1.5, "direction": 40.0}
_DEPTH = 40.0  # Metres. Among gates that span more, a jet may stand out by as much more.
_SHARE_OF_WIND = 0.15
_TIMES_USUAL = 4.0  # Of the distance from the profile that one step in ten exceeds.
_AT_AN_END = 1.5  # The highest and the lowest gate have neighbours on one side only.
_WIND = 4.0  # m/s. In less, directions at two heights go their own ways.


class Gate(MastCheck):
    """One height of a dense profile lies far outside the heights next to it."""

    name, order = "gate", 65

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for kind in _LEAST:
            gates = sorted(mast.all(kind), key=lambda one: one.height)
            spacing = np.diff([one.height for one in gates])
            if (
                len(gates) >= _FEWEST_GATES
                and spacing.min() > 0
                and spacing.max() <= _CLOSE * spacing.sum()
            ):
                for place in range(len(gates)):
                    yield from _outlying(mast, gates, place, strictness)


def _outlying(mast: Mast, gates: list[Sensor], place: int, strictness: float) -> Iterator[Episode]:
    gate = gates[place]
    below, above = gates[:place][::-1][:2], gates[place + 1 :][:2]
    pair = [below[0], above[0]] if below and above else below or above
    beyond = _beyond(gate, pair)
    # Where a neighbour is missing, as above the cloud base, the gate is at an end.
    for side in (below, above) if below and above else ():
        if len(side) == 2 and (lacking := np.isnan(beyond) & ~np.isnan(gate.values)).any():
            np.copyto(beyond, _beyond(gate, side), where=lacking)
    size, wind = np.abs(beyond), mast.beside(gate, "speed")
    depth = float(np.ptp([one.height for one in (gate, *pair)]))
    least = max(
        _LEAST[gate.kind] * max(depth / _DEPTH, 1) ** (gate.kind == "speed"),
        _TIMES_USUAL * min(quantile(size, 0.9), 3 * quantile(size, 0.6)),
    )
    if gate.kind == "speed":
        size /= np.maximum(least, _SHARE_OF_WIND * wind)
    else:
        size = np.where(wind > _WIND, size / least, 0)
    for start, stop in stretches(np.minimum(size * strictness - 1, 1.5), 1):
        units = " m/s" if gate.kind == "speed" else "°"
        text = f"lay {quantile(beyond[start:stop]):+.1f}{units} outside {pair[0].name} and "
        yield mast.episode(gate, start, stop, text + pair[1].name, pair)


def _beyond(gate: Sensor, pair: list[Sensor]) -> Series:
    """How far it lies outside two others, less as much as those differ, which a sound pair does."""
    near, far = pair
    one, other = gate.values - near.values, gate.values - far.values
    if gate.kind == "direction":
        one, other = wrapped(one), wrapped(other)
    apart = np.abs(one - other)
    if (near.height > gate.height) == (far.height > gate.height):
        reach = abs((gate.height - near.height) / (near.height - far.height))
        return np.sign(one) * np.maximum(np.abs(one) - 2 * max(reach, 1) * apart, 0) / _AT_AN_END
    return np.sign(one) * np.maximum(np.abs(one + other) / 2 - apart / 2, 0)
