"""A tower's coverage, gaps and suspect stretches, as plain rows."""

from typing import Any

import numpy as np

from windfill.gaps import count_in, gaps_of, outage, runs
from windfill.scoring.summary import in_reading_order
from windfill.tower import Channel, Steps, Tower


def coverage_rows(tower: Tower) -> list[dict[str, Any]]:
    """One row for each channel. Lengths are in hours."""
    dead, hours, rows = outage(tower), 24 / tower.steps_per_day, []
    for channel in in_reading_order(tower):
        spans = gaps_of(channel)
        lengths, due = (spans[:, 1] - spans[:, 0]) * hours, int(channel.due.sum())
        rows.append(
            {
                "name": channel.name,
                "kind": str(channel.kind),
                "height": channel.height,
                "coverage": 1 - int(channel.missing.sum()) / max(due, 1),
                "gaps": len(spans),
                "median_gap_hours": float(np.median(lengths)) if len(spans) else None,
                "longest_gap_hours": float(lengths.max()) if len(spans) else None,
                "steps_in_sensor_gaps": int((channel.missing & ~dead).sum()),
                "steps_in_outages": int((channel.missing & dead).sum()),
                "stuck": [_period(tower, *span) for span in stuck_spans(channel)],
            }
        )
    return rows


def gap_rows(tower: Tower) -> list[dict[str, Any]]:
    """One row for each gap of each channel. `outage` is True if no speed was live in any of it."""
    live, rows = ~outage(tower), []
    for channel in in_reading_order(tower):
        spans = gaps_of(channel)
        counts = zip(spans, count_in(spans, channel.due), count_in(spans, live), strict=True)
        rows += [
            {
                "channel": channel.name,
                **_period(tower, *span),
                "steps": int(steps),
                "outage": not lit,
            }
            for span, steps, lit in counts
        ]
    return rows


def stuck_spans(channel: Channel) -> Steps:
    measured = np.flatnonzero(~np.isnan(channel.values))
    spans = runs(channel.stuck[measured])
    return np.stack([measured[spans[:, 0]], measured[spans[:, 1] - 1] + 1], axis=1)


def _period(tower: Tower, start: int, stop: int) -> dict[str, str]:
    """`stop` is the first step after the period."""
    ends = tower.times[0] + np.array([start, stop]) * tower.step
    return dict(zip(("start", "stop"), np.datetime_as_string(ends, unit="s").tolist(), strict=True))
