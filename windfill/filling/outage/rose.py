"""The wind rose by level of wind, hour and month, as a map between bearings and their ranks."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from windfill.arrays import Floats, Steps, Times, Values
from windfill.stats.harmonics import months

SECTORS = 72
#: For the level, the hour and the month: how many classes, and how far each leans on the next.
_SIZES, _BLURS = (16, 24, 12), (0.5, 1.5, 1.0)
_ROUNDS = 3  # Of iterative proportional fitting. The three overlap little, so it settles at once.
_LEAST_FACTOR, _LEAST_SHARE = 0.01, 1e-5  # No bearing is impossible.
_CHUNK_ROWS = 20_000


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
