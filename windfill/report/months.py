"""One speed's coverage and mean, month by year."""

from collections.abc import Iterator

import numpy as np

from windfill.arrays import Floats, Mask
from windfill.fills import Flag
from windfill.report.markup import Html, join, remark, table, tag
from windfill.report.masts import Mast, Shown
from windfill.report.resource import MEASURED, SIDES, sides_of
from windfill.report.wording import ABSENT, figure, percent
from windfill.scoring.resource import MONTH_NAMES, mean_of_monthly_means

_MOST_YEARS = 60  # Two printed pages.
_WELL_COVERED = 0.9  # What resource assessments usually ask of a month.
_HEADINGS = ("Year", "Values", *MONTH_NAMES, "All")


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
