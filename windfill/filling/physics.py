"""Keep made-up values possible: no negative speed, no gust below its mean, no 361 degrees."""

import numpy as np

from windfill.tower import Channel, Kind, Mask, Values, turn

_DISSENT_RATIO = 0.5
_DISSENT_MARGIN = 1.5


class Physics:
    def __init__(self, channels: list[Channel]) -> None:
        self._kinds = [channel.kind for channel in channels]
        self._floors = [_floor(channel) for channel in channels]
        self._pairs = [
            (speed, gust)
            for gust, channel in enumerate(channels)
            if channel.kind is Kind.GUST and (speed := _own_speed(channel, channels)) is not None
        ]

    def bound(self, column: int, values: np.ndarray) -> np.ndarray:
        if self._kinds[column] is Kind.DIRECTION:
            # Twice, since float32 can round a bearing just under 360 up to it.
            return (values % 360).astype(np.float32) % 360
        return np.maximum(values, self._floors[column])

    def order_gusts(self, values: Values, made: Mask) -> None:
        for speed, gust in self._pairs:
            below = values[:, gust] < values[:, speed]
            raised, lowered = below & made[:, gust], below & ~made[:, gust] & made[:, speed]
            values[raised, gust] = values[raised, speed]
            values[lowered, speed] = values[lowered, gust]

    def interval(
        self, column: int, values: Values, lower: Values, upper: Values
    ) -> list[np.ndarray]:
        """The limits, made possible, and widened to hold a drawn value that lies outside them."""
        lower, upper = self.bound(column, lower), self.bound(column, upper)
        if self._kinds[column] is not Kind.DIRECTION:
            return [np.minimum(lower, values), np.maximum(upper, values)]
        outside = (values - lower) % 360 > (upper - lower) % 360
        early = np.abs(turn(values - lower)) < np.abs(turn(values - upper))
        return [np.where(outside & early, values, lower), np.where(outside & ~early, values, upper)]


def _floor(channel: Channel) -> float:
    """A cup's calibration has an offset, which is the least that it ever reads."""
    least = float(np.nanmin(channel.trusted))
    return least if np.count_nonzero(channel.trusted == least) > 4 and least < 1 else 0.0


def _own_speed(gust: Channel, channels: list[Channel]) -> int | None:
    """The mean speed at the gust's height that its measurements follow best, and stay above."""
    best, spread = None, np.inf
    for column, speed in enumerate(channels):
        if speed.kind is Kind.SPEED and speed.height in (gust.height, None):
            excess = gust.trusted - speed.trusted
            excess = excess[~np.isnan(excess)]
            if len(excess) and (misfit := np.mean(excess < 0) + 1e-3 * excess.std()) < min(
                spread, 0.05
            ):
                best, spread = column, misfit
    return best


def drop_dissenters(values: Values, channels: list[Channel]) -> None:
    """Blank each speed that no wind profile could give beside two or more others.

    An iced cup or a spike stays a measurement, but would spoil any fill that leaned on it.
    """
    speeds = [column for column, channel in enumerate(channels) if channel.kind is Kind.SPEED]
    if len(speeds) < 3:
        return
    series = np.ascontiguousarray(values[:, speeds].T)
    heights = np.array([channels[column].height or 0.0 for column in speeds])
    live = ~np.isnan(series)
    outvoted = live.sum(axis=0) >= 3
    for place, column in enumerate(speeds):
        others = np.arange(len(speeds)) != place
        least, most = np.fmin.reduce(series[others]), np.fmax.reduce(series[others])
        # On a still night the lowest cup may truly rest, so a low value needs a witness below it.
        witnessed = live[others & (heights <= heights[place])].any(axis=0)
        low = witnessed & (series[place] < _DISSENT_RATIO * (least - _DISSENT_MARGIN))
        high = most < _DISSENT_RATIO * (series[place] - 3 * _DISSENT_MARGIN)
        values[outvoted & (low | high), column] = np.nan
