"""The times of a site's tables: the order of day and month, and the zone."""

import datetime as dt
import re
from collections.abc import Iterator
from functools import cache
from pathlib import PurePosixPath

import numpy as np

from windfill.archive.cf.wall_clock import to_utc
from windfill.arrays import Times
from windfill.errors import option
from windfill.text.date_order import Readings, likely_orders
from windfill.text.dates import DATE_ORDERS
from windfill.text.table import Table
from windfill.zones import parse_zone


def written_times(tables: list[Table], date_order: str | None) -> Iterator[Times]:
    """For each table. One that leaves the order of its dates open goes by the other evidence."""
    together = cache(lambda: likely_orders(*(one.readings for one in tables)))
    for table in tables:
        readings = table.readings
        if date_order or not readings.differ(DATE_ORDERS):
            yield readings.under(date_order or DATE_ORDERS[0])
            continue
        orders = likely_orders(readings)
        if readings.differ(orders):
            for likely in ([table.date_order], together(), _as_named(readings)):
                orders = [order for order in orders if order in likely] or orders
        yield readings.agreed(orders)


def _as_named(readings: Readings) -> list[str]:
    """The orders under which the file starts on a day that its name holds."""
    name = re.sub(r"[-_.MD]", "", PurePosixPath(readings.path).name)
    days = {order: times.min().astype("M8[D]") for order, times in readings.times.items()}
    return [order for order, day in days.items() if str(day).replace("-", "") in name]


def in_one_zone(
    table: Table, times: Times, timezone: str | None
) -> tuple[Times, dt.tzinfo | None, list[str]]:
    """The times, the zone that the file states for them, and notes. Offsets are already applied."""
    readings, stated, notes = table.readings, str(table.facts.get("time_zone", "")), []
    zone, unzoned = parse_zone(stated), np.isnan(readings.offsets)
    if not readings.has_clock.any():
        notes.append("The stamps have no time of day, so each row was put at midnight.")
    if not unzoned.any():
        return times, dt.UTC, notes
    if stated and not zone and not timezone:
        notes.append(
            f"The header gives the time zone as {stated[:60]!r}, which can mean more than one, so "
            f"the stamps stay as written. Name the zone with {option('timezone')}."
        )
    if unzoned.all():
        return times, zone, notes
    if zone := zone or parse_zone(timezone or ""):
        times = times.copy()
        times[unzoned] = to_utc(times[unzoned].view(np.int64), zone, readings.path)[0]
        return times, dt.UTC, notes
    line = readings.lines[int(np.argmax(unzoned != unzoned[0]))]
    notes.append(
        f"Only some stamps have a UTC offset (see line {line}): those were brought to UTC, and the "
        f"others were kept as written. Name their zone with {option('timezone')}."
    )
    return times, None, notes
