"""The top of the report: coverage, mean speed and power density, before and after."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from windfill.model.flags import Flag, Reason
from windfill.model.measurements import Kind
from windfill.report.markup import (
    ABSENT,
    Html,
    change,
    counted,
    duration,
    join,
    metres,
    moment,
    percent,
    remark,
    section,
    shortened,
    table,
    tag,
)
from windfill.report.masts import MISSING, SUSPECT, Mast, Shown, position_words
from windfill.resource.density import AIR_DENSITY
from windfill.resource.means import wind_figures
from windfill.resource.uncertainty import FillErrors

_HEADINGS = ("Height", "Channel", "Before", "After", *("Before", "After", "Change") * 2)
_GROUPS = (("", 2), ("Coverage", 2), ("Mean speed (m/s)", 3), ("Power density (W/m²)", 3))
_SOUND_HEADINGS = ("Height", "Channel", "Suspect", "Mean speed (m/s)", "Power density (W/m²)")
_LONG_TERM_HEADINGS = (*_HEADINGS[:2], "Period", "Concurrent", "Correlation", *_SOUND_HEADINGS[-2:])
_METHODS = {
    Flag.FROM_SENSORS: "from other sensors",
    Flag.FROM_REFERENCE: "from a reference or neighbours",
    Flag.GENERATED: "generated",
    Flag.GENERATED_OUTSIDE_RECORD: "generated outside the record",
}
_SMALL_PRINT = (
    "“Before” is the measurements alone, and “after” adds the fills. The ± is half the 90% "
    "interval of the figure, from the fills alone, with the drift between sensors. It leaves out "
    "their calibration, and any gap that is left. Power density is for a fixed air density of "
    f"{AIR_DENSITY} kg/m³."
)


def answer_section(masts: Sequence[Mast]) -> Html:
    def occurs(*origins: int) -> bool:
        return any(one.count(*origins) for mast in masts for one in mast.channels)

    caveats = [_SMALL_PRINT]
    if occurs(Flag.GENERATED, Flag.GENERATED_OUTSIDE_RECORD):
        caveats.append("A generated value is plausible wind, not what happened.")
    if occurs(Flag.GENERATED_OUTSIDE_RECORD):
        caveats.append(
            "Outside the record it follows the climate of the measured period, and the ± does not "
            "cover seasons never measured, or changes from year to year."
        )
    alone = len(masts) == 1
    parts = [
        join(
            "" if alone else _mast_heading(one),
            _mast_answer(one, alone),
        )
        for one in masts
    ]
    return section("answer", "Before and after filling", *parts, remark(" ".join(caveats)))


def extent(mast: Mast) -> str:
    first, last = mast.times[[0, -1]]
    return (
        f"{duration(last - first + mast.step)} from {moment(first)} · "
        f"steps of {duration(mast.step)} · {counted(mast.tower.sizes['channel'], 'channel')}"
    )


def _mast_heading(mast: Mast) -> Html:
    about = position_words(mast.facts.position), extent(mast)
    return join(tag("h3", mast.name or "Unnamed mast"), remark(" · ".join(filter(None, about))))


def _mast_answer(mast: Mast, alone: bool) -> Html:
    speeds = mast.of_kind(Kind.SPEED)
    fills = {one.channel.name: one.fill for one in mast.channels}
    # A channel that was not chosen has its figures too, from its measurements.
    errors = replace(FillErrors.of(mast.filled), fills=fills)
    figures = {row["name"]: row for row in wind_figures(errors)}
    main = figures.get(mast.main.channel.name)
    cells = [_cells(one, figures.get(one.channel.name)) for one in speeds]
    return join(
        _cards(mast.main, main) if alone and main else "",
        tag("p", _what_was_done(mast), _set_aside(mast)),
        table("before and after", _HEADINGS, cells, 2, _GROUPS) if cells else "",
        _at_air_density(mast.main, main) if main and main["air_density"] else "",
        _long_term([row for row in figures.values() if row["long_term_start"]]),
        _without_suspects(
            [
                (one, figures[one.channel.name])
                for one in speeds
                if one.count(SUSPECT) and one.channel.name in figures
            ]
        ),
    )


def _at_air_density(main: Shown, figures: Mapping[str, Any]) -> Html:
    density, power = figures["air_density"], figures["power_density_at_air_density"]
    text = f"By the tower's own pressure and temperature, the air density at {main.name} averages "
    text += f"{density:.3f} kg/m³, and the power density at it is {power:,.0f}{_mark(main)} W/m²."
    return tag("p", text)


def _long_term(speeds: Sequence[Mapping[str, Any]]) -> str:
    rows = [
        [
            metres(one["height"]),
            shortened(one["name"]),
            _period(one, "long_term"),
            _period(one, "concurrent"),
            ABSENT if one["correlation"] is None else f"{one['correlation']:.2f}",
            f"{one['long_term_mean']:.2f}{_spread(one['long_term_mean_uncertainty'], 2)}",
            f"{one['long_term_power_density']:,.0f}"
            + _spread(one["long_term_power_density_uncertainty"], 0),
        ]
        for one in speeds
    ]
    opening = tag("p", "In the long term, by measure-correlate-predict:")
    return join(opening, table("long term", _LONG_TERM_HEADINGS, rows, words=4)) if rows else ""


def _period(row: Mapping[str, Any], which: str) -> str:
    start, end = row[f"{which}_start"], row[f"{which}_end"]
    return f"{start[:10]} to {end[:10]}" if start else ABSENT


def _without_suspects(speeds: Sequence[tuple[Shown, Mapping[str, Any]]]) -> str:
    rows = []
    for one, figures in speeds:
        mean, power = (figures[f"{key}_without_suspects"] for key in ("mean", "power_density"))
        sound = [ABSENT] * 2 if mean is None else [f"{mean:.2f}", f"{power:,.0f}"]
        share = percent(one.count(SUSPECT) / one.measured)
        rows.append([metres(one.channel.height), one.name, share, *sound])
    link = tag("a", "suspect measurements", href="#suspect")
    opening = tag("p", "* These figures include ", link, ". After filling, and without them:")
    return join(opening, table("without suspects", _SOUND_HEADINGS, rows, words=2)) if rows else ""


def _mark(speed: Shown) -> str:
    return "*" if speed.count(SUSPECT) else ""


def _what_was_done(mast: Mast) -> str:
    def total(*origins: int) -> int:
        return sum(one.count(*origins) for one in mast.channels)

    filled, left = total(*_METHODS), total(*MISSING)
    rest = f"Still missing: {counted(left, 'value')}." if left else "No gap is left."
    if not filled:
        return f"No value was filled. {rest}"
    share = percent(filled / sum(one.due for one in mast.channels))
    methods = ", ".join(f"{total(flag):,} {how}" for flag, how in _METHODS.items() if total(flag))
    return f"Over all channels, {share} of values are fills: {methods}. {rest}"


def _set_aside(mast: Mast) -> Html | str:
    """A reader who averages the raw file must be told why the result differs."""
    main = mast.main
    reasons = mast.reasons_of(main)[np.isnan(main.channel.values)]
    if not (count := np.count_nonzero(reasons >= Reason.IMPOSSIBLE)):
        return ""
    share, link = percent(count / (count + main.measured)), tag("a", "faulty", href="#lost")
    rest = " or excluded. They count as gaps, so “before” is not the mean of the raw file."
    return join(f" Of the readings of {main.name}, {share} were set aside as ", link, rest)


def _cards(main: Shown, figures: Mapping[str, Any]) -> Html:
    height = main.channel.height
    where = f"of {main.name}" if height is None else f"at {metres(height)}"
    before, after = _coverages(main)

    def card(what: str, value: str, unit: str, measured: str) -> Html:
        figure = tag("p", value, " ", tag("small", unit), class_="figure")
        return tag("div", remark(f"{what} {where}"), figure, remark(f"{measured} before filling"))

    mean, power = f"{figures['mean_before']:.2f}", f"{figures['power_density_before']:,.0f}"
    mean, power = mean + _mark(main), power + _mark(main)
    speed = card("Mean speed", _mean_after(main, figures), "m/s", f"{mean} m/s")
    energy = card("Power density", _power_after(main, figures), "W/m²", f"{power} W/m²")
    return tag("div", card("Coverage", after, "", before), speed, energy, class_="cards")


def _cells(speed: Shown, figures: Mapping[str, Any] | None) -> list[str]:
    row = [metres(speed.channel.height), speed.name, *_coverages(speed)]
    if figures is None:
        return [*row, *[ABSENT] * 6]
    powers = figures["power_density_before"], figures["power_density_after"]
    means = figures["mean_before"], figures["mean_after"]
    row += [f"{means[0]:.2f}{_mark(speed)}", tag("strong", _mean_after(speed, figures))]
    row += [change(*means), f"{powers[0]:,.0f}{_mark(speed)}"]
    return [*row, tag("strong", _power_after(speed, figures)), change(*powers)]


def _coverages(shown: Shown) -> tuple[str, str]:
    due = max(shown.due, 1)
    return percent(shown.measured / due), percent((shown.measured + shown.filled) / due)


def _mean_after(speed: Shown, figures: Mapping[str, Any]) -> str:
    spread = _spread(figures["mean_uncertainty"], 2) if speed.filled else ""
    return f"{figures['mean_after']:.2f}{_mark(speed)}{spread}"


def _power_after(speed: Shown, figures: Mapping[str, Any]) -> str:
    spread = _spread(figures["power_density_uncertainty"], 0) if speed.filled else ""
    return f"{figures['power_density_after']:,.0f}{_mark(speed)}{spread}"


def _spread(uncertainty: float | None, decimals: int) -> str:
    if uncertainty is None:
        return " ± unknown"
    least = 10.0**-decimals
    return f" ± <{least:g}" if uncertainty < least / 2 else f" ± {uncertainty:,.{decimals}f}"
