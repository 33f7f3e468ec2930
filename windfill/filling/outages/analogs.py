"""Measured blocks that resemble a made-up wind: choosing them, and joining them without seams.

It is a nearest-neighbour bootstrap (Lall and Sharma, 1996): the best of a random sample of the
blocks that have a like direction and speed, and follow on from the weather before.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from windfill.filling.pieces import Pieces
from windfill.model.arrays import Floats, Mask, Steps, Times, Values
from windfill.stats.autocorrelation import Autocorrelations
from windfill.stats.circular import wrap_degrees
from windfill.stats.harmonics import harmonics

# What counts as one unit of misfit. The wind's path and the state go by their own usual change in
# a block. Halving or doubling any of these moved a classifier's AUC by 0.01 at most.
_PATH, _STATE, _LOG_ROUGHNESS = 0.35, 1.2, 0.5
_RADIANS_OF_COURSE, _RADIANS_OF_DAY, _RADIANS_OF_YEAR = 0.15, 0.5, 0.8
_PATH_POINTS = 7
# The library is cut into sectors of so many blocks. From the two nearest, candidates are sampled
# among the blocks that are nearest in speed.
_PER_SECTOR, _SECTORS, _WINDOW, _CANDIDATES = 2000, (8, 90), 80, 48
_SPOTS = np.random.default_rng(0).random((1021, 2, _CANDIDATES // 2), dtype=np.float32)
_APART = 100  # Between the keys of two sectors. It is more than any level.
_SAMPLED = 8000

_FAR = 10**9  # Steps to an edge that is not there.


class Blocks(NamedTuple):
    """What the wind does in some blocks."""

    times: Times
    #: Its level, shaped (block, point).
    path: Values
    #: From -180 to 180, or NaN.
    course: Values

    @classmethod
    def of(cls, times: Times, levels: Values, starts: Steps, length: int, course: Values) -> Self:
        points = np.unique(np.linspace(0, length, _PATH_POINTS).round().astype(int))
        return cls(times[starts], levels.take(starts[:, None] + points, mode="clip"), course)

    @property
    def level(self) -> Values:
        return np.nansum(self.path, axis=1) / np.isfinite(self.path).sum(axis=1).clip(1)

    def features(self, change: float) -> Values:
        """In units of misfit. `change` is the level's usual one in a block."""
        roughness = np.log(np.abs(np.diff(self.path)).mean(axis=1) / change + 0.1)
        angle, waves = np.deg2rad(self.course), harmonics(self.times, 1, 1).T
        columns = [
            *(self.path.T / (_PATH * change * np.sqrt(self.path.shape[1]))),
            roughness / _LOG_ROUGHNESS,
            *(wave(angle) / _RADIANS_OF_COURSE for wave in (np.sin, np.cos)),
            *(waves[:2] / _RADIANS_OF_DAY),
            *(waves[2:] / _RADIANS_OF_YEAR),
        ]
        return np.array(columns, dtype=np.float32).T


class Query(NamedTuple):
    """For each block to fill."""

    #: NaN stands for what is not known. The state's come last, and are set as the chain goes.
    features: Values
    #: The library's places that it may take.
    candidates: Steps


@dataclass(frozen=True)
class Library:
    """The measured blocks, in order of sector and then of speed.

    A block has `length` + 1 rows, since its first is the last of the block before.
    """

    length: int
    starts: Steps
    #: By place, that of the block that came next in the record, or -1.
    successors: Steps
    keys: np.ndarray
    bearings: Values
    #: The wind's, and then the state of the weather in each block's first row.
    features: Values
    change: float
    #: The columns that make up the state, and their units of misfit.
    state: Steps
    units: Values

    @classmethod
    def fit(cls, blocks: Blocks, starts: Steps, length: int, shape: Values, state: Steps) -> Self:
        """`shape` is the record's, as (column, step)."""
        stride = len(starts) // _SAMPLED + 1
        change = float(np.abs(blocks.path[::stride, -1] - blocks.path[::stride, 0]).mean()) + 1e-3
        early, late = (shape[state[:, None], starts[::stride] + n] for n in (0, length))
        usable = np.isfinite(late - early).any(axis=1)
        state, early, late = state[usable], early[usable], late[usable]
        units = _STATE * np.nanmean(np.abs(late - early), axis=1) + 1e-6
        states = shape[state[:, None], starts].T
        states = np.where(np.isnan(states), np.nanmean(early, axis=1), states) / units
        course = np.nan_to_num(blocks.course)
        count = int(np.clip(len(starts) // _PER_SECTOR, *_SECTORS)) if course.any() else 1
        bearings = np.quantile(course[::stride], np.linspace(0, 1, count + 1))
        keys = _APART * np.searchsorted(bearings[1:-1], course, "right") + blocks.level
        order, places = np.argsort(keys), np.full(shape.shape[1] + length, -1)
        features = np.hstack([np.nan_to_num(blocks.features(change)), states])[order]
        starts = starts[order]
        places[starts] = np.arange(len(starts))
        successors = places[starts + length]
        return cls(
            length, starts, successors, keys[order], bearings, features, change, state, units
        )

    def query(self, blocks: Blocks, chance: Steps) -> Query:
        """`chance` is a random whole number for each block."""
        sectors = len(self.bearings) - 1
        place = np.interp(blocks.course, self.bearings, np.arange(sectors + 1))
        place = np.where(np.isnan(place), chance % sectors + 0.5, place)
        sector = _APART * (np.floor(place[:, None] + np.array([-0.25, 0.25])) % sectors)
        bounds = [sector, sector + blocks.level[:, None], sector + _APART]
        first, middle, stop = np.searchsorted(self.keys, bounds)[..., None].astype(np.int32)
        width = np.minimum(_WINDOW, stop - first)
        offsets = (_SPOTS[chance % len(_SPOTS)] * width.astype(np.float32)).astype(np.int32)
        candidates = np.clip(middle - width // 2, first, stop - width) + offsets
        unknown = np.full((len(chance), len(self.state)), np.nan, np.float32)
        return Query(
            np.hstack([blocks.features(self.change), unknown]),
            candidates.reshape(len(chance), -1).clip(max=len(self.starts) - 1),
        )

    def choose(self, query: Query, blocks: Steps, state: Values, before: Steps | None) -> Steps:
        """The places for some blocks. What did follow the place `before` is always tried."""
        candidates, given = query.candidates[blocks], query.features[blocks]
        if before is not None:
            follows = self.successors[before]
            candidates[:, 0] = np.where(follows < 0, candidates[:, 0], follows)
        given[:, given.shape[1] - len(self.state) :] = state / self.units
        known = ~np.isnan(given)
        misfit = self.features.take(candidates, axis=0)
        misfit -= np.where(known, given, 0)[:, None]
        misfit *= misfit
        cost = np.einsum("bcf,bf->bc", misfit, known.astype(np.float32))
        return candidates[np.arange(len(blocks)), cost.argmin(axis=1)]


@dataclass(frozen=True)
class Chain:
    """Arrays of a profile's shape are shaped (column, place), or for the record (column, step)."""

    pieces: Pieces
    record: Values
    memory: Autocorrelations
    #: By column: whether it is an angle, and whether it is a level that lasts for days.
    circular: Mask
    lasting: Mask
    #: By column, the most that a join may lift a borrowed value to.
    ceilings: Floats

    def fill(self, shape: Values, columns: Steps, library: Library, query: Query) -> Steps:
        """Fill these columns of `shape` in place. Returns the step that each place came from."""
        # The offset at a seam fades as the column's memory does, which keeps its variance. Only a
        # level carries it on: in a lapse or a shear it would blur a sharp distribution.
        fading = self.memory.table[:, : library.length + 1].copy()
        fading[~self.lasting] = fading[~self.lasting].clip(max=np.linspace(1, 0, fading.shape[1]))
        starts, offsets = self._string(shape, library, query, fading[:, -1])
        block = self.pieces.blocks_of_places()
        within = np.arange(len(block)) - self.pieces.hinges[block]
        sources, edges = starts[block] + within, {}
        for column in columns.tolist():
            own, anchors = shape[column], self.pieces.anchors
            borrowed = self.record[column][sources]
            drawn = borrowed + offsets[:, column][block] * fading[column][within]
            free = anchors[np.isnan(own[anchors])]
            own[free] = own[free - 1] = drawn[free]
            # Most columns have their gaps in common.
            if (pattern := np.packbits(gaps := np.isnan(own)).tobytes()) not in edges:
                edges[pattern] = self._edges(gaps)
            own[gaps] = drawn[gaps] + self._bridged(column, own - drawn, *edges[pattern])
            if np.isfinite(ceiling := self.ceilings[column]):
                own[gaps] = np.minimum(own, np.maximum(borrowed, ceiling))[gaps]
        return sources

    def _string(
        self, shape: Values, library: Library, query: Query, decay: Values
    ) -> tuple[Steps, Values]:
        """Each block's start in the record, and its offset. All pieces advance together."""
        pieces, state = self.pieces, library.state
        places, live = np.zeros(len(pieces.hinges), int), shape[state[:, None], pieces.hinges].T
        offsets = np.zeros((len(places), len(shape)), np.float32)
        places[pieces.begins] = library.choose(query, pieces.begins, live[pieces.begins], None)
        for turn in range(1, pieces.counts.max()):
            blocks = pieces.begins[pieces.counts > turn] + turn
            before, known = places[blocks - 1], live[blocks]
            last = self.record[:, library.starts[before] + library.length].T
            last += offsets[blocks - 1] * decay
            known = np.where(np.isnan(known), last[:, state], known)
            places[blocks] = own = library.choose(query, blocks, known, before)
            last -= self.record[:, library.starts[own]].T
            last[:, self.circular] = wrap_degrees(last[:, self.circular])
            offsets[blocks] = np.where(np.isnan(last), 0, last)
        return library.starts[places], offsets

    def _edges(self, gaps: Mask) -> tuple[Steps, Steps]:
        """For each gap: rows of the known place before and after, and of their distances."""
        sides = self.pieces.neighbours(~gaps)
        return sides, np.where(sides < 0, _FAR, np.abs(sides - np.flatnonzero(gaps)))

    def _bridged(self, column: int, misses: Values, sides: Steps, away: Steps) -> Values:
        """The misses at both edges of each gap, kriged into it."""
        misses = np.nan_to_num(misses[sides], copy=False)
        misses = wrap_degrees(misses) if self.circular[column] else misses
        near, across = self.memory.at(column, away), self.memory.at(column, away[0] + away[1])
        return ((near - near[::-1] * across) * misses).sum(axis=0) / (1 - across**2)
