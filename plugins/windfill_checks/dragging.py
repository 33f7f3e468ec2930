"""A cup whose reading has shifted against the others: a worn bearing, or a new calibration."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast, MastCheck
from windfill_checks.ratios import WIND, Cups, Ratio
from windfill_checks.series import Mask, Series, quantile
from windfill_checks.shifts import by_day, exact_span, scatter, shifted
from windfill_checks.spells import slow_spells

# Half the least shift that is looked for: as a share, and in SDs of a pair's daily ratio.
_LEAST, _TIMES_SCATTER = 0.025, 1.5
_FEWEST_DAYS = 6.0  # A spell of stable weather shifts the shear for some days.
_SEEN = 0.4  # A witness that shows this share of a shift confirms it.


class _Pair(NamedTuple):
    """A ratio's excess in a wind: at each step, by day, and as the SD of the days."""

    ratio: Ratio
    excess: Series
    days: Series
    scatter: float

    @classmethod
    def of(cls, ratio: Ratio, windy: Mask, hours: float) -> "_Pair":
        excess = np.where(windy, ratio.excess, np.nan)
        days = by_day(excess, hours)
        return cls(ratio, excess, days, scatter(days))


class Dragging(MastCheck):
    """A cup reads low for hours in warm air, or low or high for weeks in any."""

    name, order = "dragging", 70

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        cups = Cups(mast)
        for cup in cups.logs:
            ratios = list(cups.ratios(cup))
            yield from _shifts(mast, ratios, strictness)
            if mast.warm.any() and not cups.are_range_gates:
                yield from slow_spells(mast, ratios, False, strictness)


def _shifts(mast: Mast, ratios: list[Ratio], strictness: float) -> Iterator[Episode]:
    if not ratios:
        return
    cup = ratios[0].cup
    windy = mast.beside(cup) + cup.values > 2 * WIND
    pairs = [_Pair.of(one, windy, mast.hours) for one in ratios]
    pairs.sort(key=lambda one: one.scatter)
    limits = [max(_LEAST, _TIMES_SCATTER * one.scatter) / strictness for one in pairs]
    best = _first_known([one.days / limit for one, limit in zip(pairs, limits, strict=True)])
    for sign in (-1, 1):
        for first, last in shifted(sign * best, 1, _FEWEST_DAYS / strictness):
            live = [
                one for one in pairs if 2 * _count(one.days[first:last]) > _count(best[first:last])
            ]
            if live and _is_to_blame(
                live, [sign * quantile(p.days[first:last]) for p in live], sign
            ):
                series = _first_known([one.excess for one in live[:2]])
                start, stop, _ = exact_span(series, mast.hours, first, last)
                witnesses = dict.fromkeys(cup for one in live for cup in one.ratio.witnesses)
                text = live[0].ratio.worded(start, stop)
                yield mast.episode(cup, start, stop, text, list(witnesses)[:2])


def _is_to_blame(pairs: list[_Pair], sizes: list[float], sign: int) -> bool:
    """Whether the cup has moved against all its witnesses. Of only two cups, the low one has."""
    each = zip(pairs, sizes, strict=True)
    seen = [size > _SEEN * sizes[0] for one, size in each if len(one.ratio.witnesses) == 1]
    if sign > 0:
        return len(seen) > 1 and all(seen)
    # A cup at the same height is in the same wind, so with it, one more witness will do.
    steadiest = pairs[0].ratio
    return all(seen) or (steadiest.witnesses[0].height == steadiest.cup.height and sum(seen) > 1)


def _count(days: Series) -> int:
    return int(np.count_nonzero(~np.isnan(days)))


def _first_known(series: list[Series]) -> Series:
    first = series[0].copy()
    for one in series[1:]:
        np.copyto(first, one, where=np.isnan(first))
    return first
