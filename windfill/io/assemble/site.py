"""A site: its files' contents as towers, and the way back from their steps to the files' rows."""

import fnmatch
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from windfill.io.assemble.align import WIND, align_tracks
from windfill.io.assemble.clocks import clock_notes, line_up, usual_edge
from windfill.io.assemble.components import (
    pair_components,
    polar_channels,
    polar_fills,
    polar_names,
)
from windfill.io.assemble.exclusions import Ruling, apply_exclusions
from windfill.io.assemble.targets import Rows, Target
from windfill.io.assemble.tracks import Key, Track, join_tracks
from windfill.io.cf.contents import NO_TIME_AXIS, Contents, Series
from windfill.io.cf.time_axis import EDGES
from windfill.io.formats.output_format import reading_options
from windfill.model.errors import WindfillError, listed, option, suggest
from windfill.model.flags import NAMES, Fill, Fills, Reasons
from windfill.model.notes import Note
from windfill.model.options import Options
from windfill.model.tower import Channel, Tower, channels_of, make_tower
from windfill.qc.episodes import EpisodeRecord, episode_records
from windfill.qc.verdict import Verdict

_LONG = 200_000  # Rows.
_NO_PARTNER, _NO_WIND = "it has no partner component", "its mast has no wind speed"


@dataclass(frozen=True)
class Site:
    label: str
    files: list[Contents]
    tracks: list[Track]
    #: The tracks of u and v that each make a speed and a direction, and their series.
    pairs: list[tuple[Track, Track]]
    components: dict[Key, Channel]
    #: By mast.
    towers: dict[str, Tower]
    #: Fills that windfill made earlier, and that stay as they are.
    published: dict[Key, Fill]
    targets: dict[str, Target]
    notes: list[Note]
    #: The rows of the log that wait for the checks, and by mast what those find.
    rulings: list[Ruling]
    #: How far into its period a stamp lies, from 0 to 1, if any file says.
    edge: float | None
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    #: What the outputs that hold `published` say of their references, the latest first.
    published_references: tuple[str, ...] = ()

    @cached_property
    def episodes(self) -> list[EpisodeRecord]:
        return [one for verdict in self.verdicts.values() for one in episode_records(verdict)]

    @cached_property
    def reason_names(self) -> dict[int, str]:
        stored = (one.reason_names for one in self.files)
        legends = [*stored, NAMES, *(one.names for one in self.verdicts.values())]
        return {code: name for legend in legends for code, name in legend.items()}

    @property
    def edge_name(self) -> str:
        return next((name for name, edge in EDGES.items() if edge == self.edge), "")

    @property
    def is_utc(self) -> bool:
        return all(series.axis.is_utc for track in self.tracks for _, series in track.parts)

    @property
    def passed_over(self) -> dict[str, str]:
        return {name: why for one in self.files for name, why in one.passed_over.items()}

    @cached_property
    def stored(self) -> dict[Key, Channel]:
        """Each track's series on its tower's times."""
        each = ((mast, one) for mast, tower in self.towers.items() for one in channels_of(tower))
        return {(mast, one.name): one for mast, one in each} | self.components

    def columns_of(self, key: Key) -> list[int]:
        """A track's channel in its tower, or of a u or a v, the speed and the direction."""
        pairs = (polar_names(u.name, v.name) for u, v in self.pairs if key in (u.key, v.key))
        return list(map(self.towers[key[0]].indexes["channel"].get_loc, next(pairs, key[1:])))

    def verdict_on(self, key: Key) -> Reasons:
        return self.verdicts[key[0]].reasons[self.columns_of(key)].max(axis=0)

    def published_in(self, mast: str) -> Fills:
        """By the tower's channels: a speed and a direction stand for each u and v."""
        own = {key: one for key, one in self.published.items() if key[0] == mast}
        fills = {key[1]: one for key, one in own.items() if key not in self.components}
        for u, v in ((u.key, v.key) for u, v in self.pairs):
            if u in own and v in own:
                fills |= polar_fills(self.components[u], self.components[v], own[u], own[v])
        return fills

    def position_of(self, mast: str) -> tuple[float, float] | None:
        positions = (track.first.place.position for track in self.tracks if track.mast == mast)
        return next(filter(None, positions), None)

    def spans(self, other: Contents) -> bool:
        """Whether some row of another file lies within the times of a tower."""
        ends = [
            tower.time.values[[0, -1]].astype("M8[ms]").view("i8") for tower in self.towers.values()
        ]
        axes = {one.axis.dimension: one.axis.stamps for one in other.series}.values()
        return any(((one >= first) & (one <= last)).any() for one in axes for first, last in ends)

    def rows_of(self, contents: Contents, series: Series) -> Rows:
        return self.targets[contents.name].rows[series.axis.dimension]


def assemble(
    label: str, files: list[Contents], options: Options, edge: float | None = None
) -> Site:
    """Join the files of a site into a tower for each mast. No measurement is suspect yet."""
    variables = list(dict.fromkeys(name for one in files for name in one.variables))
    for name in options.channel:
        if name not in variables and not fnmatch.filter(variables, name):
            raise WindfillError(f"{label}: it has no variable {name!r}. {suggest(name, variables)}")
    if options.duplicates == "error":
        options = replace(options, duplicates=reading_options(files[0].attributes).duplicates)
    edge = usual_edge(files) if edge is None else edge
    moved, tracks = line_up(files, edge), join_tracks(files)
    pairs, alone = pair_components(tracks)
    tracks, notes = _with_wind(tracks, alone), list(dict.fromkeys(_notes(files, alone)))
    if not tracks:
        raise _no_wind(label, files, variables)
    log = Path(options.exclude) if options.exclude else None
    rulings = (
        apply_exclusions(log, options.date_order, tracks, pairs, variables, notes) if log else []
    )
    times, stored, published, targets, timing = align_tracks(
        label, {one.name for one in files}, tracks, options
    )
    components = {track.key: stored.pop(track.key) for pair in pairs for track in pair}
    channels = defaultdict(list)
    for track in (one for one in tracks if one.key in stored):
        channels[track.mast].append(stored[track.key])
    for u, v in pairs:
        channels[u.mast] += polar_channels(components[u.key], components[v.key])
    towers = {mast: make_tower(mast, own, channels[mast]) for mast, own in times.items()}
    notes += [*moved, *timing, *clock_notes(tracks)]
    site = Site(
        label, files, tracks, pairs, components, towers, published, targets, notes, rulings, edge
    )
    _share_values(site)
    return site


def _share_values(site: Site) -> None:
    """A long series that is a plain stretch of its channel needs no memory of its own."""
    for track in site.tracks:
        for contents, series in (part for part in track.parts if len(part[1].values) >= _LONG):
            start = site.rows_of(contents, series).span[0]
            stretch = site.stored[track.key].values[start : start + len(series.values)]
            if np.array_equal(stretch, series.values, equal_nan=True):
                series.values = stretch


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
    reasons = {name: why for one in files for name, why in one.passed_over.items()}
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
