"""The table of sites that a pass writes beside their reports."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

from windfill.errors import listed
from windfill.report.markup import document, remark, table, tag
from windfill.report.wording import ABSENT, counted, percent

_HEADINGS = ("Site", "Status", "Last pass", "Measured", "Values filled", "Values left")


def index_page(rows: Sequence[Mapping[str, Any]]) -> str:
    """The rows are those of `windfill status`, each with its `page` if it has one."""
    unwell = sum(bool(not row["healthy"] or row["faults"]) for row in rows)
    summary = f"{counted(len(rows), 'site')}, {unwell or 'none'} in need of attention."
    return document(
        "Sites · windfill",
        tag("header", tag("p", "windfill", class_="kicker"), tag("h1", "Sites"), remark(summary)),
        tag("main", table(_HEADINGS, map(_cells, rows), words=3)),
    )


def _cells(row: Mapping[str, Any]) -> list[str]:
    link = row["page"] and quote(row["page"], safe="", errors="surrogateescape")
    status = row["status"] if row["healthy"] else tag("strong", row["status"], class_="unwell")
    faults = [f"{one['sensor']} ({one['reason']})" for one in row["faults"] or ()]
    problems = [row["error"], faults and f"Still at fault: {listed(faults, 6)}."]
    return [
        tag("a", row["site"], href=link) if link else row["site"],
        tag("div", status, *(remark(one) for one in problems if one)),
        tag("time", _in_utc(row["last_pass"])) if row["last_pass"] else ABSENT,
        ABSENT if row["coverage"] is None else percent(row["coverage"]),
        *(ABSENT if row[key] is None else f"{row[key]:,}" for key in ("filled", "left")),
    ]


def _in_utc(stamp: str) -> str:
    return f"{dt.datetime.fromisoformat(stamp).astimezone(dt.UTC):%Y-%m-%d %H:%M} UTC"
