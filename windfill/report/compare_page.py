"""The page of `windfill compare`: the papers' figures, measured beside synthetic."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from windfill.report.charts import FOOTER, GREY, STATUS, Trace, chart, grid, line, scripts
from windfill.report.folders import page_name
from windfill.report.markup import Html, document, figure, remark, section, shortened, table, tag
from windfill.resource.climate import MONTH_NAMES

Curve = Mapping[str, Any]
_SIDES = {"measured": "Measured", "synthetic": "Synthetic"}
_SPEED, _SHARE, _MEAN = "Wind speed (m/s)", "Share of steps (%)", "Mean speed (m/s)"
_TESTS = (
    "The tests assume independent values, which wind does not give, so go by the thinned ones. "
    "Those take one value every 49 hours."
)


def compare_page(result: Mapping[str, Any], measured: str, synthetic: str) -> str:
    """`result` is the command's own, and the rest are the paths of the two sites."""
    periods, name = result["periods"], shortened(result["channel"])
    curves = periods["all"]["curves"]
    about = f"Measured: {_name(measured)} · Synthetic: {_name(synthetic)}"
    kicker = tag("p", "Measured against synthetic wind", class_="kicker")
    matrices = [_matrix(curves["transitions"], side) for side in _SIDES]
    main = tag(
        "main",
        section("curves", "Distribution and persistence", STATUS, grid(*_curves(curves))),
        section("transitions", "Transition matrices", grid(*matrices)),
        section("statistics", "Statistics", _statistics(periods)),
        section("agreement", "Agreement", _agreement(periods), remark(_TESTS)),
    )
    header = tag("header", kicker, tag("h1", name), remark(about))
    return document(
        f"{name} · measured against synthetic", header, main, FOOTER, scripts("start.js")
    )


def _name(path: str) -> str:
    return shortened(page_name(path)) or "a folder of files"


def _curves(curves: Mapping[str, Curve]) -> list[Html]:
    centres = [edge + 0.5 for edge in curves["frequency"]["lower_edges"]]
    acf, steps, daily = (curves[key] for key in ("autocorrelation", "steps", "daily_cycle"))
    logarithmic = {"type": "log", "dtick": 1, "exponentformat": "power"}
    hours = "Hour of day (h)", {"dtick": 3}
    plots = [
        chart("Distribution", _histogram(curves["frequency"], centres), (_SPEED, _SHARE)),
        chart(
            "Autocorrelation",
            _lines(acf, acf["lag_hours"], mode="lines"),
            (("Lag (h)", {"dtick": 12}), "Correlation"),
        ),
        chart(
            "Steps",
            _histogram(steps, steps["centres"]),
            ("Change from one step to the next (m/s)", _SHARE),
            "The outer bins take all that lies beyond them.",
        ),
        chart("Daily cycle", _lines(daily, daily["hours"]), (hours, _MEAN)),
        chart("Seasonal cycle", _lines(curves["seasonal_cycle"], MONTH_NAMES), ("Month", _MEAN)),
    ]
    if spectrum := curves["spectrum"]:
        axes = ("Cycles a day", logarithmic), ("(m/s)² per cycle a day", logarithmic)
        plots.append(
            chart("Spectrum", _lines(spectrum, spectrum["cycles_per_day"], mode="lines"), axes)
        )
    return plots


def _lines(curve: Curve, x: Any, **more: Any) -> list[Trace]:
    return [
        line(label, x, curve[side], number, line={"dash": "dash" if number else "solid"}, **more)
        for number, (side, label) in enumerate(_SIDES.items())
    ]


def _histogram(curve: Curve, x: Any) -> list[Trace]:
    shares = {side: [one and 100 * one for one in curve[side]] for side in _SIDES}
    measured, synthetic = _lines(shares, x)
    bars = {key: measured[key] for key in ("name", "x", "y")}
    return [bars | {"type": "bar", "marker": {"color": GREY}}, synthetic]


def _matrix(transitions: Curve, side: str) -> Html:
    counts, centres = np.array(transitions[side]), [e + 0.5 for e in transitions["lower_edges"]]
    chances = (counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)).round(4).tolist()
    trace = {"type": "heatmap", "x": centres, "y": centres, "zmin": 0, "zmax": 1}
    trace |= {"z": [[one or None for one in row] for row in chances]}
    # Most chances are small, so most of the colour goes to them.
    trace |= {"colorscale": [[0, "#eef4f9"], [0.05, "#b5d3e8"], [0.3, "#3d8fc4"], [1, "#062f4f"]]}
    trace |= {"hovertemplate": "From %{y} to %{x} m/s: %{z:.3f}<extra></extra>"}
    caption = f"The chance of each state of 1 m/s, given the one before. {counts.sum():,} steps."
    axes = "To (m/s)", ("From (m/s)", {"autorange": "reversed"})
    return chart(_SIDES[side], [trace], axes, caption, height=420, showlegend=False)


def _statistics(periods: Mapping[str, Any]) -> Html:
    every = [one["statistics"] for one in periods.values()]
    rows = [[key, *(_cell(one[key][side]) for one in every for side in _SIDES)] for key in every[0]]
    headings = ["Statistic", *[*_SIDES.values()] * len(every)]
    return table("statistics", headings, rows, 1, [("", 1), *((name, 2) for name in periods)])


def _agreement(periods: Mapping[str, Any]) -> Html:
    every = [one["agreement"] for one in periods.values()]
    rows = [[key, *(_cell(one[key]) for one in every)] for key in every[0]]
    return table("agreement", ["Measure", *periods], rows, 1)


def _cell(value: float | None) -> str:
    size = abs(value or 0)
    return figure(value, ",.0f" if size >= 1000 else ".2f" if size >= 10 else ".4f")
