"""Wind given as u and v: filled as a speed and a direction, and turned back."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from windfill.io.assemble.tracks import Track
from windfill.model.arrays import Values
from windfill.model.flags import Fill, Flag, Flags, is_filled
from windfill.model.tower import Channel, Kind
from windfill.text.words import words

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
    kinds, names = (Kind.SPEED, Kind.DIRECTION), polar_names(u.name, v.name)
    return [
        replace(u, name=name, kind=kind, values=values, due=u.due & v.due)
        for name, kind, values in zip(names, kinds, to_polar(u.values, v.values), strict=True)
    ]


def polar_fills(u: Channel, v: Channel, of_u: Fill, of_v: Fill) -> dict[str, Fill]:
    """The published fills of two components as those of their speed and direction, by name."""
    # Where one component was measured, the other's flag stands for the pair.
    flags = np.maximum(of_u.flags, of_v.flags)
    tables = to_polar(_with_measured(u, of_u, flags), _with_measured(v, of_v, flags))
    for table in tables:
        table[1:3] = table[0]
    return {n: Fill(flags, t) for n, t in zip(polar_names(u.name, v.name), tables, strict=True)}


def component_fill(component: Channel, eastward: bool, speed: Fill, direction: Fill) -> Fill:
    """One component's fill. Its interval joins the doubt about speed with that about direction."""
    flags = np.maximum(speed.flags, direction.flags)
    both = is_filled(speed.flags) & is_filled(direction.flags)
    flags[is_filled(flags) & ~both] = Flag.TOO_LITTLE_DATA
    speeds, angles = speed.only(both).table, np.deg2rad(direction.only(both).table)
    angles += 0 if eastward else np.pi / 2
    table = -speeds * np.sin(angles)
    turned = angles[1] + np.linspace(0, 1, 9)[:, None] * ((angles[2] - angles[1]) % (2 * np.pi))
    by_direction = -speeds[0] * np.sin(turned) - table[0]
    by_speed = -speeds[1:3] * np.sin(angles[0]) - table[0]
    table[1] = table[0] - np.hypot(by_direction.min(axis=0), by_speed.min(axis=0))
    table[2] = table[0] + np.hypot(by_direction.max(axis=0), by_speed.max(axis=0))
    fill = Fill(flags, table).only(np.isnan(component.values))
    fill.flags[~np.isnan(component.values)] = Flag.MEASURED
    return fill


def to_polar(east: Values, north: Values) -> tuple[Values, Values]:
    """The speed, and the direction in degrees that the wind comes from."""
    return np.hypot(east, north), np.rad2deg(np.arctan2(-east, -north)) % 360


def _with_measured(component: Channel, fill: Fill, flags: Flags) -> Values:
    table = np.tile(component.values[is_filled(flags)], (len(fill.table), 1))
    table[:, is_filled(fill.flags)[is_filled(flags)]] = fill.only(is_filled(flags)).table
    return table
