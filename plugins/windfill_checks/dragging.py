"""A cup whose reading has shifted against the others: a worn bearing, or a new calibration."""

from collections.abc import Iterator
from itertools import starmap
from typing import NamedTuple

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast, MastCheck
from windfill_checks.ratios import WIND, Cups, Ratio
from windfill_checks.series import Mask, Series, median
from windfill_checks.shifts import (
    daily_medians,
    exact_shift,
    scatter,
    shifted_days,
    steps_per_day,
    upper_level,
)
from windfill_checks.spells import slow_spells

# Half the least shift that is looked for: as a share, and in SDs of a pair's daily ratio.
_LEAST, _TIMES_SCATTER = 0.025, 1.5
_FEWEST_DAYS = 6.0  # A spell of stable weather shifts the shear for some days.
_SHEAR = 0.12  # How far a season may move the shear exponent from its mean, as spring does at sea.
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
        days = daily_medians(excess, hours)
        return cls(ratio, excess, days, scatter(days))

    @property
    def rise(self) -> float:
        """The logarithm of the first witness's height over the cup's."""
        return float(np.log((self.ratio.witnesses[0].height + 1) / (self.ratio.cup.height + 1)))


class _Shift(NamedTuple):
    episode: Episode
    #: The share that it shows against the witness that sees least of it, with its sign.
    size: float

    def explains(self, other: "_Shift") -> bool:
        """Whether the other is only its mirror image, in the cup that it witnesses for."""
        own, seen = self.episode, other.episode
        shared = min(own.stop, seen.stop) - max(own.start, seen.start)
        mirrors = seen.witnesses[0] == own.sensor and self.size * other.size < 0
        return (
            mirrors
            and abs(self.size) > abs(other.size)
            and bool(2 * shared > seen.stop - seen.start)
        )


class Dragging(MastCheck):
    """A cup reads low for hours in warm air, or low or high for weeks in any."""

    name, order = "dragging", 70

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        cups, spells, shifts = Cups(mast), list[Episode](), list[_Shift]()
        for cup in cups.logs if len(cups.logs) > 1 else ():
            pairs = _pairs(mast, list(cups.ratios(cup)))
            # A shift that takes much of the record has blurred what is normal.
            if (sound := _sound_regime(mast, pairs[0])) is not None:
                pairs = _pairs(mast, list(Cups(mast, sound).ratios(cup)))
            shifts += _shifts(mast, pairs, strictness)
            # A still night slows a cup against those above it.
            level = [one.ratio for one in pairs if one.ratio.witnesses[-1].height <= cup.height]
            if mast.warm.any() and not cups.are_range_gates:
                spells += slow_spells(mast, level, False, strictness)
        yield from (one.episode for one in shifts if not any(by.explains(one) for by in shifts))
        yield from spells


def _pairs(mast: Mast, ratios: list[Ratio]) -> list[_Pair]:
    """The steadiest first."""
    windy = mast.nearest(ratios[0].cup) + ratios[0].cup.values > 2 * WIND
    return sorted(
        (_Pair.of(one, windy, mast.step_hours) for one in ratios), key=lambda one: one.scatter
    )


def _sound_regime(mast: Mast, pair: _Pair) -> Mask | None:
    """If the days fall on two levels, the steps of the one that is right.

    That is the first, since a cup is calibrated when it is mounted. But cups at one height agree.
    """
    if (upper := upper_level(pair.days, _LEAST)) is None:
        return None
    cup, (witness, *more) = pair.ratio.cup, pair.ratio.witnesses
    sides = [
        np.repeat(upper == side, steps_per_day(mast.step_hours))[: len(mast.times)]
        for side in (0, 1)
    ]
    first, later = sorted(sides, key=lambda side: int(side.argmax()))
    apart = [abs(median((cup.values - witness.values)[side])) for side in (first, later)]
    is_twin = witness.height == cup.height > 0 and not more
    return later if is_twin and apart[1] < apart[0] / 3 else first


def _shifts(mast: Mast, pairs: list[_Pair], strictness: float) -> Iterator[_Shift]:
    cup = pairs[0].ratio.cup
    # A lone witness cannot tell a shift from the season's shear.
    season = _SHEAR * abs(pairs[0].rise) * (len(pairs) == 1)
    limits = [max(_LEAST, season, _TIMES_SCATTER * one.scatter) / strictness for one in pairs]
    best = _first_known([one.days / limit for one, limit in zip(pairs, limits, strict=True)])
    for sign in (-1, 1):
        for days in starmap(slice, shifted_days(sign * best, 1, _FEWEST_DAYS / strictness)):
            live = [one for one in pairs if 2 * _count(one.days[days]) > _count(best[days])]
            if size := _confirmed(live, [sign * median(one.days[days]) for one in live], sign):
                series = _first_known([one.excess for one in live[:2]])
                start, stop, _ = exact_shift(series, mast.step_hours, (days.start, days.stop))
                witnesses = list(dict.fromkeys(by for one in live for by in one.ratio.witnesses))
                text = live[0].ratio.worded(start, stop)
                yield _Shift(mast.episode(cup, start, stop, text, witnesses[:2]), sign * size)


def _confirmed(pairs: list[_Pair], sizes: list[float], sign: int) -> float:
    """The size that all witnesses vouch for, or 0. Of only two cups, the low one is to blame."""
    alone = [(one, n) for one, n in zip(pairs, sizes, strict=True) if len(one.ratio.witnesses) == 1]
    singles = sorted(size for _, size in alone)
    if not singles or _is_shear(pairs, sizes):
        return 0
    # A rise is likelier to mirror a slow neighbour, unless it stands out against a second cup.
    if sign > 0 and sum(size > _TIMES_SCATTER * one.scatter for one, size in alone) < 2:
        return 0
    # A cup at the same height is in the same wind, so with it, one more witness will do.
    if sign < 0 and pairs[0].ratio.witnesses[0].height == pairs[0].ratio.cup.height:
        singles = singles[-2:]
    return singles[0] if singles[0] > _SEEN * sizes[0] else 0


def _is_shear(pairs: list[_Pair], sizes: list[float]) -> bool:
    """A change of shear grows with the distance to the witness. A fault does not."""
    rises = np.array([one.rise for one in pairs])
    near, far = np.abs(rises).argmin(), np.abs(rises).argmax()
    if rises.min() * rises.max() <= 0 or rises[near] == rises[far]:
        return False
    shear = min((sizes[far] - sizes[near]) / abs(rises[far] - rises[near]), _SHEAR)
    return bool(sizes[near] - shear * abs(rises[near]) < _SEEN * sizes[near])


def _count(days: Series) -> int:
    return int(np.count_nonzero(~np.isnan(days)))


def _first_known(series: list[Series]) -> Series:
    first = series[0].copy()
    for one in series[1:]:
        np.copyto(first, one, where=np.isnan(first))
    return first
