"""A site: its files' contents as towers, and the way back from their steps to the files' rows."""

import fnmatch
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from windfill.archive.assemble.align import WIND, align_tracks
from windfill.archive.assemble.components import (
    pair_components,
    polar_channels,
    polar_fills,
    polar_names,
)
from windfill.archive.assemble.exclusions import EXCLUDED, apply_exclusions
from windfill.archive.assemble.grid import OFF_GRID
from windfill.archive.assemble.targets import Rows, Target
from windfill.archive.assemble.tracks import Key, Track, join_tracks
from windfill.archive.cf.contents import NO_TIME_AXIS, Contents, Series
from windfill.archive.cf.output_format import reading_options
from windfill.errors import WindfillError, listed, option, suggest
from windfill.fills import Fill, Fills
from windfill.notes import Note
from windfill.options import Options
from windfill.tower import Channel, Tower, channels_of, make_tower, without_values

STUCK = "stuck"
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

    @property
    def passed_over(self) -> dict[str, str]:
        return {name: why for one in self.files for name, why in one.passed_over.items()}

    @cached_property
    def stored(self) -> dict[Key, Channel]:
        """Each track's series on its tower's times."""
        each = ((mast, one) for mast, tower in self.towers.items() for one in channels_of(tower))
        return {(mast, one.name): one for mast, one in each} | self.components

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

    def rows_of(self, contents: Contents, series: Series) -> Rows:
        return self.targets[contents.name].rows[series.axis.dimension]


def assemble(label: str, files: list[Contents], options: Options) -> Site:
    """Join the files of a site into a tower for each mast. No measurement is suspect yet."""
    variables = list(dict.fromkeys(name for one in files for name in one.variables))
    for name in options.channel:
        if name not in variables and not fnmatch.filter(variables, name):
            raise WindfillError(f"{label}: it has no variable {name!r}. {suggest(name, variables)}")
    if options.duplicates == "error":
        options = replace(options, duplicates=reading_options(files[0].attributes).duplicates)
    tracks = join_tracks(files)
    pairs, alone = pair_components(tracks)
    tracks, notes = _with_wind(tracks, alone), list(dict.fromkeys(_notes(files, alone)))
    if not tracks:
        raise _no_wind(label, files, variables)
    if options.exclude:
        apply_exclusions(Path(options.exclude), options.date_order, tracks, variables)
        if not any(track.rejected[EXCLUDED] for track in tracks):
            text = f"{options.exclude} excludes no measurement. Check its dates."
            notes.append(Note("quality", text))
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
    return Site(label, files, tracks, pairs, components, towers, published, targets, notes + timing)


def without_suspects(site: Site) -> Site:
    """The site with gaps for its suspects. A u and a v, and what they make, go together."""
    gone = {key: channel.suspect for key, channel in site.stored.items()}
    for u, v in site.pairs:
        polar = [(u.mast, name) for name in polar_names(u.name, v.name)]
        gone |= dict.fromkeys([u.key, v.key, *polar], gone[polar[0]] | gone[polar[1]])
    for track in site.tracks:
        if (steps := gone[track.key]).any():
            track.rejected[STUCK] = int(steps.sum())
            for contents, series in track.parts:
                slots = site.rows_of(contents, series).slots
                series.values[steps[slots] & (slots != OFF_GRID)] = np.nan
    towers = {
        mast: without_values(tower, np.stack([gone[mast, n] for n in tower.channel.values]).T)
        for mast, tower in site.towers.items()
    }
    components = {
        key: replace(one, values=np.where(gone[key], np.float32(np.nan), one.values))
        for key, one in site.components.items()
    }
    return replace(site, towers=towers, components=components)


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
