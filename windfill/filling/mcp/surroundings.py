"""What a model sees of one neighbour: its wind before, at and after each step, and its air."""

from typing import NamedTuple, Self

import numpy as np

from windfill.arrays import Mask, Steps, Values
from windfill.filling.mcp.alignment import FEWEST_SHARED, Alignment
from windfill.stats.windows import WindowMeans
from windfill.tower import Kind, Tower, channels_of

# Hours before and after a step, for the speed and for the wind's vector. Weather comes from upwind,
# early or late by the direction, and so both sides count.
_SPEED_HOURS, _VECTOR_HOURS = ((0, 1), (1, 4)), ((0, 3),)
_CALM = 0.5  # In m/s. Below it a vane may give no direction, and the vector is nil anyway.
#: The first and the last step of a window, counted from its own step.
Window = tuple[int, int]


class Signal(NamedTuple):
    """A series on the tower's times. The two parts of the wind's vector count as directions."""

    kind: Kind
    values: Values
    windows: list[Window]


class Surroundings(NamedTuple):
    #: Its lead speed comes first.
    signals: list[Signal]

    @classmethod
    def of(cls, neighbour: Tower, aligned: Alignment, steps_per_hour: float) -> Self:
        lead, hour = aligned.lead, max(round(steps_per_hour), 1)

        def signal(kind: Kind, values: np.ndarray, due: Mask, spans: list[Window]) -> Signal:
            windows = spans + [(-last, -first) for first, last in spans]
            return Signal(kind, aligned.series(values, due).at(aligned.at), windows)

        def spans(hours: tuple[tuple[int, int], ...]) -> list[Window]:
            return [(first * hour + 1, last * hour) for first, last in hours]

        near = [(1, 1)] * (hour > 1)
        signals = [signal(Kind.SPEED, lead.trusted, lead.due, near + spans(_SPEED_HOURS))]
        others = [one for one in channels_of(neighbour) if one.name != lead.name]
        speeds = lead.trusted
        for one in (one for one in others if one.kind is Kind.SPEED):
            speeds = np.where(np.isnan(speeds), one.trusted, speeds)
        for one in others:
            if one.kind is Kind.DIRECTION:
                parts = wind_vector(speeds, one.trusted)
                signals += [signal(one.kind, part, one.due, spans(_VECTOR_HOURS)) for part in parts]
            else:
                signals.append(signal(one.kind, one.trusted, one.due, []))
        shared = (one.values[aligned.rows] for one in signals)
        return cls([one for one, own in zip(signals, shared, strict=True) if _varies(own)])

    def live(self, kind: Kind) -> Mask:
        lives = [~np.isnan(one.values) for one in self.signals if one.kind is kind]
        return np.logical_or.reduce([*lives, np.zeros(len(self.signals[0].values), dtype=bool)])

    def columns(self, rows: Steps) -> list[Values]:
        """At these rising steps. A signal's columns are all known, or all NaN."""
        columns = []
        for _, values, windows in self.signals:
            columns.append(here := values[rows])
            if windows:
                reach = max(last for _, last in windows)
                start = max(rows[0] - reach, 0)
                means = WindowMeans.of(values[start : rows[-1] + reach + 1])
                for first, last in windows:
                    mean = means.between(rows - start + first, rows - start + last + 1)
                    columns.append(np.where(np.isnan(mean + here), here, mean.astype(np.float32)))
        return columns


def wind_vector(speeds: Values, directions: Values) -> list[Values]:
    """Its parts towards the east and the north of where the wind comes from."""
    angle = np.deg2rad(directions)
    calm = np.isnan(angle) & (speeds <= _CALM)
    return [np.where(calm, np.float32(0), speeds * part(angle)) for part in (np.sin, np.cos)]


def _varies(values: Values) -> bool:
    known = values[~np.isnan(values)]
    return len(known) >= FEWEST_SHARED / 2 and bool(np.ptp(known))
