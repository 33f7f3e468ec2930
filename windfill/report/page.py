"""One site's report, put together as a page that needs no other file."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from windfill.model.attributes import facts_of, fill_record, site_episodes, site_notes
from windfill.model.tower import Tower
from windfill.report.answer import answer_section, extent
from windfill.report.charts import FOOTER, STATUS, block, packed, scripts
from windfill.report.faults import (
    Placed,
    left_section,
    lost_section,
    placed,
    plotted,
    suspect_section,
)
from windfill.report.folders import given_paths, page_name
from windfill.report.markup import (
    Html,
    asset,
    counted,
    document,
    duration,
    join,
    moment,
    remark,
    section,
    shortened,
    tag,
)
from windfill.report.masts import (
    ORIGINS,
    SUSPECT,
    UNITS,
    Mast,
    masts_shown,
    position_words,
    stated_name,
)
from windfill.report.provenance import notes_section, provenance_section
from windfill.report.references import neighbours_section, references_section
from windfill.report.resource import Resource, mast_resource, resource_section
from windfill.report.series import counts_table, legend, pack_series, steps_per_cell, timeline_cells
from windfill.report.speeds import speed_sections
from windfill.resource.coverage import described

MOST_BYTES = 10_000_000  # What e-mail still carries.
# Kept free for the series' tags, and for the sentences that say what was cut.
_SPARE_BYTES = 150_000
_SCRIPTS = ("timeline.js", "series.js", "episodes.js", "resource.js", "main.js")
_CONTENTS = {
    "resource": "Wind resource",
    "timeline": "Timeline",
    "series": "Series",
    "months": "Months",
    "comparison": "Distribution and roses",
    "lost": "Data lost",
    "suspect": "Sensor faults",
    "left": "Gaps left",
    "references": "References",
    "neighbours": "Neighbours",
    "notes": "Notes",
    "provenance": "Provenance",
}


def report_page(towers: Sequence[Tower], cleaned: Sequence[Tower] = (), site_name: str = "") -> str:
    """The page for the filled towers of a site. It is under `MOST_BYTES`.

    Where the towers hold suspects, the figures are those of their `cleaned` counterparts.
    """
    attributes = facts_of(towers[0]).attributes
    notes = list(dict.fromkeys(note.text for note in site_notes(towers)))
    masts, cuts = masts_shown(towers, cleaned)
    episodes = placed(masts, site_episodes(towers))
    resources = [mast_resource(mast) for mast in masts]
    opening = answer_section(masts)
    rest = join(
        resource_section(masts, resources),
        _mast_choice(masts),
        _timeline_section(masts),
        asset("series.html"),
        speed_sections(masts, resources),
        lost_section(masts),
        suspect_section(episodes, len(masts) > 1),
        left_section(masts),
        references_section(attributes),
        neighbours_section(attributes),
        notes_section(notes, _given_paths(towers[0])),
        provenance_section(attributes),
    )
    site = json.dumps(_site(masts, resources, episodes), allow_nan=False)
    code = join(block("packed-site", packed(site.encode())), scripts(*_SCRIPTS))
    title, header = _heading(masts, site_name, rest)

    def page(losses: Sequence[str], blocks: Sequence[str]) -> str:
        main = tag("main", opening, _losses(losses), rest)
        return document(title, header, main, FOOTER, *blocks, code)

    series, losses = pack_series(masts, MOST_BYTES - _SPARE_BYTES - len(page(cuts, []).encode()))
    blocks = []
    for number, mast in enumerate(masts):
        for row, (stride, resolution, text) in enumerate(series[one] for one in mast.channels):
            detail = {"data_stride": str(stride), "data_resolution": str(resolution)}
            blocks.append(block(f"packed-{number}-{row}", text, **detail))
    return page([*cuts, *losses], blocks)


def _given_paths(tower: Tower) -> list[str]:
    label = facts_of(tower).label
    record = fill_record(tower)
    return given_paths(label, record.options) if record else [label]


def _heading(masts: Sequence[Mast], site_name: str, body: Html) -> tuple[str, Html]:
    """The page's title, and its header: the station's name, position and period."""
    facts = masts[0].facts
    file_name = page_name(facts.file_name)
    name = stated_name(facts.attributes) or site_name or Path(file_name).stem
    name = shortened(name or "Wind tower")
    alone = len(masts) == 1
    position = position_words(facts.position) if alone else ""
    ends = min(one.times[0] for one in masts), max(one.times[-1] for one in masts)
    place = " · ".join(filter(None, [position, " to ".join(moment(one)[:10] for one in ends)]))
    about = [masts[0].name, extent(masts[0])] if alone else [counted(len(masts), "mast")]
    about.append("times in UTC" if facts.is_utc else "times as the input has them")
    names = [one for one in _CONTENTS if f'<section id="{one}"' in body]
    return f"{name} · {place}", tag(
        "header",
        tag("p", "Wind data report", class_="kicker"),
        tag("h1", name, " ", tag("small", place)),
        remark(" · ".join(filter(None, [shortened(file_name), *about]))),
        tag("nav", *(tag("a", _CONTENTS[one], href=f"#{one}") for one in names)),
    )


def _losses(sentences: Sequence[str]) -> str:
    lead = tag("strong", f"Cut to keep this page under {MOST_BYTES / 1e6:g} MB. ")
    rest = " The tables and the other plots use every step, unrounded."
    return tag("p", lead, " ".join(sentences), rest, id="losses") if sentences else ""


def _mast_choice(masts: Sequence[Mast]) -> str:
    if len(masts) < 2:
        return ""
    options = [tag("option", mast.name or "Unnamed mast") for mast in masts]
    choice = tag(
        "label",
        "The plots and the tables of one speed show mast ",
        tag("select", *options, id="mast"),
    )
    return tag("div", choice, class_="controls sticky")


def _timeline_section(masts: Sequence[Mast]) -> Html:
    plot = tag("div", id="timeline-plot", class_="plot", aria_label="Origin of values by time")
    how = tag("p", id="timeline-remark", class_="remark")
    return section("timeline", "Timeline", STATUS, legend(masts), plot, how, counts_table(masts))


def _site(
    masts: Sequence[Mast], resources: Sequence[Resource], episodes: Sequence[Placed]
) -> dict[str, Any]:
    origins = {int(code): origin._asdict() for code, origin in ORIGINS.items()}
    each = [{**_mast(mast), **found} for mast, found in zip(masts, resources, strict=True)]
    shown = {"masts": each, "episodes": plotted(masts, episodes)}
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
    }
