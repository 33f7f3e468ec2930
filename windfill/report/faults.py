"""The sections on what is wrong with a record: data lost, sensor faults, and gaps that are left."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from windfill.model.arrays import Steps
from windfill.model.episodes import EpisodeRecord, Event, events_of
from windfill.model.flags import Flag, Reason
from windfill.model.gaps import spans_of
from windfill.model.measurements import mast_of
from windfill.report.markup import (
    ABSENT,
    Html,
    counted,
    duration,
    metres,
    moment,
    percent,
    remark,
    section,
    shortened,
    table,
    tag,
)
from windfill.report.masts import MISSING, NOT_CHOSEN, SUSPECT, UNITS, Mast, Shown
from windfill.resource.coverage import time_share

MOST_ROWS, _MOST_NAMES = 50, 4  # What a reader takes in, of a table and of a cell.
_REASONS: dict[int, tuple[str, str]] = {
    Flag.GAP_TOO_LONG: (
        "Gap too long",
        "The gap is longer than --max-gap, with no sensor or reference to go by. Raise that "
        "limit, or give a --reference.",
    ),
    Flag.TOO_LITTLE_DATA: ("Too little data", "Too little was measured to learn a fill from."),
    Flag.OUTSIDE_RECORD: (
        "Outside the record",
        "It lies before the first measurement of wind or after the last. Only an extension "
        "reaches there.",
    ),
    NOT_CHOSEN: ("Channel not chosen", "The fill did not take in this channel, as with --var."),
}

_WORDS: dict[int, str] = {Reason.UNKNOWN: "not recorded", Reason.FAILED: "failed archive's checks"}
_MEANING = (
    "Shares of the time in which values were due. A step is lost if it has no measurement, or a "
    "suspect one. An absent row is a time that the input skips. The steps that an extension adds "
    "do not count."
)

_MOST_EPISODES, _MOST_READINGS = 1500, 150  # Together they pack into half a megabyte at worst.
_MOST_WITNESSES = 3
_HEADINGS = ("Sensors", "Reason", "Evidence", "From", "Until", "Length")
_STAYS = (
    "Suspects stay in this file, as with --no-clean, but no fill and no figure rests on them. "
    "A cup's SD and gust share its verdict."
)
_REPLACED = (
    "Fills replace their readings, which the file keeps. A cup's SD and gust share its verdict."
)


def left_section(masts: Sequence[Mast]) -> Html:
    # Channels that share a gap share its row.
    shared: dict[tuple[Mast, int, int, int], list[Shown]] = defaultdict(list)
    total, reasons = 0, set()
    for mast in masts:
        for one in mast.channels:
            for reason in filter(one.count, MISSING):
                spans = spans_of(one.origins == reason, one.origins != Flag.NOT_DUE)
                total += len(spans)
                reasons.add(reason)
                for start, stop in _longest(spans):
                    shared[mast, start, stop, reason].append(one)
    if not total:
        return section("left", "Gaps left", tag("p", "None."))
    listed = sorted(shared, key=lambda key: (key[1] - key[2]) * key[0].step)[:MOST_ROWS]
    rows = []
    for key in listed:
        mast, start, stop, reason = key
        names = names_of(mast, shared[key], len(masts) > 1)
        rows.append([names, _REASONS[reason][0], *period(mast, start, stop)])
    meanings = [
        remark(tag("strong", f"{name}. "), meaning)
        for reason, (name, meaning) in _REASONS.items()
        if reason in reasons
    ]
    count = f"{counted(total, 'gap')}, counted channel by channel."
    opening = tag("p", count, how_many(sum(len(shared[key]) for key in listed), total))
    listing = table("gaps left", ("Channels", "Why", "From", "Until", "Length"), rows, words=4)
    return section("left", "Gaps left", opening, listing, *meanings)


def _longest(spans: Steps) -> list[list[int]]:
    return spans[np.argsort(spans[:, 0] - spans[:, 1], kind="stable")[:MOST_ROWS]].tolist()


def how_many(listed: int, total: int) -> str:
    return f" Only the longest {listed:,} are listed." if listed < total else ""


def names_of(mast: Mast, channels: list[Shown], with_mast: bool) -> str:
    names = ", ".join(shortened(one.name, 60) for one in channels[:_MOST_NAMES])
    if len(channels) == mast.tower.sizes["channel"] > 1:
        names = f"all {len(channels)} channels"
    elif len(channels) > _MOST_NAMES:
        names += f" and {len(channels) - _MOST_NAMES} more"
    return f"{mast.name}: {names}" if with_mast else names


def period(mast: Mast, start: int, stop: int) -> list[str]:
    first, step = mast.times[0], mast.step
    ends = [tag("time", moment(first + end * step)) for end in (start, stop)]
    return [*ends, duration((stop - start) * step)]


def lost_section(masts: Sequence[Mast]) -> Html:
    found = [(mast, one, _shares(mast, one)) for mast in masts for one in mast.channels]
    if not (codes := sorted({code for *_, shares in found for code in shares})):
        return section("lost", "Data lost, by reason", tag("p", "None."))
    rows = [
        [
            f"{mast.name}: {one.name}" if len(masts) > 1 else one.name,
            metres(one.channel.height),
            *(percent(shares[code]) if code in shares else ABSENT for code in codes),
            tag("strong", percent(sum(shares.values()))),
        ]
        for mast, one, shares in found
    ]
    names = {code: name for mast in masts for code, name in mast.facts.reason_names.items()}
    names |= _WORDS
    reasons = (shortened(names.get(code, f"check {code}"), 40) for code in codes)
    headings = (
        "Channel",
        "Height",
        *(one.replace("_", " ").capitalize() for one in reasons),
        "All",
    )
    return section(
        "lost", "Data lost, by reason", table("lost", headings, rows, 2), remark(_MEANING)
    )


def _shares(mast: Mast, shown: Shown) -> dict[int, float]:
    is_due = (shown.origins != Flag.NOT_DUE) & mast.in_record
    is_lost = is_due & (shown.origins != Flag.MEASURED)
    reasons = mast.reasons_of(shown)
    reasons = np.where(reasons > 0, reasons, Reason.UNKNOWN)
    codes = np.unique(reasons[is_lost]).tolist()
    return {code: time_share(is_due, is_lost & (reasons == code)) for code in codes}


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
    places = {episode.record: place for place, episode in enumerate(episodes)}
    events = events_of(episode.record for episode in episodes)
    events.sort(key=lambda event: event.start - event.stop)
    rows = [_event_row(event, episodes, places, with_mast) for event in events[:MOST_ROWS]]
    reasons = Counter(event.lead.reason for event in events).most_common()
    counts = ", ".join(f"{count:,} {reason}" for reason, count in reasons)
    click = tag("span", " Click one to see it against the other sensors.", class_="screen")
    opening = tag(
        "p", f"{counted(len(events), 'event')}: {counts}.", how_many(len(rows), len(events)), click
    )
    stays = any(one.sensor.count(SUSPECT) for one in episodes)
    closing = remark(_STAYS if stays else _REPLACED)
    return section(
        "suspect", "Sensor faults", opening, table("faults", _HEADINGS, rows, words=5), closing
    )


def _event_row(
    event: Event, episodes: Sequence[Placed], places: dict[EpisodeRecord, int], with_mast: bool
) -> list[str]:
    """Its link opens the lead episode. `places` gives each record's index in `episodes`."""
    members = [episodes[places[record]] for record in event.episodes]
    sensors = {member.record.sensor: member.sensor for member in members}
    mast = members[0].mast
    names = names_of(mast, [sensors[name] for name in event.sensors], with_mast)
    link = tag("a", names, href="#series", data_episode=str(places[event.lead]))
    evidence = event.lead.evidence
    if len(sensors) > 1:
        evidence = f"{event.lead.sensor} {evidence}"
    start = min(member.start for member in members)
    stop = max(member.stop for member in members)
    return [
        link,
        shortened(event.lead.reason),
        shortened(evidence, 300),
        *period(mast, start, stop),
    ]


def plotted(masts: Sequence[Mast], episodes: Sequence[Placed]) -> list[dict[str, Any]]:
    """By the numbers of masts and rows. The page's series lack the readings that fills replace."""
    found = []
    for one in episodes[:_MOST_EPISODES]:
        read = one.mast.readings.sel(channel=one.record.sensor).values[one.start : one.stop]
        stride = math.ceil(len(read) / _MOST_READINGS)
        readings = one.sensor.in_page_units(read[::stride]).round(1).tolist()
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
