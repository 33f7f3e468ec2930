"""The files of a site on one clock: one edge of each period, and no daylight saving unnoticed."""

from dataclasses import replace

from windfill.io.assemble.tracks import Track, saving_hint
from windfill.io.cf.contents import Contents
from windfill.io.cf.time_axis import Axis
from windfill.model.errors import listed, option
from windfill.model.notes import Note


def usual_edge(files: list[Contents]) -> float | None:
    """That of the earliest file to state one, so that later files cannot move a site's times."""
    axes = [axis for axis in _axes(files) if axis.edge is not None and len(axis.stamps)]
    return min(axes, key=lambda axis: axis.stamps.max()).edge if axes else None


def line_up(files: list[Contents], edge: float | None) -> list[Note]:
    """Move the stamps that mark another edge. The files' contents are changed in place."""
    moved = []
    for contents in files if edge is not None else ():
        odd = [one for one in _axes([contents]) if one.edge not in (None, edge)]
        if axes := {one.dimension: one.at_edge(edge or 0.0) for one in odd}:
            contents.series = [
                replace(s, axis=axes.get(s.axis.dimension, s.axis)) for s in contents.series
            ]
            moved.append(contents.label)
    text = f"The stamps of {listed(moved, 2)} mark another part of their periods than the earliest "
    return [Note("time", f"{text}file's do, and were lined up with those.")] * bool(moved)


def clock_notes(tracks: list[Track]) -> list[Note]:
    hint = saving_hint(max(tracks, key=lambda track: len(track.parts)))
    notes = [Note("time", f"In the stamps, {hint}")] * bool(hint)
    parts = [(contents, series.axis) for track in tracks for contents, series in track.parts]
    unzoned = [contents.label for contents, axis in parts if contents.reader and not axis.is_utc]
    if unzoned and any(axis.zone for _, axis in parts):
        text = (
            f"Some files state their time zone, and {listed(dict.fromkeys(unzoned), 2)} do not, so "
        )
        notes.append(
            Note("time", f"{text}they may not line up. Name it with {option('timezone')}.")
        )
    return notes


def _axes(files: list[Contents]) -> list[Axis]:
    return list({id(one.axis): one.axis for contents in files for one in contents.series}.values())
