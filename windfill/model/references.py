"""How well a reference fits a tower, as results and filled files state it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from pydantic import TypeAdapter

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
        found = re.findall(r"(\d{1,3}\.\d),(\d{1,3}\.\d)", self.points)
        return [(float(x), float(y)) for x, y in found[:MOST_POINTS]]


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


def stored_fits(attribute: object, mast: str | None) -> list[ReferenceFit]:
    """Those that a filled file states. An attribute that was edited past reading states none."""
    if "{" not in (text := str(attribute)):
        return []
    try:
        fits = TypeAdapter(list[ReferenceFit]).validate_json(text)
    except ValueError:
        return []
    return [one for one in fits if mast in (None, one.mast)]
