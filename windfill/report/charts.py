"""Plots that are fully described here, and the scripts that every page with plots carries."""

import json
from collections.abc import Sequence
from functools import cache
from typing import Any

from windfill.report.markup import Html, asset, join, tag
from windfill.report.packing import packed
from windfill.version import VERSION

Trace = dict[str, Any]
INK, GREY, BLUE, ORANGE = "#33404d", "#aeb9c4", "#0072b2", "#d55e00"
#: Okabe and Ito's hues. Each line also has a mark of its own, for a page printed in grey.
_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK, "#8c6d31")
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "cross", "x", "star")
STATUS = tag("p", "The plots need JavaScript, and a browser of 2023 or later.", id="status")
FOOTER = tag("footer", f"Made by windfill {VERSION}. Plots by plotly.js (MIT licence).")


def chart(
    title: str, traces: Sequence[Trace], axes: tuple[Any, Any], caption: str = "", **layout: Any
) -> Html:
    """An axis is its title, or its title and plotly's settings for it. `charts.js` draws it."""
    both = [[one, {}] if isinstance(one, str) else one for one in axes]
    described = json.dumps({"traces": traces, "axes": both, "layout": layout}, allow_nan=False)
    plot = tag("div", class_="plot", aria_label=title, data_chart=described)
    return tag("figure", tag("h3", title), plot, tag("figcaption", caption))


def grid(*charts: str) -> Html:
    return tag("div", *charts, class_="grid")


def line(name: str, x: Sequence[Any], y: Sequence[Any], number: int, **more: Any) -> Trace:
    """`number` chooses its colour and its mark."""
    marker = {"color": _COLOURS[number % len(_COLOURS)], "symbol": _SYMBOLS[number % len(_SYMBOLS)]}
    return {"name": name, "x": x, "y": y, "mode": "lines+markers", "marker": marker} | more


def block(name: str, text: str, **attributes: str) -> Html:
    return tag("script", Html(text), type="text/plain", id=name, **attributes)


def scripts(*names: str) -> Html:
    """plotly.js, what all pages share, and these files. The last starts the drawing."""
    own = map(asset, ("unpack.js", "plots.js", "charts.js", "tables.js", *names))
    return join(block("packed-plotly", _plotly()), tag("script", *own, type="module"))


@cache
def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return packed(get_plotlyjs().encode())
