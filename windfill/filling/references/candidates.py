"""Which masts are worth trying as a mast's neighbours: the nearest, or else the most alike."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from windfill.model.arrays import Floats, Steps, Values

MOST_CANDIDATES = 10  # Each costs a fit. Eight are kept, and more gained nothing on real networks.
_FEWEST_SHARED_DAYS = 2
_EARTH_KM = 6371.0
Position = tuple[float, float]


class Sketch(NamedTuple):
    """A mast in brief. `daily` is its mean speed on each day since `first_day`, or NaN."""

    site: str
    mast: str
    position: Position | None
    first_day: int
    daily: Values


class Candidate(NamedTuple):
    site: str
    mast: str
    #: In km east and north of the mast that it may serve.
    offset: tuple[float, float] | None


class Candidates:
    """Of any of these masts, whose order changes nothing."""

    def __init__(self, sketches: Sequence[Sketch]) -> None:
        self._masts = sorted(sketches, key=lambda one: one[:2])
        self._numbers = {one[:2]: number for number, one in enumerate(self._masts)}
        # A position that very many share is a file's default, and says nothing.
        counts = Counter(one.position for one in self._masts)
        places = [
            one.position
            if one.position and counts[one.position] <= MOST_CANDIDATES
            else [np.nan] * 2
            for one in self._masts
        ]
        latitude, longitude = self._angles = np.deg2rad(np.reshape(places, (-1, 2))).T
        across = np.cos(latitude)
        self._points = np.column_stack(
            [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
        )
        self._placed = ~np.isnan(latitude)
        self._first = np.array([one.first_day for one in self._masts])
        self._stop = self._first + [len(one.daily) for one in self._masts]

    def of(self, site: str, mast: str) -> list[Candidate]:
        own = self._numbers[site, mast]
        days = np.minimum(self._stop, self._stop[own]) - np.maximum(self._first, self._first[own])
        days[own] = 0
        shared, by_distance = days >= _FEWEST_SHARED_DAYS, self._placed & self._placed[own]
        near = np.flatnonzero(shared & by_distance)
        apart = np.square(self._points[near] - self._points[own]).sum(axis=1)
        chosen = np.append(near[_least(apart)], np.flatnonzero(shared & ~by_distance))
        if len(chosen) > MOST_CANDIDATES:
            chosen = chosen[_least(-self._likeness(own, chosen))]
        return [
            Candidate(*self._masts[n][:2], self._offset(own, n)) for n in sorted(chosen.tolist())
        ]

    def _offset(self, own: int, other: int) -> tuple[float, float] | None:
        if not self._placed[[own, other]].all():
            return None
        (here, there), (start, end) = self._angles[:, [own, other]]
        east = np.cos(there) * np.sin(end - start)
        north = np.cos(here) * np.sin(there) - np.sin(here) * np.cos(there) * np.cos(end - start)
        length = np.hypot(east, north)
        km = _EARTH_KM * np.arctan2(length, self._points[own] @ self._points[other])
        return float(km * east / max(length, 1e-15)), float(km * north / max(length, 1e-15))

    def _likeness(self, own: int, others: Steps) -> Floats:
        """The correlation of changes from day to day, which seasons do not inflate.

        It is shrunk where few days are shared, so that chance does not win.
        """
        days = slice(*(np.array([self._first[own], self._stop[own]]) - self._first.min()))
        mine, theirs = self._changes[own, days], self._changes[others, days]
        held, shared = (mine != 0).astype(np.float32), (theirs != 0).astype(np.float32)
        spread = np.sqrt((shared @ mine**2) * (theirs**2 @ held)) + 1e-9
        return theirs @ mine / spread - 1 / np.sqrt(shared @ held + 1)

    @cached_property
    def _changes(self) -> Values:
        """Shaped (mast, day), with 0 where it is not known."""
        table = np.zeros((len(self._masts), self._stop.max() - self._first.min()), np.float32)
        for row, one in zip(table, self._masts, strict=True):
            changes = np.nan_to_num(np.diff(one.daily))
            row[one.first_day - self._first.min() :][: len(changes)] = changes
        return table


def _least(scores: Floats) -> Steps:
    return np.argsort(scores, kind="stable")[:MOST_CANDIDATES]
