"""Print the results of `gaps`, `check`, `fill`, `plugins`, `run` and `status` as text.

Each `show_` function takes the result that its command prints with `--json`.
"""

from collections import defaultdict
from typing import Any

from windfill.cli.display import Column, entry, say, show_table
from windfill.model.errors import listed
from windfill.model.notes import format_figure
from windfill.model.options import DEFAULT_IMPUTER

Row = dict[str, Any]

# More episodes than this fill a screen, and so get a summary below them.
_MANY_EPISODES = 20
_WHY_LEFT_MISSING = {
    "gap_too_long": "in gaps longer than --max-gap",
    "too_little_data": "for too little data",
    "outside_record": "outside the record",
    "absent_from_file": "in files that lack their channel",
}
_HOURS_PER_UNIT = {"d": 24, "h": 1, "min": 1 / 60}


# windfill gaps


def show_gaps(result: dict[str, Any]) -> None:
    """Print each tower's channels with their gaps, and the variables that were passed over."""
    columns = [
        Column("Channel", entry("name")),
        Column("Kind", entry("kind")),
        Column("Height", lambda row: _height(row) or "unknown", is_figure=True),
        Column("Coverage", _coverage, is_figure=True),
        Column("Gaps", entry("gaps", ","), is_figure=True),
        Column("Median", lambda row: _duration(row["median_gap_hours"]), is_figure=True),
        Column("Longest", lambda row: _duration(row["longest_gap_hours"]), is_figure=True),
        _count_column("Steps in sensor gaps", "steps_in_sensor_gaps"),
        _count_column("Steps in outages", "steps_in_outages"),
        _count_column("Suspect", "suspect"),
        Column("Recognised by", entry("recognised_by")),
    ]
    _show_reading(result["reading"])
    for tower in result["towers"]:
        _show_heading(result["input"], tower)
        show_table(tower["channels"], columns)
        _show_rejected(tower["channels"])
        if any(channel["suspect"] for channel in tower["channels"]):
            say("`windfill check` says why those values are suspect.")
        say()
    passed_over = [{"name": name, "why": why} for name, why in result["passed_over"].items()]
    show_table(passed_over, [Column("Passed over", entry("name")), Column("Because", entry("why"))])


# windfill check


def show_events(result: dict[str, Any]) -> None:
    """Print each tower's events, and the share of each channel that is suspect."""
    columns = [
        Column("Event", entry("event"), is_figure=True),
        Column("Sensors", lambda event: listed(event["sensors"], 3)),
        Column("Start", _start),
        Column("Stop", _stop),
        Column("Suspects", entry("steps", ","), is_figure=True),
        Column("Reason", entry("reason")),
        Column("Evidence", entry("evidence")),
    ]
    _show_reading(result["reading"])
    for tower in result["towers"]:
        _show_heading(result["input"], tower)
        show_table(tower["events"], columns)
        episodes = [episode for episode in tower["episodes"] if not episode["shared"]]
        if len(episodes) > _MANY_EPISODES:
            say()
            _show_episode_totals(episodes)
        _show_suspect_shares(tower["channels"])
        say()


def _show_episode_totals(episodes: list[Row]) -> None:
    """Print the number of episodes and of steps for each sensor and reason."""
    step_counts = defaultdict(list)
    for episode in episodes:
        step_counts[episode["sensor"], episode["reason"]].append(episode["steps"])
    rows = [
        {"sensor": sensor, "reason": reason, "episodes": len(counts), "steps": sum(counts)}
        for (sensor, reason), counts in sorted(step_counts.items())
    ]
    columns = [
        Column("Sensor", entry("sensor")),
        Column("Reason", entry("reason")),
        _count_column("Episodes", "episodes"),
        _count_column("Steps", "steps"),
    ]
    show_table(rows, columns)


def _show_suspect_shares(channels: list[Row]) -> None:
    shares = [
        f"{channel['name']} {_suspect_share(channel)}"
        for channel in channels
        if channel["suspect_share"]
    ]
    if shares:
        say(f"Suspect, of the measurements: {listed(shares)}.")
    else:
        say("No fault was found.")


def _start(episode: Row) -> str:
    return _timestamp(episode["start"])


def _stop(episode: Row) -> str:
    return "ongoing" if episode["ongoing"] else _timestamp(episode["stop"])


# windfill fill and windfill extend


def show_summary(result: dict[str, Any]) -> None:
    """Print what a fill did to each tower, and where it was written."""
    _show_reading(result["reading"])
    for tower in result["towers"]:
        _show_heading(result["input"], tower)
        _show_filled_counts(tower["channels"])
        _show_rejected(tower["channels"])
        say()
        _show_wind(tower["speeds"])
        _show_long_term(tower["speeds"])
        _show_models(tower, result["mode"])
        _show_references(tower["references"])
        _show_neighbours(tower["neighbours"])
    if result["files"] > 1:
        say(f"Wrote {result['output']} ({result['files']} files).")
    else:
        say(f"Wrote {result['output']}.")


def _show_filled_counts(channels: list[Row]) -> None:
    """Print how many values of each channel were filled in each way, and how many were not."""
    columns = [
        Column("Channel", entry("name")),
        Column("Kind", entry("kind")),
        Column("Height", _height, is_figure=True),
        Column("Measured", _coverage, is_figure=True),
        _filled_column("From sensors", "from_sensors"),
        _filled_column("From reference", "from_reference"),
        _filled_column("Generated", "generated"),
        _filled_column("Generated outside record", "generated_outside_record"),
        Column("Left missing", _left_missing, is_figure=True),
    ]
    show_table(channels, columns)
    for reason, explanation in _WHY_LEFT_MISSING.items():
        total = sum(channel["left"][reason] for channel in channels)
        if total:
            say(f"{total:,} values are left missing {explanation}.")


def _filled_column(title: str, source: str) -> Column:
    """Return the column that counts the values which were filled from one source."""
    return Column(title, lambda channel: _count(channel["filled"][source]), is_figure=True)


def _left_missing(channel: Row) -> str:
    return _count(sum(channel["left"].values()))


def _show_wind(speeds: list[Row]) -> None:
    """Print each speed's figures, and for comparison the mean of its readings."""
    columns = [
        Column("Speed", entry("name")),
        Column("Height", _height, is_figure=True),
        Column("Mean to use", _mean, is_figure=True),
        Column("Annual mean", _annual_mean, is_figure=True),
        Column("Power density", _power_density, is_figure=True),
        Column("Air density", _air_density, is_figure=True),
        Column("Power density at it", _power_density_at_air_density, is_figure=True),
        Column("Suspect", _suspect_share, is_figure=True),
        Column("Mean as read", lambda row: f"{row['mean_before']:.2f} m/s", is_figure=True),
    ]
    show_table(speeds, columns)
    if any(speed["mean_uncertainty"] != 0 or speed["suspect_share"] for speed in speeds):
        say("The mean to use is of the cleaned and filled record. A +/- is half its 90% interval.")


def _with_uncertainty(
    value: float | None, uncertainty: float | None, decimals: int, unit: str
) -> str:
    if value is None:
        return ""
    return f"{format_figure(value, uncertainty, decimals, '+/-')} {unit}"


def _mean(speed: Row) -> str:
    mean = _with_uncertainty(speed["mean_after"], speed["mean_uncertainty"], 2, "m/s")
    return mean or "no sound reading"


def _annual_mean(speed: Row) -> str:
    return _with_uncertainty(speed["annual_mean"], speed["annual_mean_uncertainty"], 2, "m/s")


def _power_density(speed: Row) -> str:
    uncertainty = speed["power_density_uncertainty"]
    return _with_uncertainty(speed["power_density_after"], uncertainty, 0, "W/m2")


def _air_density(speed: Row) -> str:
    if speed["air_density"] is None:
        return ""
    return f"{speed['air_density']:.3f} kg/m3"


def _power_density_at_air_density(speed: Row) -> str:
    if speed["air_density"] is None:
        return ""
    return f"{speed['power_density_at_air_density']:.0f} W/m2"


def _show_long_term(speeds: list[Row]) -> None:
    """Print the long-term figures of the speeds that have them."""
    rows = [speed for speed in speeds if speed["long_term_start"]]
    if not rows:
        return
    columns = [
        Column("Speed", entry("name")),
        Column("Height", _height, is_figure=True),
        Column("Period", lambda row: _dates(row["long_term_start"], row["long_term_end"])),
        Column("Long-term mean", _long_term_mean, is_figure=True),
        Column("Power density", _long_term_power_density, is_figure=True),
        Column("Concurrent", lambda row: _dates(row["concurrent_start"], row["concurrent_end"])),
        Column("Correlation", entry("correlation", ".2f"), is_figure=True),
    ]
    say()
    show_table(rows, columns)


def _dates(start: str | None, end: str | None) -> str:
    """Write a period between two ISO 8601 times by its dates alone."""
    return " to ".join(time[:10] for time in (start, end) if time)


def _long_term_mean(speed: Row) -> str:
    return _with_uncertainty(speed["long_term_mean"], speed["long_term_mean_uncertainty"], 2, "m/s")


def _long_term_power_density(speed: Row) -> str:
    uncertainty = speed["long_term_power_density_uncertainty"]
    return _with_uncertainty(speed["long_term_power_density"], uncertainty, 0, "W/m2")


def _show_models(tower: Row, mode: str) -> None:
    """Name the generator with its diagnostics, and the imputer unless it is the default."""
    if not tower["generator"]:
        return
    clauses = [f"Generator {tower['generator']}, mode {mode}"]
    for name, value in tower["diagnostics"].items():
        clauses.append(f"{name} {_diagnostic(value)}")
    say()
    say(f"{'; '.join(clauses)}.")
    if tower["imputer"] != DEFAULT_IMPUTER:
        say(f"Imputer {tower['imputer']}.")


def _diagnostic(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _show_references(references: list[Row]) -> None:
    """Print the correlation and the lag of each reference that was used."""
    for reference in references:
        if not reference["used"]:
            continue
        lag = reference["lag_minutes"]
        if not lag:
            timing = "as soon as"
        elif lag > 0:
            timing = f"{lag:g} min after"
        else:
            timing = f"{-lag:g} min before"
        say(
            f"Reference {reference['name']}: correlation {reference['correlation']:.2f} "
            f"without the cycles; it shows the same wind {timing} the tower."
        )


def _show_neighbours(neighbours: list[Row]) -> None:
    skills = [
        f"{neighbour['name']} {neighbour['skill']:.0%}"
        for neighbour in neighbours
        if neighbour["used"]
    ]
    if skills:
        say(f"Neighbours, with the variance that each explains: {listed(skills)}.")


# windfill plugins


def show_plugins(result: dict[str, Any]) -> None:
    """Print the installed generators, imputers, checks and readers."""
    _show_model_plugins("Generators, for outages", result["generators"])
    _show_model_plugins("Imputers, for sensor gaps", result["imputers"])
    check_columns = [
        Column("Check", entry("name")),
        Column("Package", entry("package")),
        Column("Finds", entry("description")),
    ]
    show_table(result["checks"], check_columns)
    say()
    reader_columns = [
        Column("Reader", entry("name")),
        Column("Package", entry("package")),
        Column("Reads", entry("description")),
    ]
    show_table(result["readers"], reader_columns)


def _show_model_plugins(title: str, plugins: list[Row]) -> None:
    """Print generators or imputers, each with its parameters."""
    say(f"{title}:")
    say()
    for plugin in plugins:
        say(f"{plugin['name']} ({plugin['package']}): {plugin['description']}")
        for parameter in plugin["parameters"]:
            default = str(parameter["default"])
            if parameter["type"] == "bool":
                default = default.lower()
            say(f"  {parameter['name']}={default}  {parameter['help']} ({parameter['allowed']})")
        say()


# windfill run and windfill status


def show_pass(results: list[dict[str, Any]]) -> None:
    """Print what a pass did with each site."""
    columns = [
        Column("Site", entry("site")),
        Column("Status", entry("status")),
        Column("Files written", lambda row: _count(row.get("files_written", 0)), is_figure=True),
        Column("Why", lambda row: row.get("error") or row["reason"] or ""),
    ]
    show_table(results, columns)


def show_status(status: dict[str, Any]) -> None:
    """Print how each site's last pass went, and the sensor faults that are still going on."""
    columns = [
        Column("Site", entry("site")),
        Column("Status", entry("status")),
        Column("Last pass", entry("last_pass")),
        Column("Measured", _coverage, is_figure=True),
        Column("Values filled", entry("filled", ","), is_figure=True),
        Column("Left missing", entry("left", ","), is_figure=True),
        Column("Problem", entry("error")),
    ]
    show_table(status["sites"], columns)
    passes = status["passes"]
    if passes and not passes[0]["ended"]:
        say(f"The pass of {passes[0]['started']} is running, or was cut short.")

    faults = []
    for site in status["sites"]:
        for fault in site["faults"] or ():
            faults.append({"site": site["site"], **fault})
    if faults:
        _show_ongoing_faults(faults)

    if not status["healthy"]:
        say("Some sites need attention.")
    elif not faults:
        say("All is well.")


def _show_ongoing_faults(faults: list[Row]) -> None:
    columns = [
        Column("Site", entry("site")),
        Column("Mast", entry("mast")),
        Column("Sensor", entry("sensor")),
        Column("Reason", entry("reason")),
        Column("Since", _start),
        Column("Evidence", entry("evidence")),
    ]
    say()
    show_table(faults, columns)
    say("These sensor faults are still going on at the end of their records.")


# Lines and cells that several commands share


def _show_reading(reading: Row | None) -> None:
    """Print the formats that the input was read as, and what was taken from it or assumed."""
    if not reading:
        return
    say(f"Read as {listed(reading['formats'])}.")
    if reading["taken"]:
        say(f"Taken from the input: {'; '.join(reading['taken'])}.")
    if reading["assumed"]:
        say(f"Left open, or assumed: {'; '.join(reading['assumed'])}.")
    say()


def _show_heading(site_label: str, tower: Row) -> None:
    """Print a tower's name, period and time step."""
    name = f"{site_label}, mast {tower['mast']}" if tower["mast"] else site_label
    step = _duration(tower["step_seconds"] / 3600)
    say(f"{name}: {_timestamp(tower['first'])} to {_timestamp(tower['last'])}, every {step}")


def _show_rejected(channels: list[Row]) -> None:
    """Print how many values count as gaps, with a line for each reason."""
    counts_by_reason: dict[str, dict[str, int]] = defaultdict(dict)
    for channel in channels:
        for reason, count in channel["rejected"].items():
            counts_by_reason[reason][channel["name"]] = count
    for reason, counts in counts_by_reason.items():
        total = sum(counts.values())
        by_channel = [f"{name} {count:,}" for name, count in counts.items()]
        count = "1 value counts as a gap" if total == 1 else f"{total:,} values count as gaps"
        say(f"{count} ({reason}): {listed(by_channel, 8)}.")


def _count_column(title: str, key: str) -> Column:
    """Return the column that shows `row[key]` as a count."""
    return Column(title, lambda row: _count(row[key]), is_figure=True)


def _count(value: int) -> str:
    """Write a count. Zero is left empty, so that a column of zeros is left out."""
    return f"{value:,}" if value else ""


def _height(row: Row) -> str:
    return "" if row["height"] is None else f"{row['height']:g} m"


def _coverage(row: Row) -> str:
    return "" if row["coverage"] is None else _percent(row["coverage"])


def _suspect_share(row: Row) -> str:
    """Write the share of suspects, so that a small one does not read as 0.0%."""
    share = row["suspect_share"]
    if not share:
        return ""
    return "<0.1%" if share < 0.0005 else _percent(share)


def _percent(share: float) -> str:
    """Write a share as a percentage. Only a complete channel reads 100%."""
    if share != 1:
        share = min(share, 0.999)
    return f"{share:.1%}"


def _duration(hours: float | None) -> str:
    """Write a duration in the largest unit that it reaches, give or take a rounding error."""
    if hours is None:
        return ""
    for unit, unit_hours in _HOURS_PER_UNIT.items():
        if hours >= 0.999 * unit_hours:
            return f"{round(hours / unit_hours, 1):g} {unit}"
    return f"{round(hours * 3600, 1):g} s"


def _timestamp(iso_time: str) -> str:
    return iso_time.replace("T", " ")
