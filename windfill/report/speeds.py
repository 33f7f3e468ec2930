"""The two sections that show one speed at a time: its months, and its plots with their tables."""

from collections.abc import Sequence

from windfill.report.charts import grid
from windfill.report.markup import Html, join, remark, section, tag
from windfill.report.masts import Mast
from windfill.report.months import month_tables
from windfill.report.resource_tables import Resource, speed_tables

_MOST_BYTES = 600_000  # Some thirty speeds of five years.
_NO_ROOM = "The page has no room for this speed's tables."
_PLOTS = {
    "distribution": "Distribution",
    "cycle": "Daily cycle",
    "rose": "Frequency rose",
    "energy": "Energy rose",
    "turbulence": "Turbulence intensity",
    "shear": "Shear profile",
}


def speed_sections(masts: Sequence[Mast], resources: Sequence[Resource]) -> Html:
    """Each mast's main speed has first call on the room. The first shows without a script."""
    every = [
        (f"{number}-{one['channel']}", mast, mast.channels[one["channel"]], one)
        for number, (mast, found) in enumerate(zip(masts, resources, strict=True))
        for one in found["speeds"]
    ]
    months, details, room = list[Html](), list[Html](), _MOST_BYTES
    for key, mast, speed, found in sorted(every, key=lambda one: one[2] is not one[1].main):
        tables = [remark(_NO_ROOM)] * 2
        if room > 0:
            tables = [month_tables(mast, speed), speed_tables(found, speed.name)]
        room -= sum(map(len, tables))
        shown = {"hidden": ""} if months else {}
        for parts, own in zip((months, details), tables, strict=True):
            parts.append(tag("div", own, data_speed=key, **shown))
    plots = [
        tag(
            "figure",
            tag("h3", title),
            tag("div", id=f"{name}-plot", class_="plot"),
            tag("figcaption"),
        )
        for name, title in _PLOTS.items()
    ]
    why = " Fills alone need not look like the rest: gaps hold only their own weather and season."
    counts = remark(tag("span", id="comparison-remark"), why)
    return join(
        section("months", "Month by month", _menu("months-channel"), *months),
        section(
            "comparison",
            "Measured and filled wind",
            _menu("comparison-channel"),
            counts,
            grid(*plots),
            *details,
        ),
    )


def _menu(name: str) -> Html:
    menu = tag("label", "Speed ", tag("select", id=name, class_="speed-choice"))
    return tag("div", menu, class_="controls")
