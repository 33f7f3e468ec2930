"""A verdict's episodes by name and time, as logs, reports and the service show them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from windfill.model.arrays import Values
from windfill.model.errors import listed, option
from windfill.model.flags import code_of
from windfill.model.notes import Note, shown
from windfill.model.tower import Tower, mast_of, step_of
from windfill.qc.verdict import Verdict

# A sensor that has been silent for longer than this at the record's end is dead, not suspect.
_LATELY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class EpisodeRecord:
    mast: str
    sensor: str
    start: np.datetime64
    stop: np.datetime64
    reason: str
    evidence: str
    witnesses: Sequence[str]
    #: The number of suspects that have its reason.
    steps: int
    #: Whether the sensor has given no sound measurement since, at the record's end.
    ongoing: bool
    #: Whether it is an SD's or a gust's, by its cup.
    shared: bool
    #: At each step from `start`, though a fill may replace them.
    readings: Values

    def plain(self) -> dict[str, Any]:
        """As JSON can hold it."""
        own = {key: one for key, one in vars(self).items() if key != "readings"}
        times = {"start": shown(self.start, "T"), "stop": shown(self.stop, "T")}
        return own | times | {"witnesses": list(self.witnesses)}


def episode_records(verdict: Verdict) -> list[EpisodeRecord]:
    tower, records = verdict.tower, []
    values, times, names = tower.value.values.T, tower.time.values, tower.channel.values
    mast, step, live = mast_of(tower), step_of(tower), ~np.isnan(values) | verdict.suspect
    lasts = len(times) - 1 - live[:, ::-1].argmax(axis=1)
    end = times[len(times) - 1 - live.any(axis=0)[::-1].argmax()]
    for one in verdict.episodes:
        at, stop = (one.column, slice(one.start, one.stop)), times[one.stop - 1] + step
        found = mast, names[one.column], times[one.start], stop, one.reason, one.evidence
        ongoing = bool(one.stop > lasts[one.column] and end - stop < _LATELY)
        steps = int(np.count_nonzero(verdict.reasons[at] == code_of(one.reason)))
        records.append(EpisodeRecord(*found, one.witnesses, steps, ongoing, one.shared, values[at]))
    return records


def suspect_notes(tower: Tower, episodes: Sequence[EpisodeRecord]) -> list[Note]:
    """Of the episodes whose readings the tower still holds."""
    mast, notes, times = mast_of(tower), [], tower.time.values
    suspect = dict(zip(tower.channel.values, tower.suspect.values.T, strict=True))
    records = [
        one
        for one in episodes
        if one.mast == mast and not one.shared
        if suspect[one.sensor][slice(*np.searchsorted(times, [one.start, one.stop]))].any()
    ]
    if records:
        counts = Counter(one.reason for one in records).most_common()
        text = f"{mast}: " * bool(mast) + "The checks doubt "
        text += f"{listed(dict.fromkeys(one.sensor for one in records), 8)}. Episodes: "
        text += f"{', '.join(f'{number:,} {reason}' for reason, number in counts)}. Those values "
        text += f"stay, but no fill uses them; {option('clean', True)} fills over them."
        period = records[0].start, max(one.stop for one in records)
        notes.append(Note("suspect", text, records[0].sensor, period))
    return notes
