"""A tower's leads from all its neighbours at once, whichever of them are live.

Dead neighbours are completed from the live ones. A ridge regression on all of them follows, and a
network learns its residuals, which depend on the direction: exposure, and who lies upwind.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from windfill.filling.references.alignment import FEWEST_SHARED, Alignment
from windfill.model.arrays import Floats, Mask, Steps, Times, Values
from windfill.model.measurements import Kind, Measurements, channels_of
from windfill.stats.gaussians import Completion
from windfill.stats.harmonics import covers_year, harmonics, steps_per_day
from windfill.stats.network import BATCH, Network
from windfill.stats.ridge import Ridge
from windfill.stats.windows import WindowMeans

# Hours before and after a step, for the speed and for the wind's vector. Weather comes from upwind,
# early or late by the direction, and so both sides count.
_SPEED_HOURS, _VECTOR_HOURS = ((0, 1), (1, 4)), ((0, 3),)
_CALM = 0.5  # In m/s. Below it a vane may give no direction, and the vector is nil anyway.
#: The first and the last step of a window, counted from its own step.
Window = tuple[int, int]

_FOLDS, _FOLD_DAYS = 8, 2  # Whole days are left out, as errors last for hours.
# The ridge, in hours of a record, for each share of variance that the best neighbour leaves.
# A tenth of it, or ten times it, was worse on real networks.
_PRIOR_HOURS = 600
_FEWEST_ROWS = 50  # For a target, or it is not estimated.
_FEWEST_TO_LEARN, _UPDATES, _EPOCHS = 2000, (400, 700), 10  # Longer training learns by heart.
_VECTOR_WEIGHT = 0.3  # In the network's loss, against 1 for the speed.
_HARMONICS = (1, 2, 3, 5)  # Of the direction.
_LARGEST_SCORE = 5


class Signal(NamedTuple):
    """A series on the tower's times. The two parts of the wind's vector count as directions."""

    kind: Kind
    values: Values
    windows: list[Window]


class Surroundings(NamedTuple):
    #: Its lead speed comes first.
    signals: list[Signal]

    @classmethod
    def of(cls, neighbour: Measurements, aligned: Alignment, steps_per_hour: float) -> Self:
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


class Sample(NamedTuple):
    """The steps that are learnt from, with their folds and their daily and yearly cycles."""

    times: Times
    rows: Steps
    folds: Steps
    years: int
    #: How many of the rows make an hour.
    per_hour: float

    @classmethod
    def of(cls, times: Times, measured: Mask, most: int) -> Self:
        rows, day = np.flatnonzero(measured), steps_per_day(times)
        stride = len(rows) // most + 1
        # A stride that shares no factor with the day visits every time of day.
        while np.gcd(stride, max(round(day), 1)) > 1:
            stride += 1
        block = max(min(round(_FOLD_DAYS * day), len(rows) // _FOLDS), 1)
        folds, years = np.arange(len(rows)) // block % _FOLDS, int(covers_year(times[rows]))
        return cls(times, rows[::stride], folds[::stride], years, max(day / 24 / stride, 1))

    def table(self, neighbours: list[Surroundings], rows: Steps) -> Values:
        """Shaped (row, input): the yearly and the daily cycles, and then the neighbours."""
        cycles = harmonics(self.times[rows], 2, self.years).T[::-1]
        columns = [*cycles, *(column for one in neighbours for column in one.columns(rows))]
        return np.ascontiguousarray(np.array(columns, dtype=np.float32).T)

    def skill(self, neighbour: Surroundings, speeds: Values) -> float:
        """The share of the variance, about the cycles, that its speed and direction explain.

        It is cross-validated, and so may be negative.
        """
        wind = Surroundings([s for s in neighbour.signals if s.windows])
        table = self.table([wind], self.rows)
        first = 4 + 2 * self.years
        live = ~np.isnan(table[:, first])
        if live.sum() < _FEWEST_ROWS:
            return 0.0
        table = np.nan_to_num(_scores(table[live], *_scaling(table[live])))
        ridge = Ridge.of(table, speeds[self.rows[live], None], self.folds[live])
        both, cycles = (one.variances(self.per_hour)[1][0] for one in (ridge, ridge.first(first)))
        # In a short record the cycles do worse than the mean alone.
        return float(1 - both / max(min(cycles, ridge.first(0).variances(0)[1][0]), 1e-9))


@dataclass(frozen=True)
class JointModel:
    """Its targets are the speed, the two parts of the vector if any, and then the air."""

    sample: Sample
    neighbours: list[Surroundings]
    scaling: tuple[Values, Values]
    completion: Completion
    #: Shaped (input, target), with the constant first. A target that was hardly measured has NaN.
    slopes: Floats
    #: Of each target's error: its usual variance, and that with every neighbour live.
    usual: Floats
    least: Floats
    #: How much larger errors are at steps that were not learnt from.
    optimism: Floats
    #: For the first targets, which are the wind's.
    network: Network | None = None
    gain: Floats | None = None

    @classmethod
    def fit(
        cls,
        sample: Sample,
        neighbours: list[Surroundings],
        targets: Values,
        wind: int,
        skill: float,
    ) -> Self:
        """The first `wind` targets are the wind's. `skill` is that of the best neighbour."""
        table, targets = sample.table(neighbours, sample.rows), targets[sample.rows]
        scaling = _scaling(table)
        table = _scores(table, *scaling)
        completion, given = Completion.fit(table), table.copy()
        completion.complete(table)
        penalty = _PRIOR_HOURS * sample.per_hour * max(1 - skill, 1e-3)
        slopes, usual, unseen = _regressions(table, targets, sample.folds, penalty)
        lacking = completion.complete(given[:: len(given) // 2000 + 1], np.nan_to_num(slopes[1:]))
        least = np.maximum(usual - lacking.mean(axis=0), usual / 10)
        optimism = np.sqrt(np.maximum(unseen / usual, 1))
        model = cls(sample, neighbours, scaling, completion, slopes, usual, least, optimism)
        if len(table) < _FEWEST_TO_LEARN:
            return model
        return model._corrected(
            table, targets[:, : 1 if np.isnan(slopes[0, :wind]).any() else wind]
        )

    def predict(self, rows: Steps) -> tuple[Floats, Floats]:
        """Each target at these rising steps, and the variance of its error over the usual one."""
        table = _scores(self.sample.table(self.neighbours, rows), *self.scaling)
        lacking = self.completion.complete(table, np.nan_to_num(self.slopes[1:]))
        mean = self._linear(table)
        if self.network and self.gain is not None:
            wind = mean[:, : len(self.gain)]
            wind += self.network.predict(self._inputs(table, wind, rows)) * self.gain
        return mean, (self.least + lacking) / self.usual

    def _linear(self, table: Values) -> Floats:
        return self.slopes[0] + table @ self.slopes[1:].astype(np.float32)

    def _corrected(self, table: Values, targets: Values) -> Self:
        """The network is trusted as far as it helps on a fold that it never saw."""
        wind, held = targets.shape[1], self.sample.folds == 0
        mean, unit = self._linear(table)[:, :wind], np.sqrt(self.usual[:wind])
        errors = ((targets - mean) / unit).astype(np.float32)
        known, errors = ~np.isnan(errors), np.nan_to_num(errors).clip(-6, 6)
        weights = np.array([1, _VECTOR_WEIGHT, _VECTOR_WEIGHT], np.float32)[:wind] * known
        inputs = self._inputs(table, mean, self.sample.rows)
        updates = int(np.clip(_EPOCHS * len(table) // BATCH, *_UPDATES))
        network = Network.fit(inputs, errors, weights, updates, np.flatnonzero(~held))
        learnt = network.predict(inputs) * known
        gain = (learnt * errors)[held].sum(axis=0) / ((learnt[held] ** 2).sum(axis=0) + 1e-9)
        left = np.abs(errors - learnt * gain.clip(0, 1))
        unseen, seen = (
            (left[part].sum(axis=0) + 1) / (np.abs(errors[part]).sum(axis=0) + 1)
            for part in (held, slice(None))
        )
        optimism = self.optimism.copy()
        optimism[:wind] *= np.maximum(unseen / seen, 1)
        return replace(self, network=network, gain=gain.clip(0, 1) * unit, optimism=optimism)

    def _inputs(self, table: Values, wind: Floats, rows: Steps) -> Values:
        """Without the season, which it would learn by heart."""
        # About the spread of the wind, so that its estimate is on the scale of the scores.
        scale = np.sqrt(np.square(self.slopes[1:, 0]).sum() + self.slopes[0, 0] ** 2 / 4)
        columns = [
            table[:, 2 * self.sample.years :],
            (wind - self.slopes[0, : wind.shape[1]]) / scale,
        ]
        columns += [~np.isnan(one.signals[0].values[rows]) for one in self.neighbours]
        if wind.shape[1] > 1:
            angle = np.arctan2(wind[:, 1], wind[:, 2]).astype(np.float32)
            columns += [wave(n * angle) for n in _HARMONICS for wave in (np.sin, np.cos)]
        inputs = np.column_stack([one.astype(np.float32, copy=False) for one in columns])
        return inputs.clip(-_LARGEST_SCORE, _LARGEST_SCORE, out=inputs)


def _regressions(
    table: Values, targets: Values, folds: Steps, penalty: float
) -> tuple[Floats, Floats, Floats]:
    """The slopes, and the variances of the errors on these rows and on folds that are left out."""
    slopes = np.full((table.shape[1] + 1, targets.shape[1]), np.nan)
    variances, alike = np.ones((2, targets.shape[1])), dict[bytes, list[int]]()
    # Targets with the same gaps share the work.
    for number, one in enumerate(targets.T):
        alike.setdefault(np.isnan(one).tobytes(), []).append(number)
    for own in alike.values():
        if (rows := ~np.isnan(targets[:, own[0]])).sum() >= _FEWEST_ROWS:
            ridge = Ridge.of(table[rows], targets[rows][:, own], folds[rows])
            slopes[:, own], variances[:, own] = ridge.slopes(penalty), ridge.variances(penalty)
    return slopes, np.maximum(variances[0], 1e-9), variances[1]


def _scaling(table: Values) -> tuple[Values, Values]:
    known = ~np.isnan(table)
    count = np.maximum(known.sum(axis=0), 1)
    centre = (table.sum(axis=0, where=known, dtype=float) / count).astype(np.float32)
    squares = np.square(table - centre).sum(axis=0, where=known, dtype=float)
    return centre, np.maximum(np.sqrt(squares / count), 1e-3).astype(np.float32)


def _scores(table: Values, centre: Values, scale: Values) -> Values:
    table -= centre
    table /= scale
    return table
