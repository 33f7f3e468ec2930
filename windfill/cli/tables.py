"""Each command's result as text."""

from typing import Any

from windfill.cli.display import count, length, number, say, show_table
from windfill.errors import listed

_LEFT = {
    "gap_too_long": "in gaps longer than --max-gap",
    "too_little_data": "for too little data",
    "outside_record": "outside the record",
}


def show_gaps(result: dict[str, Any]) -> None:
    for tower in result["towers"]:
        _heading(result["input"], tower)
        show_table(
            (
                "Channel",
                "Kind",
                "Height>",
                "Coverage>",
                "Gaps>",
                "Median>",
                "Longest>",
                "Steps in sensor gaps>",
                "Steps in outages>",
                "Recognised by",
            ),
            [
                (
                    row["name"],
                    row["kind"],
                    _height(row) or "unknown",
                    _share(row["coverage"]),
                    f"{row['gaps']:,}",
                    length(row["median_gap_hours"]),
                    length(row["longest_gap_hours"]),
                    count(row["steps_in_sensor_gaps"]),
                    count(row["steps_in_outages"]),
                    row["recognised_by"],
                )
                for row in tower["channels"]
            ],
        )
        _rejected(tower["channels"])
        for row in tower["channels"]:
            for period in row["stuck"]:
                say(f"{row['name']} seems stuck from {period['start']} to {period['stop']}.")
        say()
    show_table(("Passed over", "Because"), result["passed_over"].items())


def show_summary(result: dict[str, Any]) -> None:
    for tower in result["towers"]:
        _heading(result["input"], tower)
        rows = tower["channels"]
        show_table(
            (
                "Channel",
                "Kind",
                "Height>",
                "Measured>",
                "From sensors>",
                "From reference>",
                "Generated>",
                "Generated outside record>",
                "Left missing>",
            ),
            [
                (
                    row["name"],
                    row["kind"],
                    _height(row),
                    _share(row["measured"] / max(row["steps"], 1)),
                    *map(count, row["filled"].values()),
                    count(sum(row["left"].values())),
                )
                for row in rows
            ],
        )
        for reason, words in _LEFT.items():
            if left := sum(row["left"][reason] for row in rows):
                say(f"{left:,} values are left missing {words}.")
        _rejected(rows)
        say()
        show_table(
            (
                "Speed",
                "Height>",
                "Mean before>",
                "Mean after (90%)>",
                "Power density before>",
                "After (90%)>",
            ),
            [
                (
                    row["name"],
                    _height(row),
                    f"{row['mean_before']:.3f} m/s",
                    f"{row['mean_after']:.3f} +/- {row['mean_uncertainty']:.3f} m/s",
                    f"{row['power_density_before']:.0f} W/m2",
                    f"{row['power_density_after']:.0f} +/- "
                    f"{row['power_density_uncertainty']:.1f} W/m2",
                )
                for row in tower["speeds"]
            ],
        )
        figures = [
            f"{key} {value if isinstance(value, str) else f'{value:.3g}'}"
            for key, value in tower["diagnostics"].items()
        ]
        if tower["generator"]:
            used = f"Generator {tower['generator']}, mode {result['mode']}"
            say(f"\n{'; '.join([used, *figures])}.")
        for one in tower["references"]:
            if one["used"]:
                lag = one["lag_minutes"]
                timing = f"{abs(lag):g} min {'after' if lag > 0 else 'before'}" if lag else "with"
                say(
                    f"Reference {one['name']}: correlation {one['correlation']:.2f}; "
                    f"it shows the same wind {timing} the tower."
                )
    say(
        f"Wrote {result['output']}"
        + (f" ({result['files']} files)." if result["files"] > 1 else ".")
    )


def show_evaluation(result: dict[str, Any]) -> None:
    for tower in result["towers"]:
        say(
            f"{result['input']} {tower['mast']}".strip()
            + f": hidden stretches of {tower['channel']}. Errors are in m/s."
        )
        order = list(dict.fromkeys((row["case"], row["length"]) for row in tower["scores"]))
        show_table(
            (
                "Case",
                "Length",
                "Method",
                "Bias>",
                "RMSE>",
                "CRPS>",
                "90% covers>",
                "Mean speed>",
                "Power density>",
            ),
            [
                (
                    row["case"],
                    row["length"],
                    row["method"],
                    f"{row['bias']:+.3f}",
                    f"{row['rmse']:.3f}",
                    f"{row['crps']:.3f}",
                    number(row["interval_coverage"], ".0%"),
                    f"{row['mean_speed_error']:+.1%}",
                    f"{row['power_density_error']:+.1%}",
                )
                for row in sorted(
                    tower["scores"],
                    key=lambda row: (order.index((row["case"], row["length"])), row["crps"]),
                )
            ],
        )
        scored = {row["method"] for row in tower["scores"] if row["interval_coverage"] is not None}
        if len(scored - {"windfill"}) > 1:
            say(f"The best generator here is {tower['best']}.\n")


def show_comparison(result: dict[str, Any]) -> None:
    for period, found in result["periods"].items():
        say(f"{result['channel']}, {period}")
        show_table(
            ("Statistic", "Measured>", "Synthetic>"),
            [
                (name, _figure(pair["measured"]), _figure(pair["synthetic"]))
                for name, pair in found["statistics"].items()
            ],
        )
        say(
            "; ".join(f"{name} {_figure(value)}" for name, value in found["agreement"].items())
            + "\n"
        )


def show_plugins(result: dict[str, Any]) -> None:
    for one in result["generators"]:
        say(f"{one['name']} ({one['package']}): {one['description']}")
        for own in one["parameters"]:
            default = (
                str(own["default"]).lower() if isinstance(own["default"], bool) else own["default"]
            )
            say(f"  {own['name']}={default}  {own['help']} ({own['allowed']})")
        say()


def _heading(label: str, tower: dict[str, Any]) -> None:
    span = f"{tower['first']} to {tower['last']}".replace("T", " ")
    say(
        f"{label}{', mast ' + tower['mast'] if tower['mast'] else ''}: {span}, every "
        f"{length(tower['step_seconds'] / 3600)}"
    )


def _rejected(rows: list[dict[str, Any]]) -> None:
    for why in dict.fromkeys(why for row in rows for why in row["rejected"]):
        counts = {row["name"]: row["rejected"][why] for row in rows if why in row["rejected"]}
        each = listed((f"{name} {n:,}" for name, n in counts.items()), 8)
        say(f"{sum(counts.values()):,} values count as gaps ({why}): {each}.")


def _height(row: dict[str, Any]) -> str:
    return "" if row["height"] is None else f"{row['height']:g} m"


def _share(share: float) -> str:
    """Only a complete channel reads 100%."""
    return f"{share if share == 1 else min(share, 0.999):.1%}"


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
