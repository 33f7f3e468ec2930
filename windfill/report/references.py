"""The report's section on the references, from the filled file's attributes."""

import math
from collections.abc import Mapping

from windfill.filling.mcp.fits import REFERENCES_ATTRIBUTE, ReferenceFit, Scatter, stored_fits
from windfill.report.charts import BLUE, ORANGE, chart, grid
from windfill.report.markup import Html, remark, section, shortened, table
from windfill.report.wording import ABSENT, figure

_MOST_ROWS, _MOST_PLOTS = 100, 12
_HEADINGS = ("Reference", "Use", "Lag (min)", "Correlation", "Slope", "Offset (m/s)", "R²", "Steps")
_MEANING = (
    "A positive lag is a later wind at the reference. The correlation is about the daily and "
    "yearly cycles. The line is fitted to all shared steps after the lag, for a first look: the "
    "fills also go by direction, hour and season."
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
