"""The origin of each channel's values through time, in a fixed number of cells."""

import math
from collections.abc import Sequence

import numpy as np

from windfill.fills import Flag
from windfill.report.markup import Html, table, tag
from windfill.report.masts import Mast, Shown
from windfill.report.origins import ORIGINS
from windfill.report.wording import ABSENT, metres

# Fewer than the plot has pixels, so that no cell is lost in drawing.
_MOST_CELLS = 720


def steps_per_cell(mast: Mast) -> int:
    return math.ceil(len(mast.times) / _MOST_CELLS)


def timeline_cells(shown: Shown, width: int) -> dict[str, list[int]]:
    """In each cell, the commonest origin other than a sound measurement, and two counts of steps.

    `count` is of that origin, and `sound` is of the measurements.
    """
    starts = np.arange(0, len(shown.origins), width)

    def count(origin: int) -> np.ndarray:
        return np.add.reduceat(shown.origins == origin, starts, dtype=np.int32)

    sound = count(Flag.MEASURED)
    origins = np.where(sound > 0, Flag.MEASURED, Flag.NOT_DUE)
    most = np.zeros_like(sound)
    for origin in shown.counts:
        if origin != Flag.MEASURED:
            counts = count(origin)
            origins, most = np.where(counts > most, origin, origins), np.maximum(counts, most)
    return {"origin": origins.tolist(), "count": most.tolist(), "sound": sound.tolist()}


def legend(masts: Sequence[Mast]) -> Html:
    keys = [
        tag("li", tag("i", style=f"background:{ORIGINS[origin].colour}"), ORIGINS[origin].label)
        for origin in _occurring(masts)
    ]
    return tag("ul", *keys, class_="legend")


def counts_table(masts: Sequence[Mast]) -> Html:
    origins = _occurring(masts)
    rows = [
        [
            f"{mast.name}: {one.name}" if len(masts) > 1 else one.name,
            str(one.channel.kind),
            metres(one.channel.height),
            *(f"{one.count(origin):,}" if one.count(origin) else ABSENT for origin in origins),
        ]
        for mast in masts
        for one in mast.channels
    ]
    headings = ["Channel", "Kind", "Height", *(ORIGINS[origin].label for origin in origins)]
    return tag(
        "details", tag("summary", "Steps by origin"), table("origins", headings, rows, words=3)
    )


def _occurring(masts: Sequence[Mast]) -> list[int]:
    found = {origin for mast in masts for one in mast.channels for origin in one.counts}
    return [origin for origin in ORIGINS if origin in found]
