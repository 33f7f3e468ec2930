"""A network that learns what it can of the regression's residuals, and the features it sees.

It sees shear, stability, turbulence, direction, hour, and the nearby steps. It is not told the
season, or it would learn one year's weather by heart.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from windfill.filling.sensors.patterns import Pattern
from windfill.filling.sensors.regression import NO_GUIDE, SectorRegression
from windfill.model.arrays import Floats, Mask, Steps, Values
from windfill.model.gaps import widened
from windfill.model.measurements import Kind
from windfill.stats.circular import wrap_degrees
from windfill.stats.harmonics import harmonics, steps_per_day
from windfill.stats.network import BATCH, Network
from windfill.stats.windows import WindowMeans

_DIRECTION_HARMONICS = (1, 2, 3, 5, 8)  # The high ones can draw a mast's narrow shadow.
_WINDOWS = (1, 4, 18)  # Steps around a value: a gust, an hour and a spell, at 10 minutes each.
_LIGHT_WIND = 1.5  # In m/s. Added to a divisor, it keeps ratios finite in a calm.
# A feature's central 90%, judged on a sample of rows, spans 3 units as a normal score's does.
_SCALING_ROWS, _SPAN, _LARGEST_SCORE = 4000, 3, 4
# Sensors wear and are replaced, so the place in the record counts, by knots some weeks apart.
_DAYS_PER_KNOT, _MOST_KNOTS = 20, 16

#: In SDs. A residual beyond it is likelier a bad reading than weather.
LARGEST_RESIDUAL = 6
# The network never trains on one block of two days in eight, which shows its true gain.
_BLOCK_DAYS, _BLOCKS = 2, 8
_FEWEST_ROWS, _FEWEST_HELD = 3000, 300  # With fewer, there is too little to learn or to judge by.
_MOST_EPOCHS = 15  # More passes over few rows would learn them by heart.
_OTHER_WEIGHT = 0.3  # In the loss, against 1 for a mean speed, which matters most.
_SAMPLED_ROWS, _CHUNK_ROWS = 2000, 8192  # These only bound time and memory.


@dataclass(frozen=True)
class Features:
    """For one pattern of live channels. `nearest` is the live speed most like the targets."""

    regression: SectorRegression
    nearest: int
    guide: int
    knots: Steps
    live: Mask
    middle: Values | float = 0.0
    gain: Values | float = 1.0

    @classmethod
    def fit(
        cls,
        regression: SectorRegression,
        live: Mask,
        nearest: int,
        rows: Steps,
        completed: Values,
        dated: bool,
    ) -> tuple[Self, Values]:
        """The features as scaled on these training rows, and their scores there."""
        guide, times = int(regression.guides(live[None])[0]), regression.times
        count = int(min(len(rows) / steps_per_day(times) / _DAYS_PER_KNOT, _MOST_KNOTS * dated))
        knots = rows[np.linspace(0, len(rows) - 1, count).astype(int)]
        features = cls(regression, nearest, guide, knots, live)
        table = features._table(rows, completed)
        sample = np.nan_to_num(table[:, :: len(rows) // _SCALING_ROWS + 1])
        low, middle, high = np.quantile(sample, [0.05, 0.5, 0.95], axis=1, keepdims=True)
        features = replace(features, middle=middle, gain=_SPAN / np.maximum(high - low, 1e-3))
        return features, features._scaled(rows, table)

    def scores(self, rows: Steps, completed: Values) -> Values:
        """Shaped (row, feature)."""
        return self._scaled(rows, self._table(rows, completed))

    def _scaled(self, rows: Steps, table: Values) -> Values:
        table -= self.middle
        table *= self.gain
        table[np.isnan(table)] = 0
        table.clip(-_LARGEST_SCORE, _LARGEST_SCORE, out=table)
        if len(self.knots) > 1:
            ranks = np.arange(len(self.knots), dtype=np.float32)
            place = np.interp(rows, self.knots, ranks).astype(np.float32)
            table = np.concatenate([table, np.maximum(1 - np.abs(place - ranks[:, None]), 0)])
        return np.ascontiguousarray(table.T)

    def _table(self, rows: Steps, completed: Values) -> Values:
        columns = self._same_step(np.ascontiguousarray(completed.T))
        columns += list(harmonics(self.regression.times[rows], 2, 0).T)
        # Only the steps around the rows, so that a long record costs no more than a short one.
        reach = _WINDOWS[-1] + 1
        first, stop = max(rows.min() - reach, 0), rows.max() + reach + 1
        wanted = np.zeros(min(stop, len(self.regression.times)) - first, dtype=bool)
        wanted[rows - first] = True
        near = first + np.flatnonzero(widened(wanted, reach))
        places = np.searchsorted(near, rows)
        for series in _series(self.regression, near, self.live, self.nearest, self.guide):
            here, means = series[places], WindowMeans.of(series)
            for side, edge in ((-1, places), (1, places + 1)):
                columns += [means.between(edge, edge + side * width) - here for width in _WINDOWS]
        return np.array(columns, dtype=np.float32)

    def _same_step(self, series: Values) -> list[np.ndarray]:
        of_kind, wind = self.regression.columns, np.maximum(series[self.nearest], 0)
        per_wind = 1 / (wind + _LIGHT_WIND)
        others = [c for c in of_kind(Kind.SPEED) + of_kind(Kind.GUST) if c != self.nearest]
        columns = [wind, per_wind, *((series[c] - wind) * per_wind for c in others)]
        columns += [series[c] * per_wind for c in of_kind(Kind.SD)]
        if thermometers := of_kind(Kind.TEMPERATURE):
            first = series[thermometers[0]]
            columns += [first, *(series[c] - first for c in thermometers[1:])]
        if self.guide != NO_GUIDE:
            bearing, vanes = series[self.guide], self.regression.vanes
            columns += [wrap_degrees(series[c] - bearing) for c in vanes if c != self.guide]
            angle = np.deg2rad(bearing)
            columns += [wave(n * angle) for n in _DIRECTION_HARMONICS for wave in (np.sin, np.cos)]
        return columns


def _series(
    regression: SectorRegression, steps: Steps, live: Mask, nearest: int, guide: int
) -> list[np.ndarray]:
    """Those whose course around a step counts: wind, roughness, shear, SD, warmth and turning."""
    values = regression.values.take(steps, axis=0)
    wind = values[:, nearest]
    others = [c for c in regression.columns(Kind.SPEED) if live[c] and c != nearest]
    series = [wind, np.abs(np.diff(wind, prepend=wind[:1]))]
    series += [wind - values[:, c] for c in dict.fromkeys(others[:1] + others[-1:])]
    for kind in (Kind.SD, Kind.TEMPERATURE):
        series += [values[:, c] for c in regression.columns(kind) if live[c]][:1]
    if guide != NO_GUIDE:
        turns = wrap_degrees(np.diff(values[:, guide], prepend=np.nan))
        series.append(np.nancumsum(np.rint(turns * 64) / 64, dtype=float))
    return series


class Correction(NamedTuple):
    features: Features
    network: Network
    #: For each target, how much of the network's answer holds on blocks that it never saw.
    trust: Values

    def predict(self, rows: Steps, completed: Values) -> Values:
        """In the units of the residuals that it was fitted to."""
        parts = np.array_split(np.arange(len(rows)), len(rows) // _CHUNK_ROWS + 1)
        found = [self.network.predict(self.features.scores(rows[p], completed[p])) for p in parts]
        return np.concatenate(found) * self.trust


def fit_correction(
    regression: SectorRegression,
    pattern: Pattern,
    rows: Steps,
    completed: Values,
    errors: Values,
    dated: bool,
) -> tuple[Correction, Values, Floats] | None:
    """The correction, its values at `rows`, and how much larger errors are on held-out blocks.

    A `dated` network is told the place in the record, which misleads it far from its rows.
    """
    elapsed = rows - regression.measured[:, pattern.targets].any(axis=1).argmax()
    held = elapsed // max(round(_BLOCK_DAYS * steps_per_day(regression.times)), 1) % _BLOCKS == 0
    if not pattern.updates or len(rows) < _FEWEST_ROWS or held.sum() < _FEWEST_HELD:
        return None
    sample, speeds = completed[:: len(rows) // _SAMPLED_ROWS + 1], regression.columns(Kind.SPEED)
    live = [column for column in speeds if pattern.live[column]]
    # Rows without the pattern's cups, as of heights never measured together, teach it nothing.
    if live and not regression.measured[rows][:, live].any():
        return None
    aim = sample[:, [c for c in pattern.targets if c in speeds] or speeds].mean(axis=1)
    nearest = min(live, key=lambda c: float(np.std(sample[:, c] - aim)), default=speeds[0])
    features, inputs = Features.fit(regression, pattern.live, nearest, rows, completed, dated)
    known, errors = ~np.isnan(errors), np.nan_to_num(errors)
    weights = np.float32(np.where(np.isin(pattern.targets, speeds), 1, _OTHER_WEIGHT)) * known
    updates = min(pattern.updates, _MOST_EPOCHS * len(rows) // BATCH)
    network = Network.fit(inputs, errors, weights, updates, np.flatnonzero(~held))
    learnt = network.predict(inputs) * known
    errors = errors.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
    gain = (learnt * errors)[held].sum(axis=0) / ((learnt[held] ** 2).sum(axis=0) + 1e-9)
    learnt *= gain.clip(0, 1)
    unseen, seen = (
        (np.abs(errors - learnt)[part].sum(axis=0) + 1) / (np.abs(errors)[part].sum(axis=0) + 1)
        for part in (held, slice(None))
    )
    return Correction(features, network, gain.clip(0, 1)), learnt, np.maximum(unseen / seen, 1)
