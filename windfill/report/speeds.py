"""The two sections that show one speed at a time: its months, and its plots with their tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from windfill.model.arrays import Floats, Mask
from windfill.model.flags import Flag
from windfill.report.charts import grid
from windfill.report.markup import ABSENT, Html, figure, join, percent, remark, section, table, tag
from windfill.report.masts import Mast, Shown
from windfill.report.resource import MEASURED, SIDES, Resource, sides_of, speed_tables
from windfill.resource.climate import MONTH_NAMES, mean_of_monthly_means

_MOST_YEARS = 60  # Two printed pages.
_WELL_COVERED = 0.9  # What resource assessments usually ask of a month.
_HEADINGS = ("Year", "Values", *MONTH_NAMES, "All")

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


def month_tables(mast: Mast, speed: Shown) -> Html:
    month = mast.times.astype("M8[M]").astype(np.int64)
    first, values = int(month[0]) // 12, speed.completed()
    cell, count = month - 12 * first, int(month[-1]) // 12 - first + 1

    def sums(steps: Mask, weights: np.ndarray | None = None) -> Floats:
        """By year and month, with a last row for all years and a last column for all months."""
        found = np.bincount(cell[steps], weights, 12 * count).reshape(count, 12)
        found = np.vstack([found, found.sum(axis=0)])
        return np.column_stack([found, found.sum(axis=1)]).astype(float)

    sides = {side: steps for side, steps in sides_of(speed).items() if side in SIDES}
    due = sums(speed.origins != Flag.NOT_DUE)
    counts = {side: sums(steps) for side, steps in sides.items()}
    with np.errstate(invalid="ignore"):
        shares = {side: one / due for side, one in counts.items()}
        means = {side: sums(steps, values[steps]) / counts[side] for side, steps in sides.items()}
    # Of a very long extension, the years that were measured come first.
    years = sorted(np.argsort(counts[MEASURED][:-1, -1] == 0, kind="stable")[:_MOST_YEARS].tolist())
    labels = {year: str(1970 + first + year) for year in years} | (
        {count: "All"} if count > 1 else {}
    )

    def rows(found: dict[str, Floats], are_shares: bool) -> Iterator[list[str]]:
        for year, label in labels.items():
            for side, own in found.items():
                cells = zip(own[year], shares[side][year], strict=True)
                yield [label, SIDES[side], *(_cell(*one, are_shares) for one in cells)]

    monthly = {side: mean_of_monthly_means(cell[s] % 12, values[s]) for side, s in sides.items()}
    stated = ", ".join(
        f"{mean:.2f} m/s {SIDES[side].lower()}" + f" ({held} of 12 months)" * (held < 12)
        for side, (mean, held) in monthly.items()
    )
    cut = f" Only {len(years)} of the {count:,} years are listed." * (len(years) < count)
    return join(
        tag("h3", f"Coverage of {speed.name} (%)"),
        table("coverage", _HEADINGS, rows(shares, True), 2),
        tag("h3", f"Mean of {speed.name} (m/s)"),
        table("monthly means", _HEADINGS, rows(means, False), 2),
        tag("p", tag("strong", "Mean of monthly means: "), f"{stated}."),
        remark(
            f"A shaded figure rests on under {_WELL_COVERED:.0%} of its steps. Suspects count as "
            f"missing. The first and the last month count only as far as the record goes.{cut}"
        ),
    )


def _cell(value: float, share: float, is_share: bool) -> str:
    if np.isnan(value):
        return ABSENT
    text = percent(value).removesuffix("%") if is_share else figure(value, ".2f")
    return tag("mark", text) if share < _WELL_COVERED else text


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
