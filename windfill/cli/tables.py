"""Each command's result as text."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from windfill.cli.display import Columns, count, entry, length, say, show_table
from windfill.model.errors import listed
from windfill.model.options import DEFAULT_IMPUTER

_MANY_EPISODES = 20  # More fill a screen, and so get a summary below them.
_LEFT = {
    "gap_too_long": "in gaps longer than --max-gap",
    "too_little_data": "for too little data",
    "outside_record": "outside the record",
}


def show_gaps(result: dict[str, Any]) -> None:
    columns: Columns = {
        "Channel": entry("name"),
        "Kind": entry("kind"),
        "Height>": lambda row: _height(row) or "unknown",
        "Coverage>": lambda row: _share(row["coverage"]),
        "Gaps>": entry("gaps", ","),
        "Median>": lambda row: length(row["median_gap_hours"]),
        "Longest>": lambda row: length(row["longest_gap_hours"]),
        "Steps in sensor gaps>": lambda row: count(row["steps_in_sensor_gaps"]),
        "Steps in outages>": lambda row: count(row["steps_in_outages"]),
        "Suspect>": lambda row: count(row["suspect"]),
        "Recognised by": entry("recognised_by"),
    }
    _reading(result["reading"])
    for tower in result["towers"]:
        _heading(result["input"], tower)
        show_table(tower["channels"], columns)
        _rejected(tower["channels"])
        if any(row["suspect"] for row in tower["channels"]):
            say("`windfill check` says why those values are suspect.")
        say()
    show_table(result["passed_over"], {"Passed over": str, "Because": result["passed_over"].get})


def show_episodes(result: dict[str, Any]) -> None:
    columns: Columns = {
        "Sensor": entry("sensor"),
        "Start": lambda row: _moment(row["start"]),
        "Stop": lambda row: "ongoing" if row["ongoing"] else _moment(row["stop"]),
        "Steps>": entry("steps", ","),
        "Reason": entry("reason"),
        "Evidence": entry("evidence"),
    }
    _reading(result["reading"])
    for tower in result["towers"]:
        _heading(result["input"], tower)
        episodes = [one for one in tower["episodes"] if not one["shared"]]
        show_table(_together(episodes), columns)
        if len(episodes) > _MANY_EPISODES:
            say()
            _by_reason(episodes)
        doubted = [row for row in tower["channels"] if row["suspect_share"]]
        shares = listed(f"{row['name']} {_small_share(row['suspect_share'])}" for row in doubted)
        say(f"Suspect, of the measurements: {shares}.\n" if doubted else "No fault was found.\n")


def _by_reason(episodes: list[dict[str, Any]]) -> None:
    steps = defaultdict(list)
    for one in episodes:
        steps[one["sensor"], one["reason"]].append(one["steps"])
    columns: Columns = {
        "Sensor": lambda key: key[0],
        "Reason": lambda key: key[1],
        "Episodes>": lambda key: count(len(steps[key])),
        "Steps>": lambda key: count(sum(steps[key])),
    }
    show_table(sorted(steps), columns)


def _together(episodes: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """One row for the sensors that share a fault, as when a logger is down."""
    groups = defaultdict(list)
    for one in episodes:
        groups[one["start"], one["stop"], one["reason"], one["evidence"]].append(one)
    return [
        own[0] | {"sensor": listed((one["sensor"] for one in own), 3)} for own in groups.values()
    ]


def show_summary(result: dict[str, Any]) -> None:
    counts: Columns = {
        "Channel": entry("name"),
        "Kind": entry("kind"),
        "Height>": _height,
        "Measured>": lambda row: _share(row["measured"] / max(row["steps"], 1)),
        "From sensors>": lambda row: count(row["filled"]["from_sensors"]),
        "From reference>": lambda row: count(row["filled"]["from_reference"]),
        "Generated>": lambda row: count(row["filled"]["generated"]),
        "Generated outside record>": lambda row: count(row["filled"]["generated_outside_record"]),
        "Left missing>": lambda row: count(sum(row["left"].values())),
    }
    wind: Columns = {
        "Speed": entry("name"),
        "Height>": _height,
        "Suspect>": lambda row: _small_share(row["suspect_share"]),
        "Mean before>": _marked("{mean_before:.3f} m/s".format_map),
        "Mean after (90%)>": _marked(_with_interval("mean", "_after", 3, 3, "m/s")),
        "Without suspects>": _without_suspects,
        "Power density before>": _marked("{power_density_before:.0f} W/m2".format_map),
        "Power density after (90%)>": _marked(
            _with_interval("power_density", "_after", 0, 1, "W/m2")
        ),
        "Air density>": _if_density("{air_density:.3f} kg/m3"),
        "Power density at it>": _if_density("{power_density_at_air_density:.0f} W/m2"),
    }
    _reading(result["reading"])
    for tower in result["towers"]:
        _heading(result["input"], tower)
        show_table(tower["channels"], counts)
        for reason, words in _LEFT.items():
            if left := sum(row["left"][reason] for row in tower["channels"]):
                say(f"{left:,} values are left missing {words}.")
        _rejected(tower["channels"])
        say()
        show_table(tower["speeds"], wind)
        if any(row["includes_suspects"] for row in tower["speeds"]):
            say("* includes suspects. `windfill check` lists them, and --clean replaces them.")
        _long_term([row for row in tower["speeds"] if row["long_term_start"]])
        _methods(tower, result["mode"])
    files = f" ({result['files']} files)" if result["files"] > 1 else ""
    say(f"Wrote {result['output']}{files}.")


def show_plugins(result: dict[str, Any]) -> None:
    for title, key in (
        ("Generators, for outages", "generators"),
        ("Imputers, for sensor gaps", "imputers"),
    ):
        say(f"{title}:\n")
        for one in result[key]:
            say(f"{one['name']} ({one['package']}): {one['description']}")
            for own in one["parameters"]:
                default = str(own["default"]).lower() if own["type"] == "bool" else own["default"]
                say(f"  {own['name']}={default}  {own['help']} ({own['allowed']})")
            say()
    about = {"Check": entry("name"), "Package": entry("package"), "Finds": entry("description")}
    show_table(result["checks"], about)
    say()
    about = {"Reader": entry("name"), "Package": entry("package"), "Reads": entry("description")}
    show_table(result["readers"], about)


def show_pass(results: list[dict[str, Any]]) -> None:
    columns: Columns = {
        "Site": entry("site"),
        "Status": entry("status"),
        "Files written>": lambda row: count(row.get("files_written", 0)),
        "Why": lambda row: row.get("error") or row["reason"],
    }
    show_table(results, columns)


def show_status(found: dict[str, Any]) -> None:
    columns = {"Site": entry("site"), "Status": entry("status"), "Last pass": entry("last_pass")}
    columns |= {"Measured>": _coverage, "Values filled>": entry("filled", ",")}
    columns |= {"Left missing>": entry("left", ","), "Problem": entry("error")}
    show_table(found["sites"], columns)
    if found["passes"] and not found["passes"][0]["ended"]:
        say(f"The pass of {found['passes'][0]['started']} is running, or was cut short.")
    faults = [{**row, **one} for row in found["sites"] for one in row["faults"] or ()]
    if faults:
        say()
        columns = {key.title(): entry(key) for key in ("site", "mast", "sensor", "reason")}
        columns |= {"Since": lambda row: _moment(row["start"]), "Evidence": entry("evidence")}
        show_table(faults, columns)
        say("These sensor faults are still going on at the end of their records.")
    if not (found["healthy"] and faults):
        say("All is well." if found["healthy"] else "Some sites need attention.")


def _long_term(speeds: list[dict[str, Any]]) -> None:
    def period(which: str) -> Callable[[Any], str]:
        ends = f"{which}_start", f"{which}_end"
        return lambda row: " to ".join(row[end][:10] for end in ends if row[end])

    columns: Columns = {
        "Speed": entry("name"),
        "Height>": _height,
        "Long term": period("long_term"),
        "Mean (90%)>": _with_interval("long_term_mean", "", 2, 2, "m/s"),
        "Power density (90%)>": _with_interval("long_term_power_density", "", 0, 0, "W/m2"),
        "Concurrent": period("concurrent"),
        "Correlation>": entry("correlation", ".2f"),
    }
    if speeds:
        say()
        show_table(speeds, columns)


def _methods(tower: dict[str, Any], mode: str) -> None:
    if tower["generator"]:
        own = tower["diagnostics"].items()
        figures = [f"; {key} {_diagnostic(one)}" for key, one in own]
        say(f"\nGenerator {tower['generator']}, mode {mode}{''.join(figures)}.")
        if tower["imputer"] != DEFAULT_IMPUTER:
            say(f"Imputer {tower['imputer']}.")
    for one in (one for one in tower["references"] if one["used"]):
        lag, fit = one["lag_minutes"], f"correlation {one['correlation']:.2f} without the cycles"
        timing = f"{abs(lag):g} min {'after' if lag > 0 else 'before'}" if lag else "as soon as"
        say(f"Reference {one['name']}: {fit}; it shows the same wind {timing} the tower.")
    if served := [one for one in tower["neighbours"] if one["used"]]:
        each = (f"{one['name']} {one['skill']:.0%}" for one in served)
        say(f"Neighbours, with the variance that each explains: {listed(each)}.")


def _diagnostic(value: float | str) -> str:
    return value if isinstance(value, str) else format(value, ",.0f" if value >= 100 else ".3g")


def _reading(reading: dict[str, Any] | None) -> None:
    if reading:
        say(f"Read as {listed(reading['formats'])}.")
        for title, key in (("Taken from the input", "taken"), ("Left open, or assumed", "assumed")):
            if reading[key]:
                say(f"{title}: {'; '.join(reading[key])}.")
        say()


def _heading(label: str, tower: dict[str, Any]) -> None:
    span = _moment(f"{tower['first']} to {tower['last']}")
    mast = f", mast {tower['mast']}" if tower["mast"] else ""
    say(f"{label}{mast}: {span}, every {length(tower['step_seconds'] / 3600)}")


def _rejected(rows: list[dict[str, Any]]) -> None:
    for why in dict.fromkeys(why for row in rows for why in row["rejected"]):
        counts = {row["name"]: row["rejected"][why] for row in rows if why in row["rejected"]}
        each = listed((f"{name} {n:,}" for name, n in counts.items()), 8)
        say(f"{sum(counts.values()):,} values count as gaps ({why}): {each}.")


def _height(row: dict[str, Any]) -> str:
    return "" if row["height"] is None else f"{row['height']:g} m"


def _coverage(row: dict[str, Any]) -> str:
    return "" if row["coverage"] is None else _share(row["coverage"])


def _share(share: float) -> str:
    """Only a complete channel reads 100%."""
    return f"{share if share == 1 else min(share, 0.999):.1%}"


def _small_share(share: float) -> str:
    return "" if not share else "<0.1%" if share < 0.0005 else _share(share)


def _moment(time: str) -> str:
    return time.replace("T", " ")


def _marked(cell: Callable[[Any], str]) -> Callable[[Any], str]:
    return lambda row: "*" * row["includes_suspects"] + cell(row)


def _with_interval(
    key: str, when: str, decimals: int, finer: int, units: str
) -> Callable[[Any], str]:
    spread = entry(f"{key}_uncertainty", f".{finer}f")
    return lambda row: f"{row[key + when]:.{decimals}f} +/- {spread(row) or '?'} {units}"


def _if_density(form: str) -> Callable[[Any], str]:
    return lambda row: "" if row["air_density"] is None else form.format_map(row)


def _without_suspects(row: dict[str, Any]) -> str:
    mean = row["mean_without_suspects"]
    return "" if not row["includes_suspects"] else "-" if mean is None else f"{mean:.3f} m/s"
