"""One site's report, put together as a page that needs no other file."""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from windfill.fills import Fills
from windfill.qc.episodes import EpisodeRecord
from windfill.report.answer import answer_section, extent
from windfill.report.comparison import mast_comparison
from windfill.report.episodes import Placed, placed, plotted, suspect_section
from windfill.report.markup import Html, asset, document, join, remark, section, shortened, tag
from windfill.report.masts import UNITS, Mast, masts_shown
from windfill.report.neighbours import neighbours_section
from windfill.report.origins import ORIGINS, SUSPECT
from windfill.report.packing import packed
from windfill.report.provenance import notes_section, provenance_section
from windfill.report.series import pack_series
from windfill.report.stretches import left_section
from windfill.report.timeline import counts_table, legend, steps_per_cell, timeline_cells
from windfill.report.wording import counted, duration
from windfill.scoring.summary import described
from windfill.tower import Tower
from windfill.version import VERSION

MOST_BYTES = 10_000_000  # What e-mail still carries.
# Kept free for the series' tags, and for the sentences that say what was cut.
_SPARE_BYTES = 150_000
_SCRIPTS = (
    "unpack.js",
    "plots.js",
    "timeline.js",
    "series.js",
    "episodes.js",
    "comparison.js",
    "main.js",
)
_CONTENTS = {
    "timeline": "Timeline",
    "series": "Series",
    "comparison": "Measured against filled",
    "suspect": "Sensor faults",
    "left": "Gaps left",
    "neighbours": "Neighbours",
    "notes": "Notes",
    "provenance": "Provenance",
}


def report_page(
    title: str,
    towers: Sequence[tuple[Tower, Fills]],
    attributes: Mapping[str, object],
    notes: Sequence[str],
    records: Sequence[EpisodeRecord] = (),
) -> str:
    """The page for a site's towers, each with its fills by channel. It is under `MOST_BYTES`."""
    title = shortened(title)
    masts, cuts = masts_shown(towers)
    opening, episodes = answer_section(masts, attributes), placed(masts, records)
    neighbours = neighbours_section(attributes)
    rest = join(
        _mast_choice(masts),
        _timeline_section(masts),
        asset("plots.html"),
        suspect_section(episodes, len(masts) > 1),
        left_section(masts),
        neighbours,
        notes_section(notes),
        provenance_section(attributes),
    )
    scripts = join(
        _block("packed-plotly", _plotly()),
        _block("packed-site", packed(json.dumps(_site(masts, episodes), allow_nan=False).encode())),
        tag("script", *map(asset, _SCRIPTS), type="module"),
    )

    def page(losses: Sequence[str], blocks: Sequence[str]) -> str:
        main = tag("main", opening, _losses(losses), rest)
        footer = tag("footer", f"Made by windfill {VERSION}. Plots by plotly.js (MIT licence).")
        return document(
            f"{title} · windfill",
            _header(title, masts, bool(neighbours)),
            main,
            footer,
            *blocks,
            scripts,
        )

    series, losses = pack_series(masts, MOST_BYTES - _SPARE_BYTES - len(page(cuts, []).encode()))
    blocks = []
    for number, mast in enumerate(masts):
        for row, (stride, resolution, text) in enumerate(series[one] for one in mast.channels):
            detail = {"data_stride": str(stride), "data_resolution": str(resolution)}
            blocks.append(_block(f"packed-{number}-{row}", text, **detail))
    return page([*cuts, *losses], blocks)


@cache
def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return packed(get_plotlyjs().encode())


def _block(name: str, text: str, **attributes: str) -> Html:
    return tag("script", Html(text), type="text/plain", id=name, **attributes)


def _header(title: str, masts: Sequence[Mast], has_neighbours: bool) -> Html:
    about = counted(len(masts), "mast")
    if len(masts) == 1:
        about = " · ".join(filter(None, [masts[0].name, extent(masts[0])]))
    names = [name for name in _CONTENTS if name != "neighbours" or has_neighbours]
    links = [tag("a", _CONTENTS[name], href=f"#{name}") for name in names]
    kicker = tag("p", "Gap-filling report", class_="kicker")
    return tag("header", kicker, tag("h1", title), remark(about), tag("nav", *links))


def _losses(sentences: Sequence[str]) -> str:
    lead = tag("strong", f"Cut to keep this page under {MOST_BYTES / 1e6:g} MB. ")
    rest = " The tables and the other plots use every step, unrounded."
    return tag("p", lead, " ".join(sentences), rest, id="losses") if sentences else ""


def _mast_choice(masts: Sequence[Mast]) -> str:
    if len(masts) < 2:
        return ""
    options = [tag("option", mast.name or "Unnamed mast") for mast in masts]
    choice = tag("label", "The plots show mast ", tag("select", *options, id="mast"))
    return tag("div", choice, class_="controls sticky")


def _timeline_section(masts: Sequence[Mast]) -> Html:
    plot = tag("div", id="timeline-plot", class_="plot", aria_label="Origin of values by time")
    how = tag("p", id="timeline-remark", class_="remark")
    status = tag("p", "The plots need JavaScript, and a browser of 2023 or later.", id="status")
    return section("timeline", "Timeline", status, legend(masts), plot, how, counts_table(masts))


def _site(masts: Sequence[Mast], episodes: Sequence[Placed]) -> dict[str, Any]:
    origins = {int(code): origin._asdict() for code, origin in ORIGINS.items()}
    shown = {"masts": [_mast(mast) for mast in masts], "episodes": plotted(masts, episodes)}
    return {"origins": origins, "suspect": SUSPECT, **shown}


def _mast(mast: Mast) -> dict[str, Any]:
    """Times are in milliseconds since 1970."""
    width = steps_per_cell(mast)
    return {
        "start": int(mast.times[0].astype("datetime64[ms]").astype(np.int64)),
        "step": float(mast.step / np.timedelta64(1, "ms")),
        "steps": len(mast.times),
        "cellSteps": width,
        "cellLength": duration(width * mast.step),
        "main": mast.channels.index(mast.main),
        "channels": [
            described(one.channel)
            | {
                "name": one.name,
                "unit": UNITS[one.channel.kind],
                "cells": timeline_cells(one, width),
            }
            for one in mast.channels
        ],
        **mast_comparison(mast),
    }
