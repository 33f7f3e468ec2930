"""How well a reference fits a tower, as results and filled files state it."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from pydantic import TypeAdapter

#: The global attribute in which a filled file states them, as JSON.
REFERENCES_ATTRIBUTE = "windfill_references"
#: The name of the one reference that all of a tower's neighbours make.
NEIGHBOURS = "neighbours"
#: They show a scatter well enough, in 3 kB of each file.
MOST_POINTS = 300


@dataclass(frozen=True)
class ClockPeriod:
    start: str
    lag_minutes: float


@dataclass(frozen=True)
class Concurrent:
    """The first and last time that a speed shares with a reference, and their correlation."""

    start: str
    end: str
    correlation: float


@dataclass(frozen=True)
class Scatter:
    """The least-squares line from a reference's speed to one of the tower's, after the lag."""

    channel: str
    slope: float
    offset: float
    r_squared: float
    steps: int
    #: A sample of the pairs, as "4.1,5.2 7.0,8.3", since a filled file holds no reference.
    points: str = ""

    def pairs(self) -> list[tuple[float, float]]:
        pairs = re.findall(r"(\d{1,3}\.\d),(\d{1,3}\.\d)", self.points)
        return [(float(x), float(y)) for x, y in pairs[:MOST_POINTS]]


@dataclass(frozen=True)
class NeighbourFit:
    """`site` is "" for a mast in the tower's own files. The rest is as for a reference."""

    name: str
    site: str
    used: bool
    reason: str = ""
    #: Where it lies, seen from the tower. The bearing is in degrees from north.
    distance_km: float | None = None
    bearing: int | None = None
    correlation: float | None = None
    lag_minutes: float | None = None
    #: The share of the speed's variance that it explains alone, on days that were left out.
    skill: float | None = None
    #: The share of the tower's gaps in which it measured.
    live_share: float | None = None
    clock_periods: Sequence[ClockPeriod] = ()


@dataclass(frozen=True)
class ReferenceFit:
    """`lag_minutes` is how much later than the tower the reference shows the same wind."""

    name: str
    used: bool
    correlation: float | None = None
    lag_minutes: float | None = None
    reason: str = ""
    mast: str = ""
    #: Each period of one lag, if there are several.
    clock_periods: Sequence[ClockPeriod] = ()
    #: By the name of the tower's speed.
    concurrent: Mapping[str, Concurrent] = field(default_factory=dict)
    #: The SD of the error of the mean of the speeds from all references, as a share of that mean.
    #: It is stored, since a filled file does not hold the references that it comes from.
    mean_error: float | None = None
    #: Those that were tried, the best first, if this is the reference that they make.
    neighbours: Sequence[NeighbourFit] = ()
    scatter: Scatter | None = None

    def without_points(self) -> Self:
        return replace(self, scatter=self.scatter and replace(self.scatter, points=""))


_STORED_FITS = TypeAdapter(list[ReferenceFit])


def stored_fits(attribute: object, mast: str | None) -> list[ReferenceFit]:
    """The fits that a filled file states, for one mast or all.

    An attribute that is absent, or was edited past reading, states none.
    """
    try:
        fits = _STORED_FITS.validate_json(str(attribute))
    except ValueError:
        return []
    return [fit for fit in fits if mast in (None, fit.mast)]


def merge_neighbours(
    fits: Sequence[ReferenceFit], earlier: Sequence[Sequence[ReferenceFit]]
) -> Sequence[ReferenceFit]:
    """Add to a fill's fits the neighbours that served `earlier` fills, given the latest first.

    A neighbour stays on record beside the published fills, though it serves no new one.
    """
    every_fit = [*fits, *itertools.chain.from_iterable(earlier)]
    networks = [fit for fit in every_fit if fit.neighbours]
    if not networks:
        return fits
    latest = networks[0]
    used_networks = [network for network in networks if network.used]
    if not used_networks:
        return fits if latest in fits else [*fits, latest]

    by_name = {neighbour.name: neighbour for neighbour in latest.neighbours}
    for network in used_networks:
        for neighbour in network.neighbours:
            known = by_name.get(neighbour.name)
            if neighbour.used and not (known and known.used):
                by_name[neighbour.name] = neighbour
    used_first = sorted(by_name.values(), key=lambda neighbour: not neighbour.used)
    references = [fit for fit in fits if not fit.neighbours]
    return [*references, replace(used_networks[0], neighbours=used_first)]
