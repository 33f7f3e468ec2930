"""Wind that is stored as u and v: filled as a speed and a direction, and turned back.

u = -speed * sin(direction) and v = -speed * cos(direction), where the direction is that which the
wind comes from, clockwise from north.
"""

from dataclasses import replace

import numpy as np

from windfill.model.arrays import Mask, Values
from windfill.model.flags import Fill, Fills, Flag, is_filled
from windfill.model.limits import QUANTILE_95, WIDEST_ARC
from windfill.model.tower import Pair, Tower, as_read, measured_values, pairs_of

# A component is not monotonic in the direction, so it is tried at so many angles of an interval.
_ANGLES_TRIED = 9


def pair_names(u: str, v: str) -> Pair:
    return Pair(u, v, f"{u}+{v} speed", f"{u}+{v} direction")


def to_polar(east: Values, north: Values) -> tuple[Values, Values]:
    """The speed, and the direction in degrees."""
    return np.hypot(east, north), np.rad2deg(np.arctan2(-east, -north)) % 360


def polar_originals(
    east: Values, north: Values, east_originals: Values | None, north_originals: Values | None
) -> tuple[Values, Values]:
    """The speed and direction as they were read, wherever either component has an original."""
    has_original = np.zeros(len(east), dtype=bool)
    for originals in (east_originals, north_originals):
        if originals is not None:
            has_original |= ~np.isnan(originals)
    east_read = np.where(has_original, as_read(east, east_originals), np.float32(np.nan))
    return to_polar(east_read, as_read(north, north_originals))


def polar_fills(tower: Tower, fills: Fills) -> dict[str, Fill]:
    """The fills of each pair's speed and direction, given the stored fills of its u and v.

    A file holds no interval of either, so those are worked out from the components'.
    """
    polar = {}
    for pair in pairs_of(tower):
        if pair.u not in fills or pair.v not in fills:
            continue
        # Where one component was measured, the other's flag stands for the pair.
        flags = np.maximum(fills[pair.u].flags, fills[pair.v].flags)
        row_count = max(len(fills[pair.u].table), len(fills[pair.v].table))
        east, north = (
            _completed_table(_measured(tower, name), fills[name], is_filled(flags), row_count)
            for name in (pair.u, pair.v)
        )
        speeds, directions = to_polar(east, north)
        moments = _speed_moments(fills[pair.u], fills[pair.v], is_filled(flags))
        speeds[1:3], directions[1:3] = _polar_limits(east, north, moments)
        polar[pair.speed] = Fill(flags, speeds, moments)
        polar[pair.direction] = Fill(flags, directions)
    return polar


def component_fills(tower: Tower, fills: Fills) -> dict[str, Fill]:
    """The fills of each pair's u and v, given those of its speed and direction."""
    components = {}
    for pair in pairs_of(tower):
        if pair.speed not in fills or pair.direction not in fills:
            continue
        for name, phase in ((pair.u, 0.0), (pair.v, np.pi / 2)):
            fill = _component(fills[pair.speed], fills[pair.direction], phase)
            is_missing = np.isnan(_measured(tower, name))
            flags = np.where(is_missing, fill.flags, np.int8(Flag.MEASURED))
            components[name] = replace(fill.only(is_missing), flags=flags)
    return components


def _measured(tower: Tower, name: str) -> Values:
    return measured_values(tower.sel(channel=name)).values


def _speed_moments(u: Fill, v: Fill, wanted: Mask) -> Values:
    """At the wanted steps, the moments of the speed, which each component carries where filled."""
    moments = np.full((2, np.count_nonzero(wanted)), np.nan, dtype=np.float32)
    for component in (u.only(wanted), v.only(wanted)):
        if component.moments is not None:
            moments[:, is_filled(component.flags)[wanted]] = component.moments
    return moments


def _polar_limits(east: Values, north: Values, moments: Values) -> tuple[Values, Values]:
    """The limits of the speed and of the direction, from the tables of u and v.

    Half an interval is a reach r, and r_u^2 + r_v^2 = r_along^2 + r_across^2. The speed's moments
    give the reach along the wind, and the direction's is arcsin(r_across / speed). Without moments,
    each is given the whole of the reach, which makes both intervals too wide.
    """
    speeds, directions = to_polar(east[0], north[0])
    whole = np.hypot(east[2] - east[1], north[2] - north[1]) / 2
    has_moments = ~np.isnan(moments).any(axis=0)
    along = np.where(has_moments, QUANTILE_95 * moments[1], whole)
    across = np.where(has_moments, np.sqrt(np.maximum(whole**2 - along**2, 0)), whole)

    middles = np.where(has_moments, moments[0], speeds)
    lower = np.clip(middles - along, 0, speeds)
    upper = np.maximum(middles + along, speeds)
    arcs = np.rad2deg(np.arcsin(np.minimum(across / np.maximum(speeds, 1e-9), 1)))
    arcs[across >= speeds] = WIDEST_ARC
    return np.stack([lower, upper]), np.stack([directions - arcs, directions + arcs]) % 360


def _completed_table(measured: Values, fill: Fill, wanted: Mask, row_count: int) -> Values:
    """A fill's table at the wanted steps, with the measurement in every row where there is one."""
    table = np.tile(measured[wanted], (row_count, 1))
    if len(fill.steps):
        table[:, is_filled(fill.flags)[wanted]] = fill.only(wanted).table
    return table


def _component(speed: Fill, direction: Fill, phase: float) -> Fill:
    """The fill of -speed * sin(direction + phase), with `phase` in radians.

    Each limit adds in quadrature how far the speed's interval, and the direction's, move the value.
    """
    flags = np.maximum(speed.flags, direction.flags)
    has_both = is_filled(speed.flags) & is_filled(direction.flags)
    flags[is_filled(flags) & ~has_both] = Flag.TOO_LITTLE_DATA
    speeds = speed.only(has_both).table
    angles = np.deg2rad(direction.only(has_both).table) + phase
    table = -speeds * np.sin(angles)

    arc = (angles[2] - angles[1]) % (2 * np.pi)
    tried = angles[1] + np.linspace(0, 1, _ANGLES_TRIED)[:, None] * arc
    by_direction = -speeds[0] * np.sin(tried) - table[0]
    by_speed = -speeds[1:3] * np.sin(angles[0]) - table[0]
    table[1] = table[0] - np.hypot(by_direction.min(axis=0), by_speed.min(axis=0))
    table[2] = table[0] + np.hypot(by_direction.max(axis=0), by_speed.max(axis=0))
    return Fill(flags, table, speed.only(has_both).moments)
