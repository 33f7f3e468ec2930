"""The table of sites that a pass writes beside their reports."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

from windfill.model.errors import listed
from windfill.report.folders import without_folders
from windfill.report.markup import (
    ABSENT,
    counted,
    document,
    percent,
    remark,
    section,
    shortened,
    table,
    tag,
)
from windfill.report.network_map import Link, Point, network_map

_HEADINGS = ("Site", "Status", "Last pass", "Measured", "Values filled", "Values left")
_KM_PER_DEGREE = 111.2
_ARROWS = 3  # To each site, from its best. More would blot out the map.


def index_page(rows: Sequence[Mapping[str, Any]]) -> str:
    """The rows are those of `windfill status`, each with its `page` and `position` if any.

    A row's `paths` are those that its site was given, whose folders the page must not name.
    """
    unwell = sum(bool(not row["healthy"] or row["faults"]) for row in rows)
    summary = f"{counted(len(rows), 'site')}, {unwell or 'none'} in need of attention."
    return document(
        "Sites · windfill",
        tag("header", tag("p", "windfill", class_="kicker"), tag("h1", "Sites"), remark(summary)),
        tag("main", table("sites", _HEADINGS, map(_cells, rows), words=3), _network(rows)),
    )


def _cells(row: Mapping[str, Any]) -> list[str]:
    link = row["page"] and quote(row["page"], safe="", errors="surrogateescape")
    status = row["status"] if row["healthy"] else tag("strong", row["status"], class_="unwell")
    faults = [f"{one['sensor']} ({one['reason']})" for one in row["faults"] or ()]
    problems = [
        without_folders(row["error"] or "", row.get("paths", ())),
        faults and f"Still at fault: {listed(faults, 6)}.",
    ]
    return [
        tag("a", row["site"], href=link) if link else row["site"],
        tag("div", status, *(remark(one) for one in problems if one)),
        tag("time", _in_utc(row["last_pass"])) if row["last_pass"] else ABSENT,
        ABSENT if row["coverage"] is None else percent(row["coverage"]),
        *(ABSENT if row[key] is None else f"{row[key]:,}" for key in ("filled", "left")),
    ]


def _network(rows: Sequence[Mapping[str, Any]]) -> str:
    served = [(row["site"], row["neighbours"]) for row in rows if row.get("neighbours")]
    if not served:
        return ""
    places = _places(rows)
    links = [
        Link(one["site"], site, one["skill"])
        for site, own in served
        for one in sorted(own, key=lambda one: -one["skill"])[:_ARROWS]
        if one["site"] in places
    ]
    linked = {name: places[name] for link in links for name in link[:2]}
    picture = network_map(dict(sorted(linked.items())), links) if links else ""
    headings = "Site", "Served by, and the share of its variance that each explains"
    listing = table(
        "neighbours", headings, ([site, _served_by(own)] for site, own in served), words=2
    )
    which = remark(f"The map shows only the {_ARROWS} that serve each site best.") if links else ""
    return section("neighbours", "Neighbours", picture, which, listing)


def _served_by(neighbours: Sequence[Mapping[str, Any]]) -> str:
    masts: dict[str, list[str]] = {}
    for one in neighbours:
        masts.setdefault(one["mast"], []).append(f"{shortened(one['name'])} {one['skill']:.0%}")
    lines = (f"{mast}: " * bool(mast) + ", ".join(own) for mast, own in masts.items())
    return tag("div", *(tag("div", line) for line in lines))


def _places(rows: Sequence[Mapping[str, Any]]) -> dict[str, Point | None]:
    """In km from the first site that has a position."""
    positions = {row["site"]: row.get("position") for row in rows}
    north, east = next(filter(None, positions.values()), (0, 0))
    across = _KM_PER_DEGREE * math.cos(math.radians(north))
    return {
        name: one
        and (((one[1] - east + 180) % 360 - 180) * across, (one[0] - north) * _KM_PER_DEGREE)
        for name, one in positions.items()
    }


def _in_utc(stamp: str) -> str:
    return f"{dt.datetime.fromisoformat(stamp).astimezone(dt.UTC):%Y-%m-%d %H:%M} UTC"
