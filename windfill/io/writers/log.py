"""The episodes as a cleaning log, which a spreadsheet can open safely and `--exclude` can read."""

import csv
from collections.abc import Sequence
from pathlib import Path

from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import whole_file
from windfill.model.episodes import EpisodeRecord
from windfill.model.notes import format_time
from windfill.text.cells import as_text_cell


def write_log(
    episodes: Sequence[EpisodeRecord], log: Path, permit: Permit, with_masts: bool, with_zone: bool
) -> None:
    """`with_zone` states that the times are in UTC, for an input in another zone."""
    zone = "Z" if with_zone else ""
    first = 0 if with_masts else 1
    # Without the mark at its start, a spreadsheet takes UTF-8 for its own code page.
    with whole_file(log, permit) as path, path.open("w", encoding="utf-8-sig", newline="") as file:
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(["mast", "sensor", "start", "stop", "reason", "evidence", "action"][first:])
        for one in episodes:
            cells = (
                one.mast,
                one.sensor,
                format_time(one.start) + zone,
                format_time(one.stop) + zone,
                one.reason,
                one.evidence,
            )
            rows.writerow([*map(as_text_cell, cells[first:]), "exclude"])
