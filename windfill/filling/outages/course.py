"""The course, which is the direction that the wind keeps to over some hours, and its rose.

Its rank in the wind rose wanders at random, and so stays spread evenly whatever its pace. That
gives the site's rose with any generator, where a chain of analogs alone drifts from it by 15%.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from windfill.filling.pieces import Pieces
from windfill.filling.tasks import normal_at, uniform_at
from windfill.model.arrays import Floats, Steps, Times, Values
from windfill.model.gaps import widened
from windfill.stats.circular import wrap_degrees
from windfill.stats.harmonics import months
from windfill.stats.windows import WindowMeans

SECTORS = 72
#: For the level, the hour and the month: how many classes, and how far each leans on the next.
_SIZES, _BLURS = (16, 24, 12), (0.5, 1.5, 1.0)
_ROUNDS = 3  # Of iterative proportional fitting. The three overlap little, so it settles at once.
_LEAST_FACTOR, _LEAST_SHARE = 0.01, 1e-5  # No bearing is impossible.
_CHUNK_ROWS = 20_000

#: Blocks on each side that make a course, and its level of wind.
REACH = 2
# The rank keeps one pace for a spell of blocks. Its size is fitted to the turning in some spells.
_SPELL, _FITTED_SPELLS = 4, 3
_TRIED_PACES = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.4])  # SDs of that turn, in whole turns.
_MOST_PAIRS, _LEVELS = 2000, 4
# The SD of a pace's logarithm: the wind mostly holds, and now and then a front passes.
_TAILS = 0.6
# Chance alone puts 8% of four years' energy in wrong sectors. So a piece of at least a day takes
# the best of some tries, by the first harmonics of the rose.
_TRIES, _BALANCED_BLOCKS = 6, 24
_ANGLES = np.outer(np.arange(SECTORS) + 0.5, np.arange(1, 7)) * (2 * np.pi / SECTORS)
_WAVES = np.hstack([np.sin(_ANGLES), np.cos(_ANGLES)]).astype(np.float32)


class Situations(NamedTuple):
    """What a rose depends on. A level is the wind's over some hours, on any rising scale."""

    times: Times
    levels: Floats

    def at(self, rows: Steps | slice) -> "Situations":
        return Situations(self.times[rows], self.levels[rows])

    def parts(self) -> list[slice]:
        return [slice(n, n + _CHUNK_ROWS) for n in range(0, len(self.times), _CHUNK_ROWS)]


@dataclass(frozen=True)
class Rose:
    """Its density is the overall one, times a factor each for the level, hour and month."""

    #: The levels that part the classes.
    edges: Floats
    overall: Values
    #: Each shaped (class, sector).
    factors: list[Values]

    @classmethod
    def fit(cls, measured: Situations, bearings: Values) -> Self:
        # Classes are finer in strong winds, which hold the energy.
        edges = np.quantile(measured.levels, 1 - np.linspace(1, 0, _SIZES[0] + 1)[1:-1] ** 1.5)
        classes, sector = _classes(edges, measured), sector_of(bearings)
        overall = np.bincount(sector, minlength=SECTORS) / len(sector) + _LEAST_SHARE
        overall = (overall / overall.sum()).astype(np.float32)
        counts = np.bincount(np.ravel_multi_index(classes, _SIZES), minlength=np.prod(_SIZES))
        factors = [np.ones((size, SECTORS), np.float32) for size in _SIZES]
        for axis in (2, 1, 0) * _ROUNDS:
            density = overall * factors[0][:, None, None] * factors[1][:, None] * factors[2]
            density *= counts.reshape(*_SIZES, 1) / density.sum(axis=3, keepdims=True)
            usual = density.sum(axis=tuple({0, 1, 2} - {axis})) / factors[axis]
            seen = np.bincount(classes[axis] * SECTORS + sector, minlength=usual.size)
            seen, usual = (_blur(axis) @ one.reshape(-1, SECTORS) for one in (seen, usual))
            prior = _LEAST_FACTOR * usual + 1e-3
            factors[axis] = ((seen + prior) / (usual + prior)).astype(np.float32)
        return cls(edges, overall, factors)

    def density(self, situations: Situations) -> Values:
        """Each sector's share, shaped (row, sector)."""
        density = self.overall
        for factor, own in zip(self.factors, _classes(self.edges, situations), strict=True):
            density = density * factor[own]
        return density / density.sum(axis=1, keepdims=True)

    def rank(self, situations: Situations, bearings: Values) -> Floats:
        """In whole turns. Measured ranks are spread evenly round the circle."""
        found, sector = np.empty(len(bearings)), sector_of(bearings)
        within = bearings % 360 * (SECTORS / 360) % SECTORS - sector
        for part in situations.parts():
            below, density = self._distribution(situations.at(part))
            at = np.arange(len(below)), sector[part]
            found[part] = below[at] + density[at] * within[part]
        return found

    def bearing(self, situations: Situations, ranks: Floats) -> Floats:
        """The inverse of `rank`, from -180 to 180. `ranks` is shaped (try, row)."""
        found = np.empty(ranks.shape)
        for part in situations.parts():
            below, density = self._distribution(situations.at(part))
            own = (ranks[:, part] - below[:, 0]) % 1 + below[:, 0]
            sector, rows = np.zeros(own.shape, int), np.arange(len(below))
            for stride in 2 ** np.arange(SECTORS.bit_length())[::-1]:
                further = np.minimum(sector + stride, SECTORS - 1)
                sector = np.where(below[rows, further] <= own, further, sector)
            found[:, part] = sector + ((own - below[rows, sector]) / density[rows, sector]).clip(
                0, 1
            )
        return (found * (360 / SECTORS) + 180) % 360 - 180

    def _distribution(self, situations: Situations) -> tuple[Values, Values]:
        """The rank at which each sector begins, and its share."""
        density = self.density(situations)
        below = np.cumsum(density, axis=1) - density
        # A circle has no start. This one moves bearings least as the rose changes.
        return below - ((below + density / 2) * self.overall).sum(axis=1, keepdims=True), density


def sector_of(bearings: np.ndarray) -> Steps:
    return (bearings % 360 * (SECTORS / 360)).astype(np.int64) % SECTORS


def _classes(edges: Floats, situations: Situations) -> tuple[Steps, Steps, Steps]:
    times, levels = situations
    return np.searchsorted(edges, levels), times.astype("M8[h]").view(np.int64) % 24, months(times)


def _blur(axis: int) -> Floats:
    apart = np.abs(np.subtract.outer(*[np.arange(_SIZES[axis])] * 2))
    apart = np.minimum(apart, _SIZES[axis] - apart) if axis else apart
    return np.exp(-((apart / _BLURS[axis]) ** 2) / 2)


def course_of(bearings: Values, speeds: Values, steps: Steps, reach: int) -> Values:
    """The direction of the mean wind vector within `reach` of each step that has a bearing."""
    angle, found = np.deg2rad(bearings), np.full(len(steps), np.nan, np.float32)
    vectors = np.stack([np.sin(angle), np.cos(angle)], axis=1) * (speeds[:, None] + 0.1)
    own = steps[known := ~np.isnan(bearings[steps])]
    means = WindowMeans.of(vectors).between(own - reach, own + reach + 1)
    found[known] = np.rad2deg(np.arctan2(*means.T))
    return found


@dataclass(frozen=True)
class CourseModel:
    rose: Rose
    spell: np.timedelta64
    #: Rows of levels, and at each the SD of the rank's change in a step.
    paces: Floats

    @classmethod
    def fit(cls, blocks: Situations, courses: Values, length: int) -> Self | None:
        """To the first row of each block of `length` steps. None if none has a course."""
        known, lag = ~np.isnan(blocks.levels + courses), _SPELL * _FITTED_SPELLS
        if not known.any():
            return None
        rose = Rose.fit(blocks.at(np.flatnonzero(known)), courses[known])
        paces = _paces(rose, blocks, courses, np.flatnonzero(known[lag:] & known[:-lag]), lag)
        paces[1] /= length * np.sqrt(lag * _SPELL)
        return cls(rose, _SPELL * np.diff(blocks.times[:2]).sum(), paces)

    def draw(
        self, pieces: Pieces, wind: Situations, speeds: Values, courses: Values, key: int
    ) -> Values:
        """The `courses` with their gaps drawn. They go by place, as `wind` and `speeds` do."""
        known = ~np.isnan(courses)
        marked = known & ~(np.append(known[1:], True) & np.append(True, known[:-1]))
        # A point right beside a known one would squeeze the rose's change into a step or two.
        marked[pieces.ends] |= ~widened(known, np.max(pieces.ends - pieces.hinges) - 1)[pieces.ends]
        marked[pieces.firsts] = marked[pieces.lasts] = True
        points = np.flatnonzero(marked)
        wind, given, steps = wind.at(points), courses[points], np.diff(points, prepend=0)
        firsts = np.searchsorted(points, pieces.firsts)
        tries = self._tries(wind, given, steps, firsts, key)
        energy = np.isnan(given) * np.nan_to_num(speeds[points]) ** 3 * steps
        energy[firsts] = 0
        chosen = _balancing(self._excess(wind, tries, energy, firsts), pieces)
        drawn = tries[
            np.repeat(chosen, np.diff(firsts, append=len(points))), np.arange(len(points))
        ]
        drawn = np.unwrap(np.where(known[points], given, drawn), period=360)
        between = wrap_degrees(np.interp(np.arange(len(known)), points, drawn))
        return np.where(known, courses, between.astype(np.float32))

    def _tries(
        self, wind: Situations, given: Values, steps: Steps, firsts: Steps, key: int
    ) -> Floats:
        """Walks that pass through the given courses, the shorter way round."""
        pinned, ranks = ~np.isnan(given), uniform_at(wind.times, key)
        ranks[pinned] = self.rose.rank(wind.at(np.flatnonzero(pinned)), given[pinned])
        # A piece's end with no course, as at an anchor, may have any.
        pinned[firsts] = pinned[firsts - 1] = True
        pace = np.interp(wind.levels, *self.paces) + 1e-6
        clock, tries = np.cumsum(pace**2 * steps), []
        elapsed = (wind.times - np.datetime64(0, "s")) % max(self.spell, np.timedelta64(1, "s"))
        spells, spell = np.unique(wind.times - elapsed, return_inverse=True)
        for number in range(1, _TRIES + 1):
            walk = np.cumsum(pace * steps * _shocks(spells, key + 2 * number)[spell])
            misses = np.unwrap((ranks - walk)[pinned], period=1)
            tries.append(walk + np.interp(clock, clock[pinned], misses))
        return self.rose.bearing(wind, np.array(tries))

    def _excess(self, wind: Situations, tries: Floats, energy: np.ndarray, firsts: Steps) -> Floats:
        """How each try's rose of energy departs from the usual, shaped (try, piece, harmonic)."""
        usual = np.concatenate([self.rose.density(wind.at(p)) @ _WAVES for p in wind.parts()])
        own = ((_WAVES[sector_of(one)] - usual) * energy[:, None] for one in tries)
        return np.array([np.add.reduceat(one, firsts) for one in own])


def _paces(rose: Rose, blocks: Situations, courses: Values, early: Steps, lag: int) -> Floats:
    """Those at which a course turns as far in `lag` blocks as it did from the `early` ones."""
    if len(early) < _LEVELS:
        return np.array([[0], [_TRIED_PACES[3]]])
    early = early[:: len(early) // _MOST_PAIRS + 1]
    start, end = blocks.at(early), blocks.at(early + lag)
    shocks = sum(_shocks(start.times, 2 * n) for n in range(_FITTED_SPELLS)) / _FITTED_SPELLS**0.5
    tried = rose.bearing(end, rose.rank(start, courses[early]) + _TRIED_PACES[:, None] * shocks)
    turns = np.abs(wrap_degrees(np.vstack([courses[early + lag], tried]) - courses[early]))
    levels, found = (start.levels + end.levels) / 2, []
    for rows in np.array_split(np.argsort(levels, kind="stable"), _LEVELS):
        measured, *own = turns[:, rows].mean(axis=1)
        pace = np.interp(measured, np.maximum.accumulate(own), _TRIED_PACES)
        found.append((levels[rows].mean(), pace))
    return np.array(found).T


def _balancing(excess: Floats, pieces: Pieces) -> Steps:
    """Each piece's try: the one that best makes up for those nearer the record's start."""
    chosen, long = np.zeros(excess.shape[1], int), pieces.counts >= _BALANCED_BLOCKS
    for side in (-1, 0, 1):
        total = np.zeros(excess.shape[2])
        for piece in np.flatnonzero(long & (pieces.sides == side))[:: side or 1]:
            chosen[piece] = np.square(total + excess[:, piece]).sum(axis=1).argmin()
            total += excess[chosen[piece], piece]
    return chosen


def _shocks(times: Times, key: int) -> Floats:
    """Of variance 1. It uses this key and the next."""
    return normal_at(times, key) * np.exp(_TAILS * normal_at(times, key + 1) - _TAILS**2)
