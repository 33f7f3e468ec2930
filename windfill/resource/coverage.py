"""A tower's coverage, gaps and suspects, as plain rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from windfill.model.arrays import Steps
from windfill.model.gaps import count_in, outage, spans_of
from windfill.model.measurements import Measurements, step_of
from windfill.resource.means import described, in_reading_order
from windfill.stats.harmonics import steps_per_day


def coverage_rows(tower: Measurements) -> Iterator[dict[str, Any]]:
    """One row for each channel. Lengths are in hours."""
    dead, hours = outage(tower), 24 / steps_per_day(tower.time.values)
    for channel in in_reading_order(tower):
        spans = spans_of(channel.missing, channel.due)
        lengths, due = (spans[:, 1] - spans[:, 0]) * hours, int(channel.due.sum())
        yield described(channel) | {
            "coverage": 1 - int(channel.missing.sum()) / max(due, 1),
            "gaps": len(spans),
            "median_gap_hours": float(np.median(lengths)) if len(spans) else None,
            "longest_gap_hours": float(lengths.max()) if len(spans) else None,
            "steps_in_sensor_gaps": int((channel.missing & ~dead).sum()),
            "steps_in_outages": int((channel.missing & dead).sum()),
            "suspect": int(channel.suspect.sum()),
        }


def gap_rows(tower: Measurements) -> Iterator[dict[str, Any]]:
    """One row for each gap of each channel. `outage` is True if no speed was live in any of it."""
    live = ~outage(tower)
    for channel in in_reading_order(tower):
        spans = spans_of(channel.missing, channel.due)
        counts = count_in(spans, channel.due).tolist(), count_in(spans, live)
        for period, steps, lit in zip(_periods(tower, spans), *counts, strict=True):
            yield {"channel": channel.name, **period, "steps": steps, "outage": not lit}


def _periods(tower: Measurements, spans: Steps) -> list[dict[str, str]]:
    """`stop` is the first step after the period."""
    ends = np.datetime_as_string(tower.time.values[0] + spans * step_of(tower), unit="s")
    return [{"start": start, "stop": stop} for start, stop in ends.tolist()]
