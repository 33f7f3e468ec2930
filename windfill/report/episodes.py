"""The episodes of the checks: a table, and what the plots need to show each one."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from windfill.qc.episodes import EpisodeRecord
from windfill.report.markup import Html, remark, section, shortened, table, tag
from windfill.report.masts import UNITS, Mast, Shown
from windfill.report.origins import SUSPECT
from windfill.report.stretches import MOST_ROWS, how_many, names_of, period
from windfill.report.wording import counted
from windfill.tower import mast_of

_MOST_EPISODES, _MOST_READINGS = 1500, 150  # Together they pack into half a megabyte at worst.
_MOST_WITNESSES = 3
_HEADINGS = ("Sensor", "Reason", "Evidence", "From", "Until", "Length")
_STAYS = (
    "Suspects stay in the file, and no fill learnt from them or leant on them. --clean replaces "
    "them by fills. A cup's SD and gust share its verdict."
)
_REPLACED = "Their readings are replaced by fills. A cup's SD and gust share its verdict."


@dataclass(frozen=True)
class Placed:
    """An episode on the steps of a mast that the page shows."""

    mast: Mast
    sensor: Shown
    start: int
    stop: int
    record: EpisodeRecord


def placed(masts: Sequence[Mast], records: Sequence[EpisodeRecord]) -> list[Placed]:
    """The longest first."""
    shown = {(mast_of(m.tower), one.channel.name): (m, one) for m in masts for one in m.channels}
    found = []
    for one in records:
        if not one.shared and (key := (one.mast, one.sensor)) in shown:
            mast, sensor = shown[key]
            start, stop = np.searchsorted(mast.times, [one.start, one.stop]).tolist()
            found += [Placed(mast, sensor, start, stop, one)] * (start < stop)
    return sorted(found, key=lambda one: one.record.start - one.record.stop)


def suspect_section(episodes: Sequence[Placed], with_mast: bool) -> Html:
    if not episodes:
        return section("suspect", "Sensor faults", tag("p", "The checks found none."))
    rows = []
    for number, one in enumerate(episodes[:MOST_ROWS]):
        name = names_of(one.mast, [one.sensor], with_mast)
        link = tag("a", name, href="#series", data_episode=str(number))
        words = shortened(one.record.reason), shortened(one.record.evidence, 300)
        rows.append([link, *words, *period(one.mast, one.start, one.stop)])
    reasons = Counter(one.record.reason for one in episodes).most_common()
    count = f"{counted(len(episodes), 'episode')}: {', '.join(f'{n:,} {k}' for k, n in reasons)}."
    click = tag("span", " Click one to see it against the other sensors.", class_="screen")
    opening = tag("p", count, how_many(len(rows), len(episodes)), click)
    stays = any(one.sensor.count(SUSPECT) for one in episodes)
    closing = remark(_STAYS if stays else _REPLACED)
    return section(
        "suspect", "Sensor faults", opening, table("faults", _HEADINGS, rows, words=5), closing
    )


def plotted(masts: Sequence[Mast], episodes: Sequence[Placed]) -> list[dict[str, Any]]:
    """By the numbers of masts and rows. The page's series lack the readings that fills replace."""
    found = []
    for one in episodes[:_MOST_EPISODES]:
        stride = math.ceil(len(one.record.readings) / _MOST_READINGS)
        readings = one.sensor.in_page_units(one.record.readings[::stride]).round(1).tolist()
        found.append(
            {"mast": masts.index(one.mast), "row": one.mast.channels.index(one.sensor)}
            | {"start": one.start, "stop": one.stop, "witnesses": _witnesses(one)}
            | {"reason": one.record.reason, "evidence": shortened(one.record.evidence, 300)}
            | {"stride": stride, "readings": [None if math.isnan(v) else v for v in readings]}
        )
    return found


def _witnesses(episode: Placed) -> list[int]:
    """Those that the check names and the axis suits, or else the nearest of the sensor's kind."""
    own, channels = episode.sensor.channel, [one.channel for one in episode.mast.channels]
    rows = [n for n, one in enumerate(channels) if one is not own]
    named = [n for n in rows if channels[n].name in episode.record.witnesses]
    named = [n for n in named if UNITS[channels[n].kind] == UNITS[own.kind]]
    alike = [n for n in rows if channels[n].kind is own.kind]
    alike.sort(key=lambda n: abs((channels[n].height or 0) - (own.height or 0)))
    return named[:_MOST_WITNESSES] or alike[:2]
