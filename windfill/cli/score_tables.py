"""Print the results of `evaluate` and `compare` as text."""

from collections import defaultdict
from typing import Any

from windfill.cli.display import Column, entry, say, show_table
from windfill.scoring.scores import is_contest, ranked

Row = dict[str, Any]


# windfill evaluate


def show_evaluation(result: dict[str, Any]) -> None:
    """Print each tower's scores on the hidden stretches and months, and name the best methods."""
    columns = [
        Column("Case", entry("case")),
        Column("Length", entry("length")),
        Column("Method", entry("method")),
        Column("Bias", entry("bias", "+.3f"), is_figure=True),
        Column("RMSE", entry("rmse", ".3f"), is_figure=True),
        Column("CRPS", entry("crps", ".3f"), is_figure=True),
        Column("90% covers", entry("interval_coverage", ".0%"), is_figure=True),
        Column("Mean speed", entry("mean_speed_error", "+.1%"), is_figure=True),
        Column("Power density", entry("power_density_error", "+.1%"), is_figure=True),
    ]
    for tower in result["towers"]:
        name = f"{result['input']} {tower['mast']}".strip()
        stretch_scores = [score for score in tower["scores"] if score["case"] != "lost months"]
        month_scores = [score for score in tower["scores"] if score["case"] == "lost months"]
        say(f"{name}: hidden stretches of {tower['channel']}. Errors are in m/s.")
        show_table(ranked(stretch_scores), columns)
        if is_contest(stretch_scores, "outage"):
            say(f"The best generator here is {tower['best']}.")
        if is_contest(stretch_scores, "sensor gap"):
            say(f"The best imputer here is {tower['best_imputer']}.")
        _show_lost_months(month_scores)
        say()


def _show_lost_months(scores: list[Row]) -> None:
    """Print the scores on whole months, and how often the stated interval held their mean."""
    outcomes_by_method = defaultdict(list)
    for score in scores:
        if score["mean_held"] is not None:
            outcomes_by_method[score["method"]].append(score["mean_held"])
    if not outcomes_by_method:
        say("The record is too short to hide months of it.")
        return

    columns = [
        Column("Lost", entry("length")),
        Column("Method", entry("method")),
        Column("RMSE", entry("rmse", ".3f"), is_figure=True),
        Column("90% covers", entry("interval_coverage", ".0%"), is_figure=True),
        Column("Error of the mean", entry("bias", "+.3f"), is_figure=True),
        Column("Stated +/-", entry("mean_uncertainty", ".3f"), is_figure=True),
        Column("Held", _mean_held),
    ]
    say()
    show_table(scores, columns)
    for method, outcomes in outcomes_by_method.items():
        interval = "The stated 90% interval"
        if len(outcomes_by_method) > 1:
            interval += f" of {method}"
        say(f"{interval} held the mean of the lost months in {sum(outcomes)} of {len(outcomes)}.")


def _mean_held(score: Row) -> str:
    if score["mean_held"] is None:
        return ""
    return "yes" if score["mean_held"] else "no"


# windfill compare


def show_comparison(result: dict[str, Any]) -> None:
    """Print the measured and synthetic statistics of each period, and then two histograms."""
    columns = [
        Column("Statistic", entry("name")),
        Column("Measured", lambda row: _statistic(row["measured"]), is_figure=True),
        Column("Synthetic", lambda row: _statistic(row["synthetic"]), is_figure=True),
    ]
    for period, comparison in result["periods"].items():
        rows = [{"name": name, **values} for name, values in comparison["statistics"].items()]
        agreement = [
            f"{name} {_statistic(value)}" for name, value in comparison["agreement"].items()
        ]
        say(f"{result['channel']}, {period}")
        show_table(rows, columns)
        say("; ".join(agreement))
        say()
    curves = result["periods"]["all"]["curves"]
    _show_histogram("Speed from (m/s)", curves["frequency"], bins_key="lower_edges")
    _show_histogram("Step of about (m/s)", curves["steps"], bins_key="centres")


def _show_histogram(bin_title: str, curve: dict[str, Any], bins_key: str) -> None:
    """Print the measured and synthetic share of each bin in `curve[bins_key]`."""
    bins = zip(curve[bins_key], curve["measured"], curve["synthetic"], strict=True)
    rows = [
        {"speed": speed, "measured": measured, "synthetic": synthetic}
        for speed, measured, synthetic in bins
    ]
    columns = [
        Column(bin_title, entry("speed", "g"), is_figure=True),
        Column("Measured", lambda row: _percent(row["measured"]), is_figure=True),
        Column("Synthetic", lambda row: _percent(row["synthetic"]), is_figure=True),
    ]
    show_table(rows, columns)
    say()


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.2%}"


def _statistic(value: float | None) -> str:
    """Write a value to four significant digits, or a large one as a whole number."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
