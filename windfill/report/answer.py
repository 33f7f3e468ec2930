"""The top of the report: for each speed the one mean to use, beside that of its readings."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from windfill.model.flags import Flag, Reason
from windfill.model.measurements import Kind
from windfill.model.notes import format_figure
from windfill.report.markup import (
    ABSENT,
    Html,
    change,
    counted,
    duration,
    figure,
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
from windfill.resource.coverage import time_share
from windfill.resource.means import AIR_DENSITY

#: A row of `speed_figures`.
Figures = Mapping[str, Any]

_HEADINGS = (
    *("Height", "Channel"),
    *("Measured", "With fills"),
    *("Mean to use (m/s)", "Annual mean (m/s)", "Power density (W/m²)"),
    *("Mean (m/s)", "Off by", "Power density (W/m²)"),
)
_GROUPS = (("", 2), ("Coverage", 2), ("Cleaned and filled", 3), ("Readings as they came", 3))
_LONG_TERM_HEADINGS = (
    *("Height", "Channel", "Period", "Concurrent", "Correlation"),
    *("Long-term mean (m/s)", "Power density (W/m²)"),
)
_METHODS = {
    Flag.FROM_SENSORS: "from other sensors",
    Flag.FROM_REFERENCE: "from a reference or neighbours",
    Flag.GENERATED: "generated",
    Flag.GENERATED_OUTSIDE_RECORD: "generated outside the record",
}
_SMALL_PRINT = (
    "The mean to use is that of this period: of the sound measurements and the expected value of "
    "each fill, weighted by time. The annual mean weighs each calendar month by its days, so that "
    "no season counts twice, and needs all twelve. The readings as they came include the faulty "
    "ones, and are only for comparison. The ± is half the 90% interval of the figure, from the "
    "fills alone, with the drift between sensors. It leaves out their calibration, and any gap "
    f"that is left. Power density is for a fixed air density of {AIR_DENSITY} kg/m³."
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
    return section("answer", "Mean wind speed", *parts, remark(" ".join(caveats)))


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
    main = mast.figures.get(mast.main.channel.name)
    rows = [
        _cells(speed, mast.figures.get(speed.channel.name)) for speed in mast.of_kind(Kind.SPEED)
    ]
    return join(
        _cards(mast.main, main) if alone and main else "",
        tag("p", _what_was_done(mast), _set_aside(mast), _suspects_in_place(mast)),
        table("means", _HEADINGS, rows, 2, _GROUPS) if rows else "",
        _at_air_density(mast.main, main) if main and main["air_density"] else "",
        _long_term([figures for figures in mast.figures.values() if figures["long_term_start"]]),
    )


def _cards(main: Shown, figures: Figures) -> Html:
    height = main.channel.height
    where = f"of {main.name}" if height is None else f"at {metres(height)}"
    measured, completed = _coverages(main)

    def card(title: str, value: str, unit: str, footnote: str) -> Html:
        number = tag("p", value, " ", tag("small", unit), class_="figure")
        return tag("div", remark(title), number, remark(footnote))

    mean_as_read = f"The readings as they came give {figures['mean_before']:.2f}"
    power_as_read = f"The readings as they came give {figures['power_density_before']:,.0f}"
    return tag(
        "div",
        card(f"Mean speed {where}: the one to use", _mean(figures), "m/s", mean_as_read),
        card(f"Power density {where}", _power_density(figures), "W/m²", power_as_read),
        card(f"Measured {where}", measured, "", f"{completed} with the fills"),
        class_="cards",
    )


def _cells(speed: Shown, figures: Figures | None) -> list[str]:
    row = [metres(speed.channel.height), speed.name, *_coverages(speed)]
    if figures is None:
        return row + [ABSENT] * (len(_HEADINGS) - len(row))
    return [
        *row,
        tag("strong", _mean(figures)),
        _with_uncertainty(figures["annual_mean"], figures["annual_mean_uncertainty"], 2),
        _power_density(figures),
        f"{figures['mean_before']:.2f}",
        change(figures["mean_after"] or 0, figures["mean_before"]),
        f"{figures['power_density_before']:,.0f}",
    ]


def _coverages(shown: Shown) -> tuple[str, str]:
    """The share of the time with a sound measurement, and with that or a fill."""
    measured = time_share(shown.series.channel.due, shown.series.is_sound)
    completed = time_share(shown.series.channel.due, shown.series.has_value)
    return percent(measured), percent(completed)


def _what_was_done(mast: Mast) -> str:
    def total(*origins: int) -> int:
        return sum(shown.count(*origins) for shown in mast.channels)

    absent = sum(shown.absent for shown in mast.channels)
    left = total(*MISSING) + absent
    rest = f"Still missing: {counted(left, 'value')}." if left else "No gap is left."
    if absent:
        rest += f" Of those, {absent:,} lie in files that lack their channel."
    filled = total(*_METHODS)
    if not filled:
        return f"No value was filled. {rest}"
    share = percent(filled / (absent + sum(shown.due for shown in mast.channels)))
    methods = ", ".join(f"{total(flag):,} {how}" for flag, how in _METHODS.items() if total(flag))
    return f"Over all channels, {share} of values are fills: {methods}. {rest}"


def _set_aside(mast: Mast) -> Html | str:
    """A reader who averages the raw file must be told why the result differs."""
    main = mast.main
    is_doubted = mast.reasons_of(main) >= Reason.IMPOSSIBLE
    count = np.count_nonzero(is_doubted & ~main.series.is_sound)
    if not count:
        return ""
    share = percent(count / (count + np.count_nonzero(main.series.is_sound)))
    link = tag("a", "faulty", href="#lost")
    rest = " or excluded, and count as gaps."
    return join(f" Of the readings of {main.name}, {share} were set aside as ", link, rest)


def _suspects_in_place(mast: Mast) -> str:
    if not any(speed.count(SUSPECT) for speed in mast.of_kind(Kind.SPEED)):
        return ""
    return " The file still holds the suspects, so its own means are not the ones to use."


def _at_air_density(main: Shown, figures: Figures) -> Html:
    return tag(
        "p",
        f"By the tower's own pressure and temperature, the air density at {main.name} averages "
        f"{figures['air_density']:.3f} kg/m³, and the power density at it is "
        f"{figures['power_density_at_air_density']:,.0f} W/m².",
    )


def _long_term(speeds: Sequence[Figures]) -> str:
    if not speeds:
        return ""
    rows = [
        [
            metres(speed["height"]),
            shortened(speed["name"]),
            _period(speed["long_term_start"], speed["long_term_end"]),
            _period(speed["concurrent_start"], speed["concurrent_end"]),
            figure(speed["correlation"], ".2f"),
            _with_uncertainty(speed["long_term_mean"], speed["long_term_mean_uncertainty"], 2),
            _with_uncertainty(
                speed["long_term_power_density"], speed["long_term_power_density_uncertainty"], 0
            ),
        ]
        for speed in speeds
    ]
    opening = "In the long term, by measure-correlate-predict over whole years:"
    return join(tag("p", opening), table("long term", _LONG_TERM_HEADINGS, rows, words=4))


def _period(start: str | None, end: str | None) -> str:
    return f"{start[:10]} to {end[:10]}" if start and end else ABSENT


def _mean(figures: Figures) -> str:
    return _with_uncertainty(figures["mean_after"], figures["mean_uncertainty"], 2)


def _power_density(figures: Figures) -> str:
    uncertainty = figures["power_density_uncertainty"]
    return _with_uncertainty(figures["power_density_after"], uncertainty, 0)


def _with_uncertainty(value: float | None, uncertainty: float | None, decimals: int) -> str:
    return ABSENT if value is None else format_figure(value, uncertainty, decimals)
