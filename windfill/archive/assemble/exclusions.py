"""An analyst's cleaning log, applied to the tracks that it names."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from windfill.archive.assemble.tracks import Track
from windfill.archive.cf import rules
from windfill.archive.cf.time_axis import NO_TIME
from windfill.archive.cf.words import words
from windfill.archive.readers.text.exclusions import read_exclusions
from windfill.errors import WindfillError, suggest

EXCLUDED = "excluded"
# A stamp that jitter puts just before a period's start or stop counts as on it.
_JITTER = 500


def apply_exclusions(
    log: Path, date_order: str | None, tracks: list[Track], others: Iterable[str]
) -> None:
    """Blank the excluded values of the tracks' series. `others` are the files' other variables."""
    stamps = np.concatenate([series.axis.stamps for track in tracks for _, series in track.parts])
    stamps = stamps[stamps != NO_TIME].astype("datetime64[ms]")
    for entry in read_exclusions(log, date_order, (stamps.min(), stamps.max())):
        named = _named(entry.sensor, tracks)
        if not named and not any(name.lower().startswith(entry.sensor.lower()) for name in others):
            known = [*(track.name for track in tracks), "All"]
            raise WindfillError(
                f"{log}, line {entry.line}: no sensor is named {entry.sensor!r}. "
                f"{suggest(entry.sensor, known)}"
            )
        start, stop = np.array([entry.start, entry.stop], "datetime64[ms]").view("i8") - _JITTER
        for track in named:
            for _, series in track.parts:
                inside = (series.axis.stamps >= start) & (series.axis.stamps < stop)
                track.rejected[EXCLUDED] += int(np.count_nonzero(~np.isnan(series.values[inside])))
                series.values[inside] = np.nan
            track.rejected = +track.rejected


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
