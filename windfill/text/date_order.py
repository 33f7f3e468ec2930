"""From a file's stamps to times, under the one order of day and month that the evidence allows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from windfill.arrays import Floats, Mask, Times
from windfill.errors import WindfillError, option
from windfill.text.dates import DATE_ORDERS, DAY, parse_stamp
from windfill.text.rows import line_error, quoted


@dataclass(frozen=True)
class Readings:
    """`times` has the stamps as each order reads them, with NaT where there is no such day.

    `offsets` is each stamp's lead on UTC in milliseconds, or NaN if none is written.
    """

    path: str
    lines: Sequence[int]
    cells: Sequence[str]
    times: dict[str, Times]
    has_clock: Mask
    offsets: Floats

    @classmethod
    def parse(cls, path: str, lines: Sequence[int], cells: Sequence[str]) -> "Readings":
        stamps = list(map(parse_stamp, cells))
        if None in stamps:
            raise not_a_date(path, lines[stamps.index(None)], cells[stamps.index(None)])
        own_days, *others = zip(*stamps, strict=True) if stamps else ((), (), ())
        days = np.array(own_days, dtype=float).reshape(-1, len(DATE_ORDERS)).T
        clocks, offsets = np.array(others, dtype=float)
        into_day = np.nan_to_num(clocks) - np.nan_to_num(offsets)
        times = {
            order: (day * DAY + into_day).astype("datetime64[ms]")
            for order, day in zip(DATE_ORDERS, days, strict=True)
        }
        return cls(path, lines, cells, times, ~np.isnan(clocks), offsets)

    def under(self, order: str) -> Times:
        """The times in that order, which must suit every stamp."""
        impossible = np.isnat(self.times[order])
        if not impossible.any():
            return self.times[order]
        index = int(impossible.argmax())
        others = [other for other, times in self.times.items() if not np.isnat(times[index])]
        if not others:
            raise not_a_date(self.path, self.lines[index], self.cells[index])
        text = f"{quoted(self.cells[index])} is not a date in the order {order}. Mend it, or set "
        text += f"{option('date_order', others[0])} if all the dates are in that order."
        raise line_error(self.path, self.lines[index], text)

    def rows(self, chosen: Mask) -> "Readings":
        lines, cells = list(compress(self.lines, chosen)), list(compress(self.cells, chosen))
        times = {order: own[chosen] for order, own in self.times.items()}
        return Readings(
            self.path, lines, cells, times, self.has_clock[chosen], self.offsets[chosen]
        )

    def differ(self, orders: Sequence[str]) -> bool:
        first, *others = (self.times[order].view(np.int64) for order in orders)
        return any((one != first).any() for one in others)

    def fewest_impossible(self, orders: Sequence[str]) -> list[str]:
        counts = {order: int(np.isnat(self.times[order]).sum()) for order in orders}
        return [order for order in orders if counts[order] == min(counts.values())]

    def agreed(self, orders: Sequence[str]) -> Times:
        """The times, if all these orders give the same."""
        times = self.under(orders[0])
        for order in orders[1:]:
            differs = self.times[order] != times
            if differs.any():
                raise self.ambiguity(int(differs.argmax()), orders)
        return times

    def ambiguity(self, index: int, orders: Sequence[str]) -> WindfillError:
        meanings = " or ".join(
            f"{option('date_order', order)} for {self.times[order][index].astype('datetime64[D]')}"
            for order in orders
        )
        text = f"the order of day, month and year in {quoted(self.cells[index])} cannot be told "
        text += f"from the file. Set {meanings}."
        return line_error(self.path, self.lines[index], text)


def not_a_date(path: str, line: int, cell: str) -> WindfillError:
    cause = f"{quoted(cell)} is not a date and time" if cell.strip() else "the date is missing"
    return line_error(path, line, f"{cause}. Write it like 2016-01-31 15:30, or delete the row.")


def likely_orders(*files: Readings) -> list[str]:
    """Those under which the record runs on from one day into the next."""
    every = {n: np.concatenate([one.times[n] for one in files]) for n in DATE_ORDERS}
    # Orders with impossible dates compete too, so that one mistyped date is reported and does
    # not turn the whole record round.
    joins = {order: _joins(times) for order, times in every.items()}
    best = max(joins.values())
    orders = [n for n in DATE_ORDERS if 2 * joins[n] >= best or _is_monthly(every[n])]
    impossible = {order: int(np.isnat(every[order]).sum()) for order in orders}
    return [order for order in orders if impossible[order] == min(impossible.values())]


def _joins(times: Times) -> int:
    """How often a row is on another date than the row before, and within a day of it."""
    days = times.astype("datetime64[D]")
    near = np.abs(np.diff(times)) <= np.timedelta64(1, "D")
    return int(np.sum(near & (days[1:] != days[:-1])))


def _is_monthly(times: Times) -> bool:
    """Monthly means, read the wrong way round, look like a run of days."""
    return bool(np.all(times == times.astype("datetime64[M]")))
