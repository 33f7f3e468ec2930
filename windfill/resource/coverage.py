"""A tower's coverage, its gaps and the origins of its values, as plain rows.

A share is one of time, from 0 to 1. A period whose file lacks a channel counts as a gap in it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from windfill.model.arrays import Mask
from windfill.model.flags import FILLED, LEFT, Flag, is_check
from windfill.model.gaps import count_in, durations, holes, outage, record_span, spans_of
from windfill.model.measurements import Channel, Kind, Measurements, channels_of, step_of
from windfill.model.tower import Tower, is_measured, measurements, selected_names
from windfill.stats.harmonics import steps_per_day


def described(channel: Channel) -> dict[str, Any]:
    """The entries with which a channel's row begins. The height is in metres."""
    return {"name": channel.name, "kind": str(channel.kind), "height": channel.height}


def in_reading_order(tower: Measurements) -> list[Channel]:
    """The channels by kind, and within a kind from the top down."""
    kinds = list(Kind)

    def place(channel: Channel) -> tuple[int, float]:
        return kinds.index(channel.kind), -(channel.height or 0)

    return sorted(channels_of(tower), key=place)


def with_holes_due(tower: Measurements) -> list[Channel]:
    """The channels in reading order, each due also where the files of the record lack it."""
    channels = in_reading_order(tower)
    if tower.due.values.all():
        return channels
    has_rows = record_span(tower) & tower.due.values.any(axis=1)
    return [
        replace(channel, due=channel.due | (holes(channel.due) & has_rows)) for channel in channels
    ]


def time_share(due: Mask, is_counted: Mask) -> float:
    """The share of a channel's time that these of its values stand for."""
    lengths = durations(due)
    return float(lengths[is_counted].sum() / max(lengths.sum(), 1))


def suspect_share(tower: Tower, name: str) -> float:
    """The share of a channel's readings that is suspect, whether or not they were replaced."""
    channel = tower.sel(channel=name)
    lengths = durations(channel.due.values)
    is_suspect = is_check(channel.reason.values)
    has_reading = is_suspect | is_measured(channel).values
    return float(lengths[is_suspect].sum() / max(lengths[has_reading].sum(), 1))


def coverage_rows(tower: Measurements) -> Iterator[dict[str, Any]]:
    """For each channel: the share that was measured, and its gaps, with their lengths in hours."""
    is_outage = outage(tower)
    hours_per_step = 24 / steps_per_day(tower.time.values)
    for channel in with_holes_due(tower):
        gaps = spans_of(channel.missing, channel.due)
        gap_hours = (gaps[:, 1] - gaps[:, 0]) * hours_per_step
        yield described(channel) | {
            "coverage": 1 - time_share(channel.due, channel.missing),
            "gaps": len(gaps),
            "median_gap_hours": float(np.median(gap_hours)) if len(gaps) else None,
            "longest_gap_hours": float(gap_hours.max()) if len(gaps) else None,
            "steps_in_sensor_gaps": int((channel.missing & ~is_outage).sum()),
            "steps_in_outages": int((channel.missing & is_outage).sum()),
            "suspect": int(channel.suspect.sum()),
        }


def gap_rows(tower: Measurements) -> Iterator[dict[str, Any]]:
    """One row for each gap of each channel.

    `stop` is the first step after the gap, and `outage` is True if no speed was live in any of it.
    """
    is_live = ~outage(tower)
    for channel in with_holes_due(tower):
        gaps = spans_of(channel.missing, channel.due)
        ends = np.datetime_as_string(tower.time.values[0] + gaps * step_of(tower), unit="s")
        due_counts = count_in(gaps, channel.due).tolist()
        live_counts = count_in(gaps, is_live).tolist()
        for (start, stop), due, live in zip(ends.tolist(), due_counts, live_counts, strict=True):
            yield {
                "channel": channel.name,
                "start": start,
                "stop": stop,
                "steps": due,
                "outage": not live,
            }


def channel_counts(tower: Tower) -> Iterator[dict[str, Any]]:
    """For each selected channel of a filled tower: its steps by origin, and the share measured."""
    selected = selected_names(tower)
    for channel in with_holes_due(measurements(tower)):
        if channel.name not in selected:
            continue
        flags = tower.flag.sel(channel=channel.name).values
        counts = np.bincount(flags[flags >= 0], minlength=max(Flag) + 1).tolist()
        absent = int(np.count_nonzero(channel.missing & (flags == Flag.NOT_DUE)))
        left = {flag.name.lower(): counts[flag] for flag in LEFT}
        yield described(channel) | {
            "steps": sum(counts) + absent,
            "measured": counts[Flag.MEASURED],
            "coverage": 1 - time_share(channel.due, channel.missing),
            "suspect": int(channel.suspect.sum()),
            "filled": {flag.name.lower(): counts[flag] for flag in FILLED},
            "left": left | {"absent_from_file": absent},
        }
