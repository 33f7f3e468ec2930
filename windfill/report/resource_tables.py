"""The wind resource as tables: every speed at a glance, shear, and one speed in detail."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from windfill.errors import listed
from windfill.report.markup import Html, join, remark, section, table, tag
from windfill.report.masts import Mast
from windfill.report.resource import COMPLETED, SIDES
from windfill.report.wording import figure, metres
from windfill.scoring.resource import SECTORS

Resource = Mapping[str, Any]
_REFERENCE_SPEED = 15  # In m/s. IEC 61400-1 classes a site by its turbulence there.
_LEAST_RISE = 1.15  # Between closer heights, the cups' own errors would rule the exponent.
_FIGURES = ("Mean (m/s)", "Mean of monthly means (m/s)", "Weibull A (m/s)", "Weibull k", "TI15 (%)")
_SMALL_PRINT = (
    "Suspects are left out. The mean of monthly means weighs each calendar month by its days, so "
    "that no season counts twice. A and k are of greatest likelihood, without zeros. TI15 is the "
    "mean turbulence intensity from 14.5 to 15.5 m/s."
)
_SHEAR = "The exponent of a power law, from mean speeds at the steps that all these heights share."


def resource_section(masts: Sequence[Mast], resources: Sequence[Resource]) -> Html:
    rows, shear, fewest = [], list[list[str]](), 12
    for mast, found in zip(masts, resources, strict=True):
        for one in found["speeds"]:
            shown = mast.channels[one["channel"]]
            name = f"{mast.name}: {shown.name}" if len(masts) > 1 else shown.name
            cells = [cell for side in SIDES for cell in _at_a_glance(one, side)]
            rows.append([metres(shown.channel.height), name, *cells])
            fewest = min(fewest, *(own["months"] for own in one["figures"].values()))
        shear += _shear_rows(found["shear"], f"{mast.name}: " * (len(masts) > 1))
    if not rows:
        return section("resource", "Wind resource", tag("p", "No speed was measured."))
    headings, groups = ("Height", "Channel", *_FIGURES * 2), _groups(2, len(_FIGURES))
    short = " † Some calendar months have no value, so this is no yearly mean." * (fewest < 12)
    parts = [table("resource", headings, rows, 2, groups), remark(_SMALL_PRINT, short)]
    if shear:
        listing = table("shear", ("Heights", "Anemometers", *SIDES.values()), shear, 2)
        parts += [tag("h3", "Shear exponent"), listing, remark(_SHEAR)]
    return section("resource", "Wind resource", *parts)


def speed_tables(speed: Resource, name: str) -> Html:
    """Turbulence by speed, and the roses by sector."""
    parts = []
    if found := speed.get("turbulence"):
        columns = (("counts", ","), ("mean", ".1f"), ("representative", ".1f"))
        rows = [
            [str(n), *_cells(found, columns, n)]
            for n, count in enumerate(found[COMPLETED]["counts"])
            if count
        ]
        headings = ("Speed (m/s)", *("Steps", "Mean TI (%)", "Representative TI (%)") * 2)
        listing = table("turbulence", headings, rows, 1, _groups(1, 3))
        parts.append(tag("details", tag("summary", f"Turbulence intensity of {name}"), listing))
    if found := speed.get("rose"):
        columns = (("shares", ".1f"), ("energy", ".1f"), ("means", ".2f"))
        rows = [[f"{n * 360 / SECTORS:g}", *_cells(found, columns, n)] for n in range(SECTORS)]
        headings = ("Sector (°)", *("Frequency (%)", "Energy (%)", "Mean (m/s)") * 2)
        listing = table("sectors", headings, rows, 1, _groups(1, 3))
        parts.append(tag("details", tag("summary", f"Sectors of {name}"), listing))
    return join(*parts)


def _groups(before: int, each: int) -> list[tuple[str, int]]:
    return [("", before), *((heading, each) for heading in SIDES.values())]


def _cells(sides: Resource, columns: Sequence[tuple[str, str]], row: int) -> Iterator[str]:
    return (figure(_at(sides, side, key, row), form) for side in SIDES for key, form in columns)


def _at(sides: Resource, side: str, key: str, row: int) -> float | None:
    values = sides.get(side, {}).get(key, ())
    return values[row] if row < len(values) else None


def _at_a_glance(speed: Resource, side: str) -> list[str]:
    found = speed["figures"][side]
    mean, monthly, *weibull = (figure(found[key], ".2f") for key in ("mean", "monthly", "A", "k"))
    turbulence = _at(speed.get("turbulence", {}), side, "mean", _REFERENCE_SPEED)
    return [mean, monthly + "†" * (found["months"] < 12), *weibull, figure(turbulence, ".1f")]


def _shear_rows(shear: Resource | None, mast: str) -> Iterator[list[str]]:
    if not shear or not (profiles := shear["profiles"]):
        return
    heights, names = shear["heights"], shear["names"]
    exponents = (figure(profiles.get(side, {}).get("exponent"), ".3f") for side in SIDES)
    yield [f"{mast}{heights[0]:g} to {heights[-1]:g} m", listed(names, 6), *exponents]
    pairs = enumerate(pairwise(heights) if len(heights) > 2 else ())
    for row, (low, high) in ((n, own) for n, own in pairs if own[1] >= _LEAST_RISE * own[0]):
        yield [
            f"{mast}{low:g} to {high:g} m",
            listed(names[row : row + 2]),
            *_cells(profiles, [("between", ".3f")], row),
        ]
