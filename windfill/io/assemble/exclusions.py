"""An analyst's cleaning log, applied to the tracks that it names."""

import datetime as dt
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from windfill.io.assemble.corrections import (
    Correction,
    correct,
    corrected_by_other_logs,
    lost_correction_error,
)
from windfill.io.assemble.tracks import Key, Track, pair_components, pairs_by_component
from windfill.io.cf import rules
from windfill.io.cf.contents import Series
from windfill.io.formats.output_format import stated_log_zones
from windfill.io.readers.log import Action, LogRow, read_log
from windfill.model.arrays import Mask, Times
from windfill.model.components import pair_names
from windfill.model.episodes import FOLLOWS_ITS_CUP, Ruling
from windfill.model.errors import WindfillError, listed, suggest
from windfill.model.flags import Reason
from windfill.model.measurements import Kind, Sensor, cup_of
from windfill.model.notes import Note
from windfill.model.tower import COMPONENT_KINDS
from windfill.model.zones import parse_zone
from windfill.text.rows import line_error
from windfill.text.words import words

_EXCLUDED = "excluded"
_STATISTIC = re.compile("|".join(rules.STATISTIC_WORDS.values()))


class AppliedLog(NamedTuple):
    #: The tracks, corrected, and with the excluded readings set aside.
    tracks: list[Track]
    #: The rows that answer the checks, and so wait for them: those that keep a period, and those
    #: that `windfill check` wrote. Without their readings, the checks would judge another tower.
    waiting: list[Ruling]
    #: Whether it corrects some measurement otherwise than its file does.
    has_new_corrections: bool
    #: The tracks that an earlier log has corrected, where this one does not.
    corrected_earlier: set[Key]
    notes: list[Note]

    @classmethod
    def of_no_log(cls, tracks: list[Track]) -> Self:
        return cls(
            tracks,
            waiting=[],
            has_new_corrections=False,
            corrected_earlier=corrected_by_other_logs(tracks, []),
            notes=[],
        )


def apply_log(
    log: Path, date_order: str | None, tracks: list[Track], variables: Collection[str]
) -> AppliedLog:
    """Apply the corrections and the analyst's own exclusions. `variables` are those of the files.

    They apply to the files' rows, and so also to those that lie between the steps of a tower.
    """
    times = np.concatenate([_times(series) for track in tracks for _, series in track.parts])
    times = times[~np.isnat(times)]
    zone = zone_of_log(log, tracks)
    rows = read_log(log, date_order, (times.min(), times.max()), zone)
    correcting = [row for row in rows if row.action is Action.CORRECT]
    corrections = _corrections(log, correcting, tracks, variables)
    others = [row for row in rows if row.action is not Action.CORRECT]
    rulings = _rulings(log, others, tracks, variables)
    corrected_earlier = corrected_by_other_logs(tracks, corrections)
    tracks = _with_kept_readings(list(rulings.values()), tracks, corrected_earlier)

    at_once = []
    waiting = []
    for row, ruling in rulings.items():
        if ruling.keeps or row.evidence:
            waiting.append(ruling)
        else:
            at_once.append(ruling)

    notes = [*_clock_notes(log, rows, zone, tracks), *_overlap_notes(log, rulings)]
    if not _has_effect(at_once, waiting, tracks) and (others or not correcting):
        notes.append(Note("quality", f"{log} excludes no measurement. Check its dates."))
    has_new_corrections = False
    if correcting:
        corrected = correct(tracks, corrections)
        tracks = corrected.tracks
        has_new_corrections = corrected.has_changes
        is_any = any(series.is_corrected.any() for track in tracks for _, series in track.parts)
        if not is_any and not has_new_corrections:
            notes.append(Note("quality", f"{log} corrects no measurement. Check its dates."))
    tracks = [_without(at_once, track) for track in tracks]
    return AppliedLog(tracks, waiting, has_new_corrections, corrected_earlier, notes)


def zone_of_log(log: Path, tracks: list[Track]) -> dt.tzinfo | None:
    """That of the input's stamps. A log keeps its zone for a tidy file that was made with it."""
    contents, series = tracks[0].parts[0]
    stated = stated_log_zones(contents.attributes).get(log.name, "")
    return parse_zone(stated) or series.axis.zone


def _corrections(
    log: Path, rows: list[LogRow], tracks: list[Track], variables: Collection[str]
) -> list[Correction]:
    """Those that the rows give, after those that follow from them for the SD and gust of a cup.

    A gust is a speed, and takes the slope and the offset. No offset changes an SD.
    """
    statistics = _statistics_by_cup(tracks)
    kinds = {track.key: track.kind for track in tracks}
    given: dict[Correction, LogRow] = {}
    following = []
    for row in rows:
        named = _tracks_of(log, row, tracks, variables)
        sensors = _corrected_sensors(log, row, named)
        for sensor in sensors:
            correction = Correction(sensor, row.start, row.stop, row.slope, row.offset)
            _check_no_overlap(log, row, correction, given)
            given[correction] = row
        if Kind.SPEED in sensors.values():
            followers = {key for track in named for key in statistics.get(track.key, ())}
            for key in sorted(followers):
                offset = row.offset if kinds[key] == Kind.GUST else 0.0
                following.append(Correction(key, row.start, row.stop, row.slope, offset))
    return [*following, *given]


def _corrected_sensors(log: Path, row: LogRow, named: list[Track]) -> dict[Key, str]:
    """The sensors that a row corrects directly, with their kind, which they all share."""
    means = [track for track in named if track.kind not in (Kind.SD, Kind.GUST)]
    sensors = {track.key: track.kind for track in means or named}
    for u, v in pair_components(named)[0]:
        pair = pair_names(u.name, v.name)
        for name, kind in ((pair.speed, Kind.SPEED), (pair.direction, Kind.DIRECTION)):
            if row.sensor == name:
                del sensors[u.key], sensors[v.key]
                sensors[u.mast, name] = kind

    kinds = set(sensors.values())
    problem = ""
    if not sensors:
        problem = f"{row.sensor!r} is no channel, so it cannot be corrected. Delete the row."
    elif len(kinds) > 1:
        names = listed(name for _, name in sensors)
        problem = f"{row.sensor!r} names sensors of several kinds: {names}. Give each a row."
    elif row.slope == 0 or (row.slope < 0 and not kinds <= {Kind.DIRECTION, *COMPONENT_KINDS}):
        problem = f"the slope is {row.slope:g}. Give one above 0, or leave it blank for 1."
    if problem:
        raise line_error(str(log), row.line, problem)
    return sensors


def _check_no_overlap(
    log: Path, row: LogRow, correction: Correction, earlier: dict[Correction, LogRow]
) -> None:
    for other, other_row in earlier.items():
        is_concurrent = correction.start < other.stop and other.start < correction.stop
        if is_concurrent and correction.sensor == other.sensor:
            text = (
                f"it corrects {correction.sensor[1]} at times that line {other_row.line} corrects "
                "too. Give each period one row."
            )
            raise line_error(str(log), row.line, text)


def _with_kept_readings(
    rulings: list[Ruling], tracks: list[Track], corrected_earlier: set[Key]
) -> list[Track]:
    """The tracks, with the readings back that an earlier run excluded and that this log keeps."""
    keeping = [ruling for ruling in rulings if ruling.keeps]
    excluding = [ruling for ruling in rulings if not ruling.keeps]
    if not keeping:
        return tracks
    pairs = pairs_by_component(tracks)

    restored = []
    for track in tracks:
        together = {member.key for member in pairs.get(track.key, [track])}
        parts = []
        for contents, series in track.parts:
            if series.original is not None:
                is_back = (series.reasons == Reason.EXCLUDED) & ~np.isnan(series.original)
                is_back &= _in_periods(keeping, together, series)
                is_back &= ~_in_periods(excluding, together, series)
                if is_back.any() and track.key in corrected_earlier:
                    raise lost_correction_error(contents.label, [track.name])
                series = replace(
                    series,
                    values=np.where(is_back, series.original, series.values),
                    reasons=np.where(is_back, np.int8(Reason.UNKNOWN), series.reasons),
                    original=np.where(is_back, np.float32(np.nan), series.original),
                )
            parts.append((contents, series))
        restored.append(replace(track, parts=parts))
    return restored


def _rulings(
    log: Path, rows: list[LogRow], tracks: list[Track], variables: Collection[str]
) -> dict[LogRow, Ruling]:
    """Each row with the sensors that it is about, among them the SD and the gust of each cup."""
    statistics = _statistics_by_cup(tracks)
    # A log may have thousands of rows, but they are about a few sensors.
    sensors: dict[tuple[str, str, bool], set[Key]] = {}
    rulings = {}
    for row in rows:
        subject = (row.mast, row.sensor, bool(row.evidence))
        if subject not in sensors:
            named = [track.key for track in _tracks_of(log, row, tracks, variables)]
            sensors[subject] = set(named).union(*(statistics.get(key, ()) for key in named))
        keeps = row.action is Action.KEEP
        rulings[row] = Ruling(sensors[subject], row.start, row.stop, keeps, row.reason)

    keeping = [ruling for ruling in rulings.values() if ruling.keeps]
    return {
        row: ruling for row, ruling in rulings.items() if not _follows_a_keep(row, ruling, keeping)
    }


def _follows_a_keep(row: LogRow, ruling: Ruling, keeping: list[Ruling]) -> bool:
    """Whether a row only repeats for an SD or a gust a verdict on its cup that is overruled."""
    if ruling.keeps or not row.evidence.startswith(FOLLOWS_ITS_CUP):
        return False
    return any(ruling.overlaps(keep) for keep in keeping)


def _statistics_by_cup(tracks: list[Track]) -> dict[Key, list[Key]]:
    """For each track that makes a mean speed, the tracks of that speed's SD and gust."""
    speeds: dict[str, dict[Sensor, list[Track]]] = {track.mast: {} for track in tracks}
    for track in tracks:
        if track.kind == Kind.SPEED:
            speeds[track.mast][track.sensor] = [track]
    for u, v in pair_components(tracks)[0]:
        speeds[u.mast][u.sensor._replace(name=pair_names(u.name, v.name).speed)] = [u, v]

    statistics: dict[Key, list[Key]] = {}
    for track in tracks:
        if track.kind not in (Kind.SD, Kind.GUST):
            continue
        cup = cup_of(track.sensor, list(speeds[track.mast]))
        if cup:
            for source in speeds[track.mast][cup]:
                statistics.setdefault(source.key, []).append(track.key)
    return statistics


def _tracks_of(
    log: Path, row: LogRow, tracks: list[Track], variables: Collection[str]
) -> list[Track]:
    """The tracks that a row names. It may also name a variable that is no channel."""
    masts = _masts_of(log, row, {track.mast for track in tracks})
    tracks = [track for track in tracks if track.mast in masts]
    # The checks name one sensor exactly.
    named = [track for track in tracks if row.evidence and track.name == row.sensor]
    for u, v in pair_components(tracks)[0]:
        pair = pair_names(u.name, v.name)
        if row.sensor in (pair.speed, pair.direction):
            named += [u, v]
    named = named or _matching(row.sensor, tracks)
    # A tidy file has other punctuation in its names than its input had.
    named = named or [track for track in tracks if _letters(track.name) == _letters(row.sensor)]

    is_variable = any(name.lower().startswith(row.sensor.lower()) for name in variables)
    if not named and not is_variable:
        known = [*(track.name for track in tracks), "All"]
        text = f"no sensor is named {row.sensor!r}. {suggest(row.sensor, known)}"
        raise WindfillError(f"{log}, line {row.line}: {text}")
    return named


def _letters(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.lower())


def _masts_of(log: Path, row: LogRow, masts: set[str]) -> set[str]:
    if not row.mast:
        return masts
    if row.mast in masts:
        return {row.mast}
    alike = {mast for mast in masts if words(mast) and words(mast) == words(row.mast)}
    if alike:
        return alike
    # Many a log has a column that names its only mast, which the files need not know by name.
    if len(masts) == 1:
        return masts
    text = f"no mast is named {row.mast!r}. {suggest(row.mast, masts)}"
    raise WindfillError(f"{log}, line {row.line}: {text}")


def _matching(sensor: str, tracks: list[Track]) -> list[Track]:
    """The tracks that have a name, alone or with a statistic after it, or else that begin so."""
    if sensor.lower() in ("all", "*"):
        return tracks
    endings = [
        (track.key, name[len(sensor) :])
        for track in tracks
        for name in (track.name, track.first.variable, track.first.long_name)
        if name.lower().startswith(sensor.lower())
    ]
    is_whole_name = any(not ending for _, ending in endings)
    if is_whole_name:
        keys = {key for key, ending in endings if not ending or _STATISTIC.fullmatch(words(ending))}
    else:
        # A name does not end within a number: ws_8 is not ws_80.
        keys = {key for key, ending in endings if not (sensor[-1] + ending[0]).isdigit()}
    return [track for track in tracks if track.key in keys]


def _without(excluding: list[Ruling], track: Track) -> Track:
    """The track, with the readings that the rulings cover set aside."""
    parts = []
    rejected = track.rejected.copy()
    for contents, series in track.parts:
        is_excluded = _covered(excluding, track, series)
        if is_excluded.any():
            rejected[_EXCLUDED] += int(np.count_nonzero(is_excluded))
            series = replace(
                series,
                values=np.where(is_excluded, np.float32(np.nan), series.values),
                reasons=np.where(is_excluded, np.int8(Reason.EXCLUDED), series.reasons),
                original=series.originals_with(is_excluded),
            )
        parts.append((contents, series))
    return replace(track, parts=parts, rejected=rejected)


def _has_effect(at_once: list[Ruling], waiting: list[Ruling], tracks: list[Track]) -> bool:
    """Whether a log keeps a period, or excludes some measurement."""
    if any(ruling.keeps for ruling in waiting):
        return True
    if any(_covers_a_measurement(at_once + waiting, track, track) for track in tracks):
        return True
    # What waits for the checks takes the partner of a u or a v along.
    return any(
        _covers_a_measurement(waiting, u, v) or _covers_a_measurement(waiting, v, u)
        for u, v in pair_components(tracks)[0]
    )


def _covers_a_measurement(rulings: list[Ruling], named: Track, measured: Track) -> bool:
    """Whether a ruling on one track covers a time at which another, or the same, was measured."""
    return any(_covered(rulings, named, series).any() for _, series in measured.parts)


def _covered(rulings: list[Ruling], track: Track, series: Series) -> Mask:
    """The measurements of a series that lie in the period of any ruling on the track."""
    return _in_periods(rulings, {track.key}, series) & ~np.isnan(series.values)


def _in_periods(rulings: list[Ruling], sensors: set[Key], series: Series) -> Mask:
    """The rows of a series that lie in the period of any ruling on one of the sensors."""
    is_covered = np.zeros(len(series.values), dtype=bool)
    for ruling in rulings:
        if not sensors.isdisjoint(ruling.sensors):
            is_covered |= ruling.covers(_times(series))
    return is_covered


def _times(series: Series) -> Times:
    return series.axis.stamps.view("datetime64[ms]")


def _clock_notes(
    log: Path, rows: list[LogRow], zone: dt.tzinfo | None, tracks: list[Track]
) -> Iterator[Note]:
    if zone in (None, dt.UTC):
        contents, _ = tracks[0].parts[0]
        logger_zone = parse_zone(str(contents.attributes.get("logger_time_zone", "")))
        if logger_zone and any(not row.evidence for row in rows):
            text = (
                f"Times in {log} that state no zone were read in UTC, as the input's are now. If "
                f"they are on the logger's clock, {logger_zone}, add that offset to each of them."
            )
            yield Note("time", text)
        return
    clocks = []
    if any(not row.evidence for row in rows):
        clocks.append(f"in {zone}, as the input's stamps were")
    if any(row.evidence for row in rows):
        clocks.append("in UTC in the rows that have evidence, as `windfill check` writes them")
    if clocks:
        yield Note("time", f"Times in {log} that state no zone were read {', but '.join(clocks)}.")


def _overlap_notes(log: Path, rulings: dict[LogRow, Ruling]) -> Iterator[Note]:
    """A note on the first row of the analyst's own that keeps what another row excludes."""
    excluding = {row: ruling for row, ruling in rulings.items() if not ruling.keeps}
    for keep_row, keep in rulings.items():
        if not keep.keeps or keep_row.evidence:
            continue
        for row, exclusion in excluding.items():
            if keep.overlaps(exclusion):
                text = (
                    f"{log}: line {keep_row.line} keeps readings that line {row.line} excludes. "
                    "An exclusion stands: to keep them, shorten or delete that row."
                )
                yield Note("quality", text)
                return
