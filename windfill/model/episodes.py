"""Periods in which a sensor is in doubt: as the checks find them, and as a log rules on them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from windfill.model.arrays import Mask, Times
from windfill.model.notes import format_time

#: How the evidence of an SD or a gust begins that only shares the verdict on its cup.
FOLLOWS_ITS_CUP = "comes from the same anemometer as "
# A stamp that jitter puts just before a period's start or stop counts as on it.
_JITTER = np.timedelta64(500, "ms")


@dataclass(frozen=True)
class EpisodeRecord:
    """A run of suspects in one channel. `stop` is the first step after it."""

    mast: str
    sensor: str
    start: np.datetime64
    stop: np.datetime64
    #: The name of the check.
    reason: str
    evidence: str
    #: The sensors that the check compared it with.
    witnesses: tuple[str, ...] = ()
    #: The number of suspects that have its reason.
    steps: int = 0
    #: Whether the sensor has given no sound measurement since, at the record's end.
    ongoing: bool = False
    #: Whether it is an SD's or a gust's, which only shares the verdict on its cup.
    shared: bool = False
    #: The number of its event, among those of its mast.
    event: int = 0

    def plain(self) -> dict[str, Any]:
        """The same, as JSON can hold it."""
        return asdict(self) | {
            "start": format_time(self.start, "T"),
            "stop": format_time(self.stop, "T"),
            "witnesses": list(self.witnesses),
        }


@dataclass(frozen=True)
class Event:
    """The episodes that one cause brought to a mast, without those that only share a verdict."""

    episodes: Sequence[EpisodeRecord]

    @cached_property
    def lead(self) -> EpisodeRecord:
        """The episode that stands for the event: the largest, of the reason with most suspects."""
        steps_by_reason: Counter[str] = Counter()
        for episode in self.episodes:
            steps_by_reason[episode.reason] += episode.steps
        return max(
            self.episodes, key=lambda episode: (steps_by_reason[episode.reason], episode.steps)
        )

    @property
    def start(self) -> np.datetime64:
        return min(episode.start for episode in self.episodes)

    @property
    def stop(self) -> np.datetime64:
        return max(episode.stop for episode in self.episodes)

    @property
    def sensors(self) -> list[str]:
        """The lead's first."""
        return list(dict.fromkeys(episode.sensor for episode in [self.lead, *self.episodes]))

    def plain(self) -> dict[str, Any]:
        """The same, as JSON can hold it."""
        return {
            "event": self.lead.event,
            "start": format_time(self.start, "T"),
            "stop": format_time(self.stop, "T"),
            "sensors": self.sensors,
            "reason": self.lead.reason,
            "evidence": f"{self.lead.sensor} {self.lead.evidence}",
            "episodes": len(self.episodes),
            "steps": sum(episode.steps for episode in self.episodes),
            "ongoing": any(episode.ongoing for episode in self.episodes),
        }


def events_of(episodes: Iterable[EpisodeRecord]) -> list[Event]:
    """Gather episodes by their mast and their event's number, in the order given."""
    gathered = defaultdict(list)
    for episode in episodes:
        if not episode.shared:
            gathered[episode.mast, episode.event].append(episode)
    return [Event(members) for members in gathered.values()]


@dataclass(frozen=True)
class Ruling:
    """A row of an analyst's log."""

    #: The mast and the name of each sensor that it is about.
    sensors: Collection[tuple[str, str]]
    start: np.datetime64
    stop: np.datetime64
    #: Whether it vouches for the readings. Otherwise it excludes them.
    keeps: bool
    #: Why. A ruling that keeps, and names a check here, answers that check alone.
    reason: str = ""

    def overlaps(self, other: "Ruling") -> bool:
        """Whether the two are about the same sensor at some time."""
        is_concurrent = self.start < other.stop and other.start < self.stop
        return bool(is_concurrent) and not set(self.sensors).isdisjoint(other.sensors)

    def covers(self, times: Times) -> Mask:
        return in_period(times, self.start, self.stop)


def in_period(times: Times, start: np.datetime64, stop: np.datetime64) -> Mask:
    """From `start`, included, to `stop`, excluded."""
    return (times >= start - _JITTER) & (times < stop - _JITTER)
