"""The course: the direction that the wind keeps to over some hours.

Its rank in the wind rose wanders at random, and so stays spread evenly whatever its pace. That
gives the site's rose with any generator, where a chain of analogs alone drifts from it by 15%.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windfill.arrays import Floats, Steps, Times, Values
from windfill.filling.outage.rose import SECTORS, Rose, Situations, sector_of
from windfill.filling.pieces import Pieces
from windfill.filling.tasks import normal_at, uniform_at
from windfill.gaps import widened
from windfill.stats.circular import wrap_degrees
from windfill.stats.windows import WindowMeans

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
