"""Keep made-up values possible: no negative speed, no gust below its mean, no 361 degrees."""

from typing import NamedTuple, Self

import numpy as np

from windfill.model.arrays import Mask, Values
from windfill.model.measurements import Channel, Kind, Measurements, channels_of
from windfill.stats.circular import wrap_degrees

# A least reading is a calibration's offset if it is below this (m/s), and comes so often.
_LARGEST_OFFSET, _FEWEST_REPEATS = 1, 5
_MOST_MISFIT = 0.05  # A gust that lies below a mean for this share of steps is another cup's.
_LIMITS = {Kind.PRESSURE: (300.0, 1100.0), Kind.HUMIDITY: (1.0, 100.0)}  # hPa and percent


class Physics(NamedTuple):
    #: By column, the least that it can read, or None for a direction.
    floors: list[float | None]
    #: The columns of each speed and its own gust.
    gusts: list[tuple[int, int]]
    #: By column, the most that it can read.
    ceilings: list[float]

    @classmethod
    def fit(cls, tower: Measurements) -> Self:
        channels = channels_of(tower)
        gusts = [
            (speed, gust)
            for gust, channel in enumerate(channels)
            if channel.kind is Kind.GUST and (speed := _own_speed(channel, channels)) is not None
        ]
        floors = [None if one.kind is Kind.DIRECTION else _floor(one) for one in channels]
        return cls(floors, gusts, [_LIMITS.get(one.kind, (0, np.inf))[1] for one in channels])

    def bound(self, column: int, values: np.ndarray) -> np.ndarray:
        if (floor := self.floors[column]) is None:
            bearings = (values - 360 * np.floor(values / 360)).astype(np.float32)
            # Rounding can take a bearing just off north out of range.
            bearings[(bearings < 0) | (bearings >= 360)] = 0
            return bearings
        return np.clip(values, floor, self.ceilings[column])

    def order_gusts(self, values: Values, made: Mask) -> None:
        for speed, gust in self.gusts:
            below = values[:, gust] < values[:, speed]
            raised, lowered = below & made[:, gust], below & ~made[:, gust] & made[:, speed]
            values[raised, gust] = values[raised, speed]
            values[lowered, speed] = values[lowered, gust]

    def interval(self, column: int, values: Values, limits: Values) -> list[np.ndarray]:
        """The limits, made possible, and widened to hold a drawn value that lies outside them."""
        lower, upper = self.bound(column, limits)
        if self.floors[column] is not None:
            return [np.minimum(lower, values), np.maximum(upper, values)]
        outside = (values - lower) % 360 > (upper - lower) % 360
        early = np.abs(wrap_degrees(values - lower)) < np.abs(wrap_degrees(values - upper))
        return [np.where(outside & early, values, lower), np.where(outside & ~early, values, upper)]


def _floor(channel: Channel) -> float:
    """A cup's calibration has an offset, which is the least that it ever reads."""
    if channel.kind in _LIMITS:
        return _LIMITS[channel.kind][0]
    least = float(np.nanmin(channel.trusted))
    repeats = np.count_nonzero(channel.trusted == least)
    return least if repeats >= _FEWEST_REPEATS and least < _LARGEST_OFFSET else 0.0


def _own_speed(gust: Channel, channels: list[Channel]) -> int | None:
    """The mean speed at the gust's height that its measurements stay above, and follow best."""
    best, least = None, _MOST_MISFIT
    for column, speed in enumerate(channels):
        if speed.kind is Kind.SPEED and speed.height in (gust.height, None):
            excess = gust.trusted - speed.trusted
            excess = excess[~np.isnan(excess)]
            if len(excess) and (misfit := np.mean(excess < 0) + 1e-3 * excess.std()) < least:
                best, least = column, misfit
    return best
