"""Channels in time as a plotly figure, for a notebook."""

import html
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from windfill.model.arrays import Mask
from windfill.model.errors import WindfillError, option
from windfill.model.flags import FILLED, Flag
from windfill.model.gaps import runs, widened
from windfill.model.measurements import Kind
from windfill.model.tower import Tower, selected_names
from windfill.report.charts import INK
from windfill.report.masts import ORIGINS, SUSPECT, UNITS, Mast, Shown, masts_shown

_MOST_PANELS, _MOST_POINTS = 30, 300_000  # A notebook grows slow with more.


def series_figure(towers: Sequence[Tower], selected_only: bool) -> go.Figure:
    """A panel for each selected channel, or else for each mast's main speed."""
    panels = []
    for mast in masts_shown(towers)[0]:
        names = selected_names(mast.filled) if selected_only else [mast.main.channel.name]
        panels += [(mast, shown) for shown in mast.channels if shown.channel.name in names]
    if len(panels) > _MOST_PANELS:
        raise WindfillError(
            f"{len(panels)} channels are more than the {_MOST_PANELS} that one figure holds. "
            f"Choose fewer with {option('var')}, or select some masts."
        )
    stride = math.ceil(sum(len(mast.times) for mast, _ in panels) / _MOST_POINTS)
    figure, named = make_subplots(len(panels), shared_xaxes=True), set()
    for row, (mast, one) in enumerate(panels, start=1):
        for trace in _traces(mast, one, stride):
            is_new = trace.fill is None and trace.name not in named
            named |= {trace.name} if is_new else set()
            figure.add_trace(trace.update(showlegend=is_new, legendgroup=trace.name), row, 1)
        name = html.escape(" ".join(filter(None, [mast.name, one.name])), quote=False)
        figure.update_yaxes(title=f"{name} ({UNITS[one.channel.kind]})", row=row)
    thinned = f"One step in {stride}. Select a shorter period to see them all." * (stride > 1)
    layout = {"template": "simple_white", "height": 160 + 220 * len(panels), "title": thinned}
    legend = {"orientation": "h", "y": 1, "yanchor": "bottom"}
    return figure.update_xaxes(type="date").update_layout(**layout, legend=legend)


def _traces(mast: Mast, shown: Shown, stride: int) -> Iterator[go.Scatter]:
    steps = np.flatnonzero(shown.origins != Flag.NOT_DUE)[::stride]
    # As text, since plotly would move numbers into the reader's time zone.
    times, origins = np.datetime_as_string(mast.times[steps], "s"), shown.origins[steps]
    values = shown.in_page_units(shown.completed()[steps])
    limits = [shown.in_page_units(shown.fill.row(row)[steps]) for row in (1, 2)]
    # A line through north would cross the whole panel.
    is_vane = shown.channel.kind is Kind.DIRECTION
    for origin in (one for one in (Flag.MEASURED, SUSPECT, *FILLED) if one in origins):
        (name, colour), own = ORIGINS[origin], origins == origin
        if origin in FILLED and not is_vane:
            band = _band(times, own & ~np.isnan(limits[0]), *limits)
            yield go.Scatter(name=name, fill="toself", fillcolor=colour, opacity=0.25, **band)
        # A fill reaches to its neighbours, so that one of a single step shows.
        drawn = own if is_vane or origin == Flag.MEASURED else widened(own, 1)
        kept = drawn | np.append(False, drawn[:-1])
        style = {"color": INK if origin == Flag.MEASURED else colour}
        yield go.Scatter(
            name=name,
            x=times[kept],
            y=np.where(drawn, values, np.nan)[kept].astype(np.float32),
            mode="markers" if is_vane else "lines",
            line=style | {"width": 1},
            marker=style | {"size": 2},
        )


def _band(times: np.ndarray, own: Mask, lower: np.ndarray, upper: np.ndarray) -> dict[str, Any]:
    """One outline for each run, with a NaN between."""
    x, y = [times[:0]], [np.empty(0)]
    for span in (slice(*one) for one in runs(own)):
        x += [times[span], times[span][::-1], times[span][:1]]
        y += [upper[span], lower[span][::-1], np.full(1, np.nan)]
    outline = {"x": np.concatenate(x), "y": np.concatenate(y).astype(np.float32)}
    return outline | {"mode": "none", "hoverinfo": "skip"}
