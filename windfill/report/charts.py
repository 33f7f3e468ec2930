"""Plots, the scripts that every page with plots carries, and the packed text that they read."""

import base64
import json
import zlib
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfill.report.markup import Html, asset, join, tag
from windfill.version import VERSION

_ESCAPE = 255

Trace = dict[str, Any]
INK, GREY, BLUE, ORANGE = "#33404d", "#aeb9c4", "#0072b2", "#d55e00"
#: Okabe and Ito's hues. Each line also has a mark of its own, for a page printed in grey.
_COLOURS = (BLUE, ORANGE, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", INK, "#8c6d31")
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "cross", "x", "star")
STATUS = tag("p", "The plots need JavaScript, and a browser of 2023 or later.", id="status")
FOOTER = tag("footer", f"Made by windfill {VERSION}. Plots by plotly.js (MIT licence).")


def packed(content: bytes, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> str:
    """Deflated, in base64: no character in it can end a script block."""
    compressor = zlib.compressobj(strategy=strategy)
    return base64.b64encode(compressor.compress(content) + compressor.flush()).decode("ascii")


def packed_columns(columns: Iterable[NDArray[np.integer]]) -> str:
    """Columns of whole numbers, as differences of mostly one byte each.

    A column is its length, its number of large differences, a byte for each difference, and then
    the large ones in four bytes each. The sign is the lowest bit.
    """
    parts = []
    for column in columns:
        differences = np.diff(column, prepend=0).astype(np.int64)
        folded = (differences << 1) ^ (differences >> 63)
        large = folded[folded >= _ESCAPE].astype("<u4")
        sizes = np.array([len(folded), len(large)], dtype="<u4")
        parts += [sizes.tobytes(), folded.clip(max=_ESCAPE).astype("u1").tobytes(), large.tobytes()]
    # Noise repeats no phrases, so looking only for runs is both smaller and faster.
    return packed(b"".join(parts), zlib.Z_RLE)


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
