"""Choose measured blocks that resemble a made-up wind, and follow on from the weather before.

It is a nearest-neighbour bootstrap (Lall and Sharma, 1996): the best of a random sample of the
blocks that have a like direction and speed.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from windfill.arrays import Steps, Times, Values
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
