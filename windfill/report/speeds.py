"""The two sections that show one speed at a time: its months, and its plots with their tables."""

from collections.abc import Sequence

import numpy as np

from windfill.model.arrays import Floats
from windfill.report.charts import grid
from windfill.report.markup import ABSENT, Html, figure, join, percent, remark, section, table, tag
from windfill.report.masts import Mast, Shown
from windfill.report.resource import Resource, speed_tables
from windfill.resource.climate import MONTH_NAMES
from windfill.resource.means import monthly_figures

_MOST_YEARS = 60  # Two printed pages.
_WELL_COVERED = 0.9  # What resource assessments usually ask of a month.
_COLUMNS = (*MONTH_NAMES, "All")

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


def month_tables(speed: Shown) -> Html:
    months = monthly_figures(speed.series)
    year_count = len(months.means) - 1
    # Of a very long extension, the years that were measured come first.
    is_unmeasured = ~(months.measured[:-1, -1] > 0)
    years = sorted(np.argsort(is_unmeasured, kind="stable")[:_MOST_YEARS].tolist())
    labels = {year: str(months.first_year + year) for year in years}
    if year_count > 1:
        labels[year_count] = "All"

    coverage_rows = []
    mean_rows = []
    for row, label in labels.items():
        coverage_rows.append([label, "Measured", *_share_cells(months.measured[row])])
        coverage_rows.append([label, "With fills", *_share_cells(months.completed[row])])
        mean_rows.append([label, *map(_mean_cell, months.means[row], months.measured[row])])
    small_print = (
        f"A coverage under {_WELL_COVERED:.0%} is shaded, and so is a mean of which less than that "
        "was measured. The first and the last month count only as far as the record goes."
    )
    if len(years) < year_count:
        small_print += f" Only {len(years)} of the {year_count:,} years are listed."
    return join(
        tag("h3", f"Coverage of {speed.name} (%)"),
        table("coverage", ("Year", "Values", *_COLUMNS), coverage_rows, 2),
        tag("h3", f"Mean of {speed.name}, cleaned and filled (m/s)"),
        table("monthly means", ("Year", *_COLUMNS), mean_rows, 1),
        remark(small_print),
    )


def _share_cells(shares: Floats) -> list[str]:
    return [
        ABSENT if np.isnan(share) else _shaded(percent(share).removesuffix("%"), share)
        for share in shares
    ]


def _mean_cell(mean: float, measured_share: float) -> str:
    return ABSENT if np.isnan(mean) else _shaded(figure(mean, ".2f"), measured_share)


def _shaded(text: str, share: float) -> str:
    return tag("mark", text) if share < _WELL_COVERED else text


def speed_sections(masts: Sequence[Mast], resources: Sequence[Resource]) -> Html:
    """Each mast's main speed has first call on the room. The first shows without a script."""
    every = [
        (f"{number}-{one['channel']}", mast, mast.channels[one["channel"]], one)
        for number, (mast, found) in enumerate(zip(masts, resources, strict=True))
        for one in found["speeds"]
    ]
    months, details, room = list[Html](), list[Html](), _MOST_BYTES
    for key, _, speed, found in sorted(every, key=lambda one: one[2] is not one[1].main):
        tables = [remark(_NO_ROOM)] * 2
        if room > 0:
            tables = [month_tables(speed), speed_tables(found, speed.name)]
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
    why = (
        " These plots show the fills as they were written, random draws among them. Fills alone "
        "need not look like the rest: gaps hold only their own weather and season."
    )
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
