"""Wind given as u and v: filled as a speed and a direction, and turned back."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from windfill.archive.tracks import Track
from windfill.archive.words import words
from windfill.tower import Channel, Fill, Flag, Kind, Values, is_filled

_COMPONENT_WORDS = r"\b([uvxy](wnd|wind|comp|grd)?|east\w*|north\w*|zonal|meridional)\b"


def pair_components(tracks: list[Track]) -> tuple[list[tuple[Track, Track]], list[Track]]:
    """The u and v that belong together, and those that have no partner."""
    groups: dict[object, dict[str, list[Track]]] = defaultdict(lambda: {"u": [], "v": []})
    for track in tracks:
        if track.kind in ("u", "v"):
            groups[track.mast, track.height][track.kind].append(track)
    pairs: list[tuple[Track, Track]] = []
    alone: list[Track] = []
    for group in groups.values():
        east, north = (
            sorted(own, key=lambda one: re.sub(_COMPONENT_WORDS, "", words(one.name)))
            for own in group.values()
        )
        if len(east) == len(north):
            pairs += zip(east, north, strict=True)
        else:
            alone += east + north
    return pairs, alone


def polar_names(u: str, v: str) -> tuple[str, str]:
    return f"{u}+{v} speed", f"{u}+{v} direction"


def polar_channels(u: Channel, v: Channel) -> list[Channel]:
    published: list[Fill | None] = [None, None]
    if u.published and v.published:
        # Where one component was measured, the other's flag stands for the pair.
        flags = np.maximum(u.published.flags, v.published.flags)
        east, north = (_with_measured(one, flags) for one in (u, v))
        published = [Fill(flags, table) for table in _polar(east, north)]
        for fill in published:
            if fill:
                fill.table[1:3] = fill.table[0]
    return [
        replace(u, name=name, kind=kind, values=values, due=u.due & v.due, published=fill)
        for name, kind, values, fill in zip(
            polar_names(u.name, v.name),
            (Kind.SPEED, Kind.DIRECTION),
            _polar(u.values, v.values),
            published,
            strict=True,
        )
    ]


def component_fill(component: Channel, eastward: bool, speed: Fill, direction: Fill) -> Fill:
    """One component's fill. Its interval joins the doubt about speed with that about direction."""
    flags = np.maximum(speed.flags, direction.flags)
    both = is_filled(speed.flags) & is_filled(direction.flags)
    flags[is_filled(flags) & ~both] = Flag.TOO_LITTLE_DATA
    speeds, angles = speed.only(both).table, np.deg2rad(direction.only(both).table)
    angles += 0 if eastward else np.pi / 2
    table = -speeds * np.sin(angles)
    turned = angles[1] + np.linspace(0, 1, 9)[:, None] * ((angles[2] - angles[1]) % (2 * np.pi))
    by_direction, by_speed = (
        -speeds[0] * np.sin(turned) - table[0],
        -speeds[1:3] * np.sin(angles[0]) - table[0],
    )
    table[1] = table[0] - np.hypot(by_direction.min(axis=0), by_speed.min(axis=0))
    table[2] = table[0] + np.hypot(by_direction.max(axis=0), by_speed.max(axis=0))
    fill = Fill(flags, table).only(np.isnan(component.values))
    fill.flags[~np.isnan(component.values)] = Flag.MEASURED
    return fill.under(component.published) if component.published else fill


def _polar(east: Values, north: Values) -> tuple[Values, Values]:
    return np.hypot(east, north), np.rad2deg(np.arctan2(-east, -north)) % 360


def _with_measured(component: Channel, flags: np.ndarray) -> Values:
    assert component.published
    steps = np.flatnonzero(is_filled(flags))
    table = np.tile(component.values[steps], (len(component.published.table), 1))
    own = is_filled(component.published.flags)[steps]
    table[:, own] = component.published.only(is_filled(flags)).table
    return table
