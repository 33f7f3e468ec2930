"""The episodes as a cleaning log, which a spreadsheet can open safely and `--exclude` can read."""

import csv
from collections.abc import Sequence
from pathlib import Path

from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import whole_file
from windfill.model.episodes import EpisodeRecord, events_of
from windfill.model.notes import format_time
from windfill.text.cells import as_text_cell

_COLUMNS = ("mast", "sensor", "start", "stop", "reason", "evidence", "action", "event")


def write_log(
    episodes: Sequence[EpisodeRecord], log: Path, permit: Permit, with_masts: bool, with_zone: bool
) -> None:
    """Write a row for each episode, event by event. An SD and a gust follow their cup's row.

    `with_zone` states that the times are in UTC, for an input in another zone.
    """
    zone = "Z" if with_zone else ""
    columns = _COLUMNS if with_masts else _COLUMNS[1:]
    # Without the mark at its start, a spreadsheet takes UTF-8 for its own code page.
    with whole_file(log, permit) as path, path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        for event in events_of(episodes):
            writer.writerows(_row(episode, zone) for episode in event.episodes)


def _row(episode: EpisodeRecord, zone: str) -> dict[str, str]:
    return {
        "mast": as_text_cell(episode.mast),
        "sensor": as_text_cell(episode.sensor),
        "start": format_time(episode.start) + zone,
        "stop": format_time(episode.stop) + zone,
        "reason": as_text_cell(episode.reason),
        "evidence": as_text_cell(episode.evidence),
        "action": "exclude",
        "event": str(episode.event),
    }
