"""A site: its files' contents as towers, and the way back from their steps to the files' rows."""

import fnmatch
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from windfill.archive.components import pair_components, polar_channels
from windfill.archive.contents import NO_TIME_AXIS, Contents, Series
from windfill.archive.exclusions import EXCLUDED, apply_exclusions
from windfill.archive.output_format import reading_options
from windfill.archive.placing import WIND, place_tracks
from windfill.archive.targets import Rows, Target
from windfill.archive.tracks import Track, join_tracks
from windfill.errors import WindfillError, listed, suggest
from windfill.options import Options
from windfill.tower import Channel, Tower


@dataclass
class Site:
    """`stored` holds each track on its tower's grid, by mast and name: u and v too, as stored."""

    label: str
    files: list[Contents]
    tracks: list[Track]
    pairs: list[tuple[Track, Track]]
    towers: list[Tower] = field(default_factory=list)
    stored: dict[tuple[str, str], Channel] = field(default_factory=dict)
    targets: dict[str, Target] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def passed_over(self) -> dict[str, str]:
        return {name: why for one in self.files for name, why in one.passed_over.items()}

    def channels_of(self, mast: str) -> tuple[Channel, ...]:
        """A mast's stored series, with each u and v as a speed and a direction."""
        own = [one for one in self.tracks if one.mast == mast and one.kind not in ("u", "v")]
        channels = [self.stored[mast, track.name] for track in own]
        for u, v in self.pairs:
            if u.mast == mast:
                channels += polar_channels(self.stored[mast, u.name], self.stored[mast, v.name])
        return tuple(channels)

    def rows_of(self, contents: Contents, series: Series) -> Rows:
        return self.targets[contents.name].rows[series.axis.dimension]


def assemble(label: str, files: list[Contents], options: Options) -> Site:
    """Join the files of a site into a tower for each mast."""
    variables = list(dict.fromkeys(name for one in files for name in one.variables))
    for pattern in options.channel:
        if pattern not in variables and not fnmatch.filter(variables, pattern):
            raise WindfillError(
                f"{label}: it has no variable {pattern!r}. {suggest(pattern, variables)}"
            )
    if options.duplicates == "error":
        options = replace(options, duplicates=reading_options(files[0].attributes).duplicates)
    site = _with_wind(label, files, variables)
    if options.exclude:
        apply_exclusions(Path(options.exclude), options.date_order, site.tracks, variables)
        if not any(track.rejected[EXCLUDED] for track in site.tracks):
            site.notes.append(f"{options.exclude} excludes no measurement. Check its dates.")
    place_tracks(site, options)
    return site


def _with_wind(label: str, files: list[Contents], variables: list[str]) -> Site:
    tracks = join_tracks(files)
    pairs, alone = pair_components(tracks)
    notes = list(dict.fromkeys(note for one in files for note in one.notes)) + _doubts(files)
    for track in alone:
        track.parts[0][0].passed_over[track.first.variable] = "it has no partner component"
        notes.append(
            f"{track.name} looks like a wind component, but has no partner. "
            f"If it is a speed, pass --channel {track.first.variable}=speed."
        )
    tracks = [track for track in tracks if not any(track is one for one in alone)]
    masts = {track.mast for track in tracks if track.kind in WIND}
    for track in tracks:
        if track.mast not in masts:
            track.parts[0][0].passed_over[track.first.variable] = "its mast has no wind speed"
    site = Site(
        label, files, [track for track in tracks if track.mast in masts], pairs, notes=notes
    )
    if not masts:
        reasons = site.passed_over
        if timeless := [name for name, why in reasons.items() if why == NO_TIME_AXIS]:
            raise WindfillError(
                f"{label}: no time axis was found for {listed(timeless, 8)}. It needs a dimension "
                "with a variable in units such as 'seconds since 2020-01-31 00:00:00'."
            )
        held = [f"{name} ({reasons[name]})" if name in reasons else name for name in variables]
        raise WindfillError(
            f"{label}: no wind speed was found. It holds: {listed(held, 60) or 'no variables'}. "
            "If one of these is a mean wind speed, say so with --channel NAME=speed."
        )
    return site


def _doubts(files: list[Contents]) -> list[str]:
    """One note for each doubt, however many variables share it."""
    names = defaultdict(list)
    for name, doubt in dict.fromkeys(pair for one in files for pair in one.doubts.items()):
        names[doubt].append(name)
    return [
        f"{listed(own, 8)}: {doubt}. If that is wrong, say so with --channel."
        for doubt, own in names.items()
    ]
