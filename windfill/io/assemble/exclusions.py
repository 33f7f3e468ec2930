"""An analyst's cleaning log, applied to the tracks that it names."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from windfill.io.assemble.components import polar_names
from windfill.io.assemble.tracks import Key, Track
from windfill.io.cf import rules
from windfill.io.cf.time_axis import NO_TIME, Stamps
from windfill.io.readers.log import Exclusion, read_exclusions
from windfill.model.arrays import Mask
from windfill.model.errors import WindfillError, suggest
from windfill.model.flags import Reason
from windfill.model.notes import Note
from windfill.text.words import words

EXCLUDED = "excluded"
# A stamp that jitter puts just before a period's start or stop counts as on it.
_JITTER = 500


@dataclass(frozen=True)
class Ruling:
    """A row of the log, and the tracks that it names."""

    entry: Exclusion
    keys: list[Key]

    def covers(self, stamps: Stamps) -> Mask:
        start, stop = np.array([self.entry.start, self.entry.stop], "M8[ms]").view("i8") - _JITTER
        return (stamps >= start) & (stamps < stop)


def apply_exclusions(
    log: Path,
    date_order: str | None,
    tracks: list[Track],
    pairs: list[tuple[Track, Track]],
    others: Iterable[str],
    notes: list[Note],
) -> list[Ruling]:
    """Blank the excluded values of the tracks' series. `others` are the files' other variables.

    Returns the rows that answer the checks, and so wait for them: those that keep a period, and
    those that `windfill check` wrote. Without their readings, the checks would judge another tower.
    """
    stamps = np.concatenate([series.axis.stamps for track in tracks for _, series in track.parts])
    stamps = stamps[stamps != NO_TIME].astype("datetime64[ms]")
    zone = tracks[0].first.axis.zone
    entries = read_exclusions(log, date_order, (stamps.min(), stamps.max()), zone)
    if zone not in (None, dt.UTC):
        how = f"in {zone}, as the input's stamps were"
        if any(one.checked for one in entries):
            how = "in UTC, since it has evidence and so is taken for a log of `windfill check`"
        notes.append(Note("time", f"Times in {log} that state no zone were read {how}."))
    named = {
        key: _keys(log, entry, tracks, pairs, others)
        for key, entry in {one.subject: one for one in entries[::-1]}.items()
    }
    rulings = [Ruling(one, named[one.subject]) for one in entries]
    for track in tracks:
        own = [one for one in rulings if track.key in one.keys and not one.entry.waits]
        kept = [one for one in rulings if track.key in one.keys and one.entry.keep]
        for _, series in track.parts if own else ():
            gone = ~np.isnan(series.values) & _covered(own, series.axis.stamps)
            gone &= ~_covered(kept, series.axis.stamps)
            track.rejected[EXCLUDED] += int(np.count_nonzero(gone))
            series.values[gone], series.reasons[gone] = np.nan, Reason.EXCLUDED
        track.rejected = +track.rejected
    return [one for one in rulings if one.entry.waits]


def _covered(rulings: list[Ruling], stamps: Stamps) -> Mask:
    covered = np.zeros(len(stamps), dtype=bool)
    for one in rulings:
        covered |= one.covers(stamps)
    return covered


def _keys(
    log: Path,
    entry: Exclusion,
    tracks: list[Track],
    pairs: list[tuple[Track, Track]],
    others: Iterable[str],
) -> list[Key]:
    sensor, masts = entry.sensor, {track.mast for track in tracks}
    # Many a log has a column that names its only mast, which the files need not know by name.
    alike = {one for one in masts if words(one) and words(one) == words(entry.mast)}
    if meant := (masts - {""}) & {entry.mast} or alike:
        masts = meant
    elif entry.mast and len(masts) > 1:
        text = f"no mast is named {entry.mast!r}. {suggest(entry.mast, masts)}"
        raise WindfillError(f"{log}, line {entry.line}: {text}")
    tracks = [track for track in tracks if track.mast in masts]
    named = [track for track in tracks if entry.checked and track.name == sensor]
    for u, v in pairs:
        named += [u, v] if u.mast in masts and sensor in polar_names(u.name, v.name) else []
    named = named or _named(sensor, tracks)
    if not named and not any(name.lower().startswith(sensor.lower()) for name in others):
        known = [*(track.name for track in tracks), "All"]
        text = f"no sensor is named {sensor!r}. {suggest(sensor, known)}"
        raise WindfillError(f"{log}, line {entry.line}: {text}")
    return [track.key for track in named]


def _named(sensor: str, tracks: list[Track]) -> list[Track]:
    """A whole name takes its SD and gust along. Failing that, the start of a name will do."""
    if sensor.lower() in ("all", "*"):
        return tracks
    endings = [
        (track, name[len(sensor) :])
        for track in tracks
        for name in (track.name, track.first.variable, track.first.long_name)
        if name.lower().startswith(sensor.lower())
    ]
    if any(not ending for _, ending in endings):
        statistics = re.compile("|".join(rules.STATISTIC_WORDS.values()))
        chosen = {one.key for one, end in endings if not end or statistics.fullmatch(words(end))}
    else:
        chosen = {one.key for one, end in endings if not (sensor[-1] + end[0]).isdigit()}
    return [track for track in tracks if track.key in chosen]
