"""The page of `windfill evaluate`: each method's scores by the length of the gap."""

from collections.abc import Mapping, Sequence
from typing import Any

from windfill.model.options import Options
from windfill.report.charts import FOOTER, GREY, STATUS, chart, grid, line, scripts
from windfill.report.folders import given_paths, page_name
from windfill.report.markup import (
    ABSENT,
    Html,
    document,
    figure,
    join,
    remark,
    section,
    shortened,
    table,
    tag,
)
from windfill.report.provenance import notes_section
from windfill.scoring.baselines import INTERPOLATION
from windfill.scoring.holdout import LENGTHS, LOST_MONTHS, OUTAGE, SENSOR
from windfill.scoring.scores import is_contest, ranked

Row = Mapping[str, Any]
_CASES = {
    OUTAGE: ("Outages", "Every sensor is hidden, so a generator fills."),
    SENSOR: ("Sensor gaps", "One anemometer is hidden, so an imputer fills from the rest."),
    LOST_MONTHS: ("Lost months", "Each quarter of the record is hidden in turn."),
}
_PLOTS = {
    "rmse": ("Error", "RMSE (m/s)", "Of the estimate. Less is better."),
    "crps": ("Error of the members", "CRPS (m/s)", "It rewards an honest spread. Less is better."),
    "interval_coverage": ("Intervals", "Truth inside the interval", "It should lie near 90%."),
    "power_density_error": ("Power density", "Error", "Of what a default fill would write."),
}
_COLUMNS = {
    "steps": ("Steps", ","),
    "bias": ("Bias (m/s)", "+.3f"),
    "rmse": ("RMSE (m/s)", ".3f"),
    "crps": ("CRPS (m/s)", ".3f"),
    "interval_coverage": ("90% covers", ".0%"),
    "mean_speed_error": ("Mean speed", "+.1%"),
    "power_density_error": ("Power density", "+.1%"),
    "mean_uncertainty": ("Stated ± (m/s)", ".3f"),
}
_MOST_MASTS = 30  # Each takes a few plots, and a browser draws only so many.


def evaluation_page(result: Mapping[str, Any], options: Options) -> str:
    """`result` and `options` are the command's own."""
    towers = result["towers"]
    name = page_name(result["input"]) or "Wind tower"
    notes = notes_section(result["notes"], given_paths(result["input"], options))
    shown = [_tower(one, number) for number, one in enumerate(towers[:_MOST_MASTS])]
    cut = f"Only the first {len(shown)} of {len(towers)} masts are shown." * (
        len(shown) < len(towers)
    )
    kicker = tag("p", "Scores on hidden measurements", class_="kicker")
    header = tag("header", kicker, tag("h1", shortened(name)), remark(cut))
    main = tag("main", STATUS, *shown, notes)
    return document(f"{shortened(name)} · scores", header, main, FOOTER, scripts("start.js"))


def _tower(tower: Row, number: int) -> Html:
    parts, channel = [], shortened(" ".join(filter(None, [tower["mast"], tower["channel"]])))
    best = {OUTAGE: tower["best"], SENSOR: tower["best_imputer"], LOST_MONTHS: None}
    for case, (title, meaning) in _CASES.items():
        if rows := [row for row in tower["scores"] if row["case"] == case]:
            verdict = f" The best here is {best[case]}." * bool(
                best[case] and is_contest(rows, case)
            )
            # Beside a live sensor, interpolation is so far off that it would flatten the rest.
            drawn = [row for row in rows if case == OUTAGE or row["method"] != INTERPOLATION]
            plots = "" if case == LOST_MONTHS else grid(*(_plot(drawn, key) for key in _PLOTS))
            own = tag("p", meaning, verdict), plots, _table(case, rows)
            parts.append(section(f"{case.split()[0]}-{number}", f"{title}: {channel}", *own))
    return join(*parts)


def _plot(rows: Sequence[Row], key: str) -> Html:
    (title, axis, caption), traces = _PLOTS[key], []
    for number, method in enumerate(dict.fromkeys(row["method"] for row in rows)):
        own = {row["length"]: row[key] for row in rows if row["method"] == method}
        if lengths := [one for one in reversed(LENGTHS) if own.get(one) is not None]:
            traces.append(line(method, lengths, [own[one] for one in lengths], number))
    is_error, shapes = key in ("rmse", "crps"), []
    if not is_error:
        aim = 0.9 if key == "interval_coverage" else 0
        shapes = [{"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": aim, "y1": aim}]
        shapes[0] |= {"line": {"color": GREY, "dash": "dash"}}
    scale: dict[str, Any] = {"rangemode": "tozero"} if is_error else {"tickformat": ".1~%"}
    scale |= {"autorangeoptions": {"include": [0.7, 1]}} if key == "interval_coverage" else {}
    axes = ("Length of the gap", {"type": "category"}), (axis, scale)
    return chart(title, traces, axes, caption, shapes=shapes, height=380)


def _table(case: str, rows: Sequence[Row]) -> Html:
    keys = [key for key in _COLUMNS if any(row[key] is not None for row in rows)]
    headings = ["Length", "Method", *(_COLUMNS[key][0] for key in keys)]
    cells = []
    for row in ranked(rows):
        figures = [figure(row[key], _COLUMNS[key][1]) for key in keys]
        held = [{True: "yes", False: "no", None: ABSENT}[row["mean_held"]]] * (case == LOST_MONTHS)
        cells.append([row["length"], shortened(row["method"]), *figures, *held])
    return table(f"scores {case}", headings + ["Held"] * (case == LOST_MONTHS), cells, 2)
