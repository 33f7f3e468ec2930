"""A site's files, and how their rows lie on one even time axis for each mast.

`read` makes the towers from it, and the writers follow it back from their steps to the files' rows.
"""

import datetime as dt
import fnmatch
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from windfill.io.assemble.align import WIND, align_tracks
from windfill.io.assemble.clocks import clock_notes, line_up, usual_edge
from windfill.io.assemble.exclusions import AppliedLog, apply_log, zone_of_log
from windfill.io.assemble.grid import Grid
from windfill.io.assemble.targets import Rows, Target
from windfill.io.assemble.tracks import Key, Track, join_tracks, pair_components
from windfill.io.cf.contents import NO_TIME_AXIS, Contents, Series
from windfill.io.cf.time_axis import EDGES
from windfill.io.formats.output_format import reading_options, stated_log_zones, stated_options
from windfill.model.arrays import Mask, Steps
from windfill.model.episodes import Ruling
from windfill.model.errors import WindfillError, listed, option, suggest
from windfill.model.notes import Note
from windfill.model.options import Options

_NO_PARTNER = "it has no partner component"
_NO_WIND = "its mast has no wind speed"


@dataclass(frozen=True)
class Site:
    #: Names the input in messages.
    label: str
    #: Its file or folder, without the path. A Dataset has none.
    file_name: str
    files: list[Contents]
    tracks: list[Track]
    #: The tracks of u and v that each make a speed and a direction.
    pairs: list[tuple[Track, Track]]
    #: The tracks that the job is to fill.
    selected: set[Key]
    #: By mast.
    grids: dict[str, Grid]
    #: By track, the slots of its grid at which a value is due.
    due: dict[Key, Mask]
    #: The output files, by name.
    targets: dict[str, Target]
    #: Which value counts where a time comes twice.
    duplicates: str
    #: How far into its period a stamp lies, from 0 to 1, if any file says.
    edge: float | None
    #: The rows of the analyst's log that wait for the checks.
    log: list[Ruling]
    #: By name, the zone of this log and of any earlier one, where that is not UTC.
    log_zones: dict[str, str]
    #: Whether the log corrects some measurement otherwise than its file does.
    has_new_corrections: bool
    #: The tracks that an earlier log has corrected, where this job's does not.
    corrected_earlier: set[Key]
    #: Whether windfill has filled it.
    is_filled: bool
    #: Whether that fill cleaned it, with the same checks as this job's. Its verdicts then stand.
    is_cleaned: bool
    notes: list[Note]

    @property
    def masts(self) -> list[str]:
        return list(self.grids)

    @cached_property
    def tracks_by_mast(self) -> dict[str, list[Track]]:
        tracks: dict[str, list[Track]] = {mast: [] for mast in self.masts}
        for track in self.tracks:
            tracks[track.mast].append(track)
        return tracks

    def pairs_of(self, mast: str) -> list[tuple[Track, Track]]:
        return [(u, v) for u, v in self.pairs if u.mast == mast]

    @property
    def edge_name(self) -> str:
        return next((name for name, edge in EDGES.items() if edge == self.edge), "")

    @cached_property
    def is_utc(self) -> bool:
        return all(series.axis.is_utc for track in self.tracks for _, series in track.parts)

    def position_of(self, mast: str) -> tuple[float, float] | None:
        positions = (track.first.place.position for track in self.tracks_by_mast[mast])
        return next(filter(None, positions), None)

    def spans(self, other: Contents) -> bool:
        """Whether some row of another file lies within the times of a mast."""
        axes = {series.axis.dimension: series.axis.stamps for series in other.series}
        for grid in self.grids.values():
            first, last = grid.times[[0, -1]].view("i8")
            if any(((stamps >= first) & (stamps <= last)).any() for stamps in axes.values()):
                return True
        return False

    def rows_of(self, contents: Contents, series: Series) -> Rows:
        return self.targets[contents.name].rows[series.axis.dimension]

    def slots_of(self, track: Track) -> list[Steps]:
        """For each part of a track, the slot of each of its rows."""
        return [self.rows_of(contents, series).slots for contents, series in track.parts]


def assemble(
    label: str,
    files: list[Contents],
    options: Options,
    file_name: str = "",
    edge: float | None = None,
) -> Site:
    """Join the series of a site's files into tracks, and lay them on a grid for each mast."""
    variables = list(dict.fromkeys(name for file in files for name in file.variables))
    for name in options.channel:
        if name not in variables and not fnmatch.filter(variables, name):
            raise WindfillError(f"{label}: it has no variable {name!r}. {suggest(name, variables)}")
    if edge is None:
        edge = usual_edge(files)
    moved_stamps = line_up(files, edge)
    tracks = join_tracks(files)
    _, unpaired = pair_components(tracks)
    tracks = _with_wind(tracks, unpaired)
    if not tracks:
        raise _no_wind(label, files, variables)

    notes = list(dict.fromkeys(_notes(files, unpaired)))
    log_zones = stated_log_zones(files[0].attributes)
    if options.exclude:
        log = Path(options.exclude)
        applied = apply_log(log, options.date_order, tracks, variables)
        zone = zone_of_log(log, tracks)
        if zone not in (None, dt.UTC):
            log_zones[log.name] = str(zone)
    else:
        applied = AppliedLog.of_no_log(tracks)
    tracks = applied.tracks
    aligned = align_tracks(label, {file.name for file in files}, tracks, options)

    duplicates = options.duplicates
    if duplicates == "error":
        duplicates = reading_options(files[0].attributes).duplicates
    filled_with = [stated_options(file.attributes) for file in files if file.series]
    return Site(
        label=label,
        file_name=file_name,
        files=files,
        tracks=tracks,
        pairs=pair_components(tracks)[0],
        selected=_selected(label, files, tracks, options.var),
        grids=aligned.grids,
        due=aligned.due,
        targets=aligned.targets,
        duplicates=duplicates,
        edge=edge,
        log=applied.waiting,
        log_zones=log_zones,
        has_new_corrections=applied.has_new_corrections,
        corrected_earlier=applied.corrected_earlier,
        is_filled=any(filled_with),
        is_cleaned=all(
            stated.get("clean") and stated.get("check") == options.check for stated in filled_with
        ),
        notes=[*notes, *applied.notes, *moved_stamps, *aligned.notes, *clock_notes(tracks)],
    )


def passed_over(files: list[Contents]) -> dict[str, str]:
    """By variable, why it is no channel."""
    return {name: why for file in files for name, why in file.passed_over.items()}


def _selected(
    label: str, files: list[Contents], tracks: list[Track], patterns: Sequence[str]
) -> set[Key]:
    """The tracks whose name, or whose variable's name, matches a pattern. With none, all."""
    aliases = {track.key: {track.name, track.first.variable} for track in tracks}
    known = set().union(*aliases.values())
    wanted: set[str] = set()
    for pattern in patterns or ("*",):
        matches = [pattern] if pattern in known else fnmatch.filter(known, pattern)
        if not matches:
            cause = f"{pattern!r} is not a channel, so {option('var')} cannot name it."
            if pattern in passed_over(files):
                cause += f" It was passed over: {passed_over(files)[pattern]}."
            raise WindfillError(f"{label}: {cause} {suggest(pattern, known)}")
        wanted.update(matches)
    return {key for key, names in aliases.items() if names & wanted}


def _with_wind(tracks: list[Track], alone: list[Track]) -> list[Track]:
    """The tracks of masts with a wind speed. The files are told why the others are passed over."""
    lone = {track.key for track in alone}
    masts = {track.mast for track in tracks if track.kind in WIND and track.key not in lone}
    for track in tracks:
        if track.key in lone or track.mast not in masts:
            why = _NO_PARTNER if track.key in lone else _NO_WIND
            track.parts[0][0].passed_over[track.first.variable] = why
    return [track for track in tracks if track.mast in masts and track.key not in lone]


def _no_wind(label: str, files: list[Contents], variables: list[str]) -> WindfillError:
    reasons = passed_over(files)
    if timeless := [name for name, why in reasons.items() if why == NO_TIME_AXIS]:
        return WindfillError(
            f"{label}: no time axis was found for {listed(timeless, 8)}. It needs a dimension "
            "with a variable in units such as 'seconds since 2020-01-31 00:00:00'."
        )
    held = [f"{name} ({reasons[name]})" if name in reasons else name for name in variables]
    return WindfillError(
        f"{label}: no wind speed was found. It holds: {listed(held, 60) or 'no variables'}. If one "
        f"of these is a mean wind speed, say so with {option('channel', {'NAME': 'speed'})}."
    )


def _notes(files: list[Contents], alone: list[Track]) -> Iterator[Note]:
    yield from (note for one in files for note in one.notes)
    # One note for each doubt, however many variables share it.
    names = defaultdict(list)
    for name, doubt in dict.fromkeys(pair for one in files for pair in one.doubts.items()):
        names[doubt].append(name)
    for doubt, own in names.items():
        text = f"{listed(own, 8)}: {doubt}. If that is wrong, say so with {option('channel')}."
        yield Note("recognition", text, own[0])
    for track in alone:
        text = f"{track.name} looks like a wind component, but has no partner. If it is a speed, "
        text += f"pass {option('channel', {track.first.variable: 'speed'})}."
        yield Note("recognition", text, track.name)
