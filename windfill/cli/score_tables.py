"""The results of `evaluate` and `compare` as text."""

from typing import Any

from windfill.cli.display import Columns, entry, say, show_table


def show_evaluation(result: dict[str, Any]) -> None:
    from windfill.scoring.holdout import is_contest, ranked

    columns = {key.title(): entry(key) for key in ("case", "length", "method")} | {
        "Bias>": entry("bias", "+.3f"),
        "RMSE>": entry("rmse", ".3f"),
        "CRPS>": entry("crps", ".3f"),
        "90% covers>": entry("interval_coverage", ".0%"),
        "Mean speed>": entry("mean_speed_error", "+.1%"),
        "Power density>": entry("power_density_error", "+.1%"),
    }
    for tower in result["towers"]:
        name = f"{result['input']} {tower['mast']}".strip()
        rows = [row for row in tower["scores"] if row["case"] != "lost months"]
        say(f"{name}: hidden stretches of {tower['channel']}. Errors are in m/s.")
        show_table(ranked(rows), columns)
        for noun, case, key in (
            ("generator", "outage", "best"),
            ("imputer", "sensor gap", "best_imputer"),
        ):
            if is_contest(rows, case):
                say(f"The best {noun} here is {tower[key]}.")
        _lost_months([row for row in tower["scores"] if row["case"] == "lost months"])


def _lost_months(rows: list[dict[str, Any]]) -> None:
    columns: Columns = {
        "Lost": entry("length"),
        "Method": entry("method"),
        "RMSE>": entry("rmse", ".3f"),
        "90% covers>": entry("interval_coverage", ".0%"),
        "Error of the mean>": entry("bias", "+.3f"),
        "Stated +/->": entry("mean_uncertainty", ".3f"),
        "Held": lambda row: {True: "yes", False: "no", None: ""}[row["mean_held"]],
    }
    if not (stated := [row for row in rows if row["mean_held"] is not None]):
        say("The record is too short to hide months of it.\n")
        return
    say()
    show_table(rows, columns)
    methods = dict.fromkeys(row["method"] for row in stated)
    for method in methods:
        held = [row["mean_held"] for row in stated if row["method"] == method]
        whose, count = f" of {method}" * (len(methods) > 1), f"{sum(held)} of {len(held)}"
        say(f"The stated 90% interval{whose} held the mean of the lost months in {count}.")
    say()


def show_comparison(result: dict[str, Any]) -> None:
    columns: Columns = {
        "Statistic": entry("name"),
        "Measured>": lambda row: _figure(row["measured"]),
        "Synthetic>": lambda row: _figure(row["synthetic"]),
    }
    for period, found in result["periods"].items():
        say(f"{result['channel']}, {period}")
        show_table([{"name": name, **pair} for name, pair in found["statistics"].items()], columns)
        say("; ".join(f"{name} {_figure(one)}" for name, one in found["agreement"].items()) + "\n")
    curves = result["periods"]["all"]["curves"]
    for name, axis, title in (
        ("frequency", "lower_edges", "Speed from (m/s)>"),
        ("steps", "centres", "Step of about (m/s)>"),
    ):
        rows = zip(*(curves[name][key] for key in (axis, "measured", "synthetic")), strict=True)
        shares: Columns = {
            title: lambda row: f"{row[0]:g}",
            "Measured>": lambda row: _percent(row[1]),
            "Synthetic>": lambda row: _percent(row[2]),
        }
        show_table(list(rows), shares)
        say()


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.2%}"


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
