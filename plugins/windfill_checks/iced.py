"""Cups that ice slows, and vanes that it bends away from the wind."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast, MastCheck, Sensor, live
from windfill_checks.ratios import Cups
from windfill_checks.series import median, quantile, stretches, wrapped
from windfill_checks.spells import slow_spells

# An iced vane lies more than this from the others (degrees), for so many hours, in this wind.
_APART, _HOURS, _WIND = 40.0, 3.0, 4.0


class Iced(MastCheck):
    """In air that may be freezing, a cup falls behind the others or a vane parts from them."""

    name, order = "iced", 60

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        if mast.warm.all():
            return
        cups = Cups(mast)
        for cup in () if cups.are_range_gates else cups.logs:
            yield from slow_spells(mast, list(cups.ratios(cup)), True, strictness)
        for vane in mast.of_kind("direction") if mast.frost.any() else ():
            yield from _parted(mast, vane, strictness)


def _parted(mast: Mast, vane: Sensor, strictness: float) -> Iterator[Episode]:
    others, wind = mast.others(vane)[:2], mast.nearest(vane, "speed")
    # With the cups iced too, the wind is not known, and may well blow.
    own = np.where(mast.frost & ~(wind < _WIND), vane.values, np.nan)
    apart = np.full(len(own), np.nan, dtype=np.float32)
    for one in others:
        normal = median(wrapped(vane.values[::7] - one.values[::7]))
        np.fmin(apart, np.abs(wrapped(own - one.values - normal)), out=apart)
    scores = np.clip(apart * (strictness / _APART) - 1, -1, 1) * mast.step_hours
    scores[~mast.frost | (wind < _WIND)] = -mast.step_hours / 4
    for start, stop in stretches(scores, _HOURS / strictness):
        witnesses = live(others, start, stop)
        # Of two vanes, ice has the one that moves less.
        if len(witnesses) > 1 or _motion(vane, start, stop) <= _motion(witnesses[0], start, stop):
            text = f"pointed {median(apart[start:stop]):.0f}° away from {witnesses[0].name}"
            yield mast.episode(vane, start, stop, text, witnesses)


def _motion(vane: Sensor, start: int, stop: int) -> float:
    return quantile(np.abs(wrapped(np.diff(vane.values[start:stop]))), 0.75)
