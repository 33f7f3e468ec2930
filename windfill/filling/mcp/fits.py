"""How well a reference fits a tower, as results and filled files state it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

REFERENCES_ATTRIBUTE = "windfill_references"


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


def stored_fits(attribute: object, mast: str) -> list[ReferenceFit]:
    """Those that a filled file states. An attribute that was edited past reading states none."""
    if "{" not in (text := str(attribute)):
        return []
    from pydantic import TypeAdapter

    try:
        fits = TypeAdapter(list[ReferenceFit]).validate_json(text)
    except ValueError:
        return []
    return [one for one in fits if one.mast == mast]
