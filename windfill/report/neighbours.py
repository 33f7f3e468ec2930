"""The report's section on the neighbours that were tried, from the filled file's attributes."""

import math
from collections.abc import Mapping

from windfill.filling.mcp.fits import (
    REFERENCES_ATTRIBUTE,
    NeighbourFit,
    ReferenceFit,
    stored_fits,
)
from windfill.report.markup import Html, join, remark, section, shortened, table, tag
from windfill.report.network_map import Link, Point, network_map
from windfill.report.wording import ABSENT

_MOST_MASTS, _MOST_ROWS = 20, 20  # These keep it to a small part of the page's bytes.
_HEADINGS = ("Neighbour", "Use", "Distance", "Lag", "Correlation", "Explains", "Live in gaps")
_MEANING = (
    "Explains is the share of the speed's variance, about its daily and yearly cycles, that a "
    "neighbour gives by itself on days that were left out. It also goes by the neighbour's "
    "direction and the hours around, so it can exceed the square of the correlation. A positive "
    "lag is a later wind."
)


def neighbours_section(attributes: Mapping[str, object]) -> str:
    fits = [
        one for one in stored_fits(attributes.get(REFERENCES_ATTRIBUTE), None) if one.neighbours
    ]
    if not fits:
        return ""
    masts = [_mast(one, with_map=len(fits) == 1) for one in fits[:_MOST_MASTS]]
    whole = _among_masts(fits[:_MOST_MASTS]) if len(fits) > 1 else ""
    return section("neighbours", "Neighbours", remark(_MEANING), whole, *masts)


def _mast(fit: ReferenceFit, with_map: bool) -> Html:
    neighbours, name = fit.neighbours[:_MOST_ROWS], fit.mast or "This site"
    heading = tag("h3", shortened(f"Mast {fit.mast}")) if fit.mast else ""
    listing = table("neighbours", _HEADINGS, map(_cells, neighbours), words=2)
    if not (used := [one for one in neighbours if one.used]) or not with_map:
        return join(heading, listing)
    places = {name: (0.0, 0.0)} | {one.name: _offset(one) for one in used}
    links = [Link(one.name, name, one.skill or 0) for one in used]
    return join(heading, listing, network_map(places, links))


def _among_masts(fits: list[ReferenceFit]) -> str:
    """Each mast's own place is not stored, so this one is a ring."""
    each = ((fit, one) for fit in fits for one in fit.neighbours[:_MOST_ROWS] if one.used)
    links = [Link(one.name, fit.mast, one.skill or 0) for fit, one in each]
    names = sorted({name for link in links for name in link[:2]})
    return network_map(dict.fromkeys(names), links) if links else ""


def _offset(one: NeighbourFit) -> Point | None:
    if one.distance_km is None or one.bearing is None or not math.isfinite(one.distance_km):
        return None
    angle = math.radians(one.bearing % 360)
    return one.distance_km * math.sin(angle), one.distance_km * math.cos(angle)


def _cells(one: NeighbourFit) -> list[str]:
    figures = (
        (one.distance_km, "{:,.1f} km"),
        (one.lag_minutes, "{:g} min"),
        (one.correlation, "{:.2f}"),
        (one.skill, "{:.0%}"),
        (one.live_share, "{:.0%}"),
    )
    use = "Used" if one.used else shortened(f"Not used: {one.reason}")
    return [shortened(one.name), use, *(ABSENT if v is None else f.format(v) for v, f in figures)]
