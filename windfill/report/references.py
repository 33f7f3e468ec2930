"""The sections on the references and the neighbours, from the filled file's attributes."""

import math
from collections.abc import Mapping

from windfill.model.references import (
    REFERENCES_ATTRIBUTE,
    NeighbourFit,
    ReferenceFit,
    Scatter,
    stored_fits,
)
from windfill.report.charts import BLUE, ORANGE, chart, grid
from windfill.report.markup import (
    ABSENT,
    Html,
    figure,
    join,
    remark,
    section,
    shortened,
    table,
    tag,
)
from windfill.report.network_map import Link, Point, network_map

_MOST_ROWS, _MOST_PLOTS = 100, 12
_HEADINGS = ("Reference", "Use", "Lag (min)", "Correlation", "Slope", "Offset (m/s)", "R²", "Steps")
_MEANING = (
    "A positive lag is a later wind at the reference. The correlation is about the daily and "
    "yearly cycles. The line is fitted to all shared steps after the lag, for a first look: the "
    "fills also go by direction, hour and season."
)

_MOST_MASTS, _MOST_NEIGHBOURS = 20, 20  # These keep it to a small part of the page's bytes.
_NEIGHBOUR_HEADINGS = (
    "Neighbour",
    "Use",
    "Distance",
    "Lag",
    "Correlation",
    "Explains",
    "Live in gaps",
)
_NEIGHBOUR_MEANING = (
    "Explains is the share of the speed's variance, about its daily and yearly cycles, that a "
    "neighbour gives by itself on days that were left out. It also goes by the neighbour's "
    "direction and the hours around, so it can exceed the square of the correlation. A positive "
    "lag is a later wind."
)


def references_section(attributes: Mapping[str, object]) -> str:
    fits = stored_fits(attributes.get(REFERENCES_ATTRIBUTE), None)
    if not (fits := [one for one in fits if not one.neighbours][:_MOST_ROWS]):
        return ""
    drawn = [(one, one.scatter) for one in fits if one.scatter and one.scatter.points]
    plots = grid(*(_plot(*one) for one in drawn[:_MOST_PLOTS]))
    listing = table("references", _HEADINGS, map(_cells, fits), 2)
    return section("references", "References", listing, remark(_MEANING), plots)


def _name(fit: ReferenceFit) -> str:
    return shortened(f"{fit.mast}: {fit.name}" if fit.mast else fit.name)


def _lag(fit: ReferenceFit) -> str:
    lags = dict.fromkeys(one.lag_minutes for one in fit.clock_periods[:6]) or [fit.lag_minutes]
    return " / ".join(figure(one, "g") for one in lags)


def _cells(fit: ReferenceFit) -> list[str]:
    use, line = "Used" if fit.used else shortened(f"Not used: {fit.reason}"), [ABSENT] * 4
    if one := fit.scatter:
        line = [
            *(figure(n, ".3f") for n in (one.slope, one.offset, one.r_squared)),
            f"{one.steps:,}",
        ]
    return [_name(fit), use, _lag(fit), figure(fit.correlation, ".2f"), *line]


def _plot(fit: ReferenceFit, scatter: Scatter) -> Html | str:
    pairs = scatter.pairs()
    if not pairs or not math.isfinite(scatter.slope + scatter.offset):
        return ""
    x, y = zip(*pairs, strict=True)
    ends, dots = [0, max(x)], {"color": BLUE, "size": 5, "opacity": 0.55}
    law = f"{figure(scatter.slope, '.3f')} x {figure(scatter.offset, '+.2f')}"
    traces = [
        {"name": "Shared steps", "x": x, "y": y, "mode": "markers", "marker": dots},
        {"name": f"y = {law}", "x": ends, "y": [scatter.offset + scatter.slope * e for e in ends]}
        | {"mode": "lines", "line": {"color": ORANGE}},
    ]
    axes = [(f"{who} (m/s)", {"rangemode": "tozero"}) for who in ("Reference", "Tower")]
    caption = f"{shortened(scatter.channel)}, with a lag of {_lag(fit)} min and an R² of "
    caption += f"{scatter.r_squared:.2f}. The dots are {len(x)} of {scatter.steps:,} steps."
    return chart(_name(fit), traces, (axes[0], axes[1]), caption)


def neighbours_section(attributes: Mapping[str, object]) -> str:
    fits = [
        one for one in stored_fits(attributes.get(REFERENCES_ATTRIBUTE), None) if one.neighbours
    ]
    if not fits:
        return ""
    masts = [_mast(one, with_map=len(fits) == 1) for one in fits[:_MOST_MASTS]]
    whole = _among_masts(fits[:_MOST_MASTS]) if len(fits) > 1 else ""
    return section("neighbours", "Neighbours", remark(_NEIGHBOUR_MEANING), whole, *masts)


def _mast(fit: ReferenceFit, with_map: bool) -> Html:
    neighbours, name = fit.neighbours[:_MOST_NEIGHBOURS], fit.mast or "This site"
    heading = tag("h3", shortened(f"Mast {fit.mast}")) if fit.mast else ""
    listing = table("neighbours", _NEIGHBOUR_HEADINGS, map(_neighbour_cells, neighbours), words=2)
    if not (used := [one for one in neighbours if one.used]) or not with_map:
        return join(heading, listing)
    places = {name: (0.0, 0.0)} | {one.name: _offset(one) for one in used}
    links = [Link(one.name, name, one.skill or 0) for one in used]
    return join(heading, listing, network_map(places, links))


def _among_masts(fits: list[ReferenceFit]) -> str:
    """Each mast's own place is not stored, so this one is a ring."""
    each = ((fit, one) for fit in fits for one in fit.neighbours[:_MOST_NEIGHBOURS] if one.used)
    links = [Link(one.name, fit.mast, one.skill or 0) for fit, one in each]
    names = sorted({name for link in links for name in link[:2]})
    return network_map(dict.fromkeys(names), links) if links else ""


def _offset(one: NeighbourFit) -> Point | None:
    if one.distance_km is None or one.bearing is None or not math.isfinite(one.distance_km):
        return None
    angle = math.radians(one.bearing % 360)
    return one.distance_km * math.sin(angle), one.distance_km * math.cos(angle)


def _neighbour_cells(one: NeighbourFit) -> list[str]:
    figures = (
        (one.distance_km, "{:,.1f} km"),
        (one.lag_minutes, "{:g} min"),
        (one.correlation, "{:.2f}"),
        (one.skill, "{:.0%}"),
        (one.live_share, "{:.0%}"),
    )
    use = "Used" if one.used else shortened(f"Not used: {one.reason}")
    return [shortened(one.name), use, *(ABSENT if v is None else f.format(v) for v, f in figures)]
