"""An analyst's cleaning log, applied to the tracks that it names."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from windfill.io.assemble.tracks import Key, Track, pair_components
from windfill.io.cf import rules
from windfill.io.cf.contents import Series
from windfill.io.readers.log import Exclusion, read_exclusions
from windfill.model.arrays import Mask, Times
from windfill.model.components import pair_names
from windfill.model.episodes import Ruling
from windfill.model.errors import WindfillError, suggest
from windfill.model.flags import Reason
from windfill.model.notes import Note
from windfill.text.words import words

_EXCLUDED = "excluded"


class AppliedLog(NamedTuple):
    #: The tracks, with the excluded readings set aside.
    tracks: list[Track]
    #: The rows that answer the checks, and so wait for them: those that keep a period, and those
    #: that `windfill check` wrote. Without their readings, the checks would judge another tower.
    waiting: list[Ruling]
    notes: list[Note]


def apply_log(
    log: Path, date_order: str | None, tracks: list[Track], variables: Iterable[str]
) -> AppliedLog:
    """Take the analyst's own exclusions out of the tracks. `variables` are all those of the files.

    They apply to rows, and so also to those that lie between the steps of a tower.
    """
    times = np.concatenate([_times(series) for track in tracks for _, series in track.parts])
    times = times[~np.isnat(times)]
    zone = tracks[0].first.axis.zone
    entries = read_exclusions(log, date_order, (times.min(), times.max()), zone)
    pairs, _ = pair_components(tracks)
    sensors = {
        subject: _keys(log, entry, tracks, pairs, variables)
        for subject, entry in {entry.subject: entry for entry in entries[::-1]}.items()
    }
    rulings = [
        Ruling(sensors[entry.subject], entry.start, entry.stop, entry.keep) for entry in entries
    ]
    waiting = [ruling for ruling, entry in zip(rulings, entries, strict=True) if entry.waits]
    at_once = [ruling for ruling, entry in zip(rulings, entries, strict=True) if not entry.waits]
    keeping = [ruling for ruling in waiting if ruling.keeps]

    notes = []
    if zone not in (None, dt.UTC):
        how = f"in {zone}, as the input's stamps were"
        if any(entry.checked for entry in entries):
            how = "in UTC, since it has evidence and so is taken for a log of `windfill check`"
        notes.append(Note("time", f"Times in {log} that state no zone were read {how}."))
    is_used = any(_covers_a_measurement(rulings, track, track) for track in tracks)
    # What waits for the checks takes the partner of a u or a v along.
    for u, v in pairs:
        is_used |= _covers_a_measurement(waiting, u, v) or _covers_a_measurement(waiting, v, u)
    if not keeping and not is_used:
        notes.append(Note("quality", f"{log} excludes no measurement. Check its dates."))
    return AppliedLog([_without(at_once, keeping, track) for track in tracks], waiting, notes)


def _without(excluding: list[Ruling], keeping: list[Ruling], track: Track) -> Track:
    parts = []
    rejected = track.rejected.copy()
    for contents, series in track.parts:
        is_excluded = _covered(excluding, track, series) & ~_covered(keeping, track, series)
        if is_excluded.any():
            rejected[_EXCLUDED] += int(np.count_nonzero(is_excluded))
            before = np.float32(np.nan) if series.set_aside is None else series.set_aside
            series = replace(
                series,
                values=np.where(is_excluded, np.float32(np.nan), series.values),
                reasons=np.where(is_excluded, np.int8(Reason.EXCLUDED), series.reasons),
                set_aside=np.where(is_excluded, series.values, before),
            )
        parts.append((contents, series))
    return replace(track, parts=parts, rejected=rejected)


def _covers_a_measurement(rulings: list[Ruling], named: Track, measured: Track) -> bool:
    """Whether a ruling on one track covers a time at which another, or the same, was measured."""
    return any(_covered(rulings, named, series).any() for _, series in measured.parts)


def _covered(rulings: list[Ruling], track: Track, series: Series) -> Mask:
    """The measurements of a series that lie in the period of any ruling on the track."""
    is_covered = np.zeros(len(series.values), dtype=bool)
    for ruling in rulings:
        if track.key in ruling.sensors:
            is_covered |= ruling.covers(_times(series))
    return is_covered & ~np.isnan(series.values)


def _times(series: Series) -> Times:
    return series.axis.stamps.view("datetime64[ms]")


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
        pair = pair_names(u.name, v.name)
        if u.mast in masts and sensor in (pair.speed, pair.direction):
            named += [u, v]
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
