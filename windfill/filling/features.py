"""What the network sees: shear, stability, turbulence, direction, time, and the nearby steps."""

import numpy as np

from windfill.filling.relations import NO_GUIDE, Relations
from windfill.plugin import covers_year, harmonics
from windfill.tower import Kind, Mask, Steps, Values, turn

_DIRECTION_HARMONICS = (1, 2, 3, 5, 8)
# Half-widths, in steps, of the windows that a value is compared with.
_WINDOWS = (1, 4, 18)
_LARGEST_SCORE = 4
_DAYS_PER_KNOT, _MOST_KNOTS = 20, 16
_KNOT_GAIN = 1.0


class Features:
    """Built for one pattern of live channels. `nearest` is the live speed most like the targets."""

    def __init__(self, relations: Relations, live: Mask, nearest: int, training: Steps) -> None:
        self._relations, self._nearest = relations, nearest
        self._guide = int(relations.guides(live[None])[0])
        self._yearly = 2 if covers_year(relations.times[training]) else 0
        self._standard: tuple[Values, Values] | None = None
        # Sensors wear and are replaced, so the place in the record counts too.
        knots = int(min(len(training) / relations.steps_per_day / _DAYS_PER_KNOT, _MOST_KNOTS))
        self._knots = training[np.linspace(0, len(training) - 1, knots).astype(int)]
        values = relations.values
        wind = values[:, nearest]
        self._windowed = [_Windowed(wind), _Windowed(np.abs(np.diff(wind, prepend=wind[:1])))]
        others = [c for c in relations.columns(Kind.SPEED) if live[c] and c != nearest]
        self._windowed += [
            _Windowed(wind - values[:, c]) for c in dict.fromkeys(others[:1] + others[-1:])
        ]
        for kind in (Kind.SD, Kind.TEMPERATURE):
            self._windowed += [_Windowed(values[:, c]) for c in relations.columns(kind) if live[c]][
                :1
            ]
        if self._guide != NO_GUIDE:
            turns = turn(np.diff(values[:, self._guide], prepend=np.nan))
            self._windowed.append(_Windowed(np.nancumsum(turns, dtype=float)))

    def __call__(self, rows: Steps, completed: Values) -> Values:
        """Scores shaped (row, feature). The first call, on the training rows, sets their scales."""
        columns = self._same_step(np.ascontiguousarray(completed.T))
        columns += list(harmonics(self._relations.times[rows], 2, self._yearly).T)
        for series in self._windowed:
            columns += series.around(rows)
        table = np.array(columns, dtype=np.float32)
        if self._standard is None:
            sample = np.nan_to_num(table[:, :: len(rows) // 4000 + 1])
            low, middle, high = np.quantile(sample, [0.05, 0.5, 0.95], axis=1, keepdims=True)
            self._standard = middle, 3 / np.maximum(high - low, 1e-3)
        table -= self._standard[0]
        table *= self._standard[1]
        table[np.isnan(table)] = 0
        table.clip(-_LARGEST_SCORE, _LARGEST_SCORE, out=table)
        if len(self._knots) > 1:
            ranks = np.arange(len(self._knots), dtype=np.float32)
            place = np.interp(rows, self._knots, ranks).astype(np.float32)
            table = np.concatenate(
                [table, _KNOT_GAIN * np.maximum(1 - np.abs(place - ranks[:, None]), 0)]
            )
        return np.ascontiguousarray(table.T)

    def _same_step(self, series: Values) -> list[Values]:
        relations = self._relations
        wind = np.maximum(series[self._nearest], 0)
        per_wind = 1 / (wind + 1.5)
        columns = [wind, per_wind]
        for kind in (Kind.SPEED, Kind.GUST):
            columns += [
                (series[c] - wind) * per_wind for c in relations.columns(kind) if c != self._nearest
            ]
        columns += [series[c] * per_wind for c in relations.columns(Kind.SD)]
        if thermometers := relations.columns(Kind.TEMPERATURE):
            first = series[thermometers[0]]
            columns += [first, *(series[c] - first for c in thermometers[1:])]
        if self._guide != NO_GUIDE:
            bearing = series[self._guide]
            columns += [turn(series[c] - bearing) for c in relations.vanes if c != self._guide]
            angle = np.deg2rad(bearing)
            columns += [
                wave(order * angle) for order in _DIRECTION_HARMONICS for wave in (np.sin, np.cos)
            ]
        return columns


class _Windowed:
    """How a series differs from its own mean over the steps before, and over those after."""

    def __init__(self, series: np.ndarray) -> None:
        self._series, pad = series, max(_WINDOWS)
        self._sums = np.nancumsum(np.pad(series, (pad + 1, pad)), dtype=float)
        self._counts = np.cumsum(np.pad(~np.isnan(series), (pad + 1, pad)), dtype=np.int32)

    def around(self, rows: Steps) -> list[Values]:
        here, at, columns = self._series[rows], rows + max(_WINDOWS), []
        for side, edge in ((-1, at), (1, at + 1)):
            sums, counts = self._sums[edge], self._counts[edge]
            for width in _WINDOWS:
                far = edge + side * width
                with np.errstate(invalid="ignore", divide="ignore"):
                    columns.append((self._sums[far] - sums) / (self._counts[far] - counts) - here)
        return columns
