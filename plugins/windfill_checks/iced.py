"""Cups that ice slows or stops, and vanes that it holds or bends away from the wind."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.frozen import frozen_spans
from windfill_checks.mast import Finding, Mast, MastCheck, Sensor, live
from windfill_checks.ratios import Cups, are_range_gates
from windfill_checks.series import Mask, covered, joined, median, quantile, stretches, wrapped
from windfill_checks.spells import Comparison, slow_spells, with_fringes
from windfill_checks.standstills import MOST_OFFSET, last_cups_at_rest, standstills
from windfill_checks.stuck import stuck_spans

# While ice is on one cup, the tolerance of the others is divided by this.
_WHILE_OTHERS_ARE_ICED = 2.0
# Beside a standstill, a cup is running down or thawing if it lacks this share of the tolerance.
_RUN_DOWN_SHARE = 0.6
# A cup that seems free for no longer than this, between two episodes, still carries its ice.
_LONGEST_RESPITE_HOURS = 6
# An iced vane lies more than this many degrees from the others, for these hours, in this wind.
_APART = 40.0
_APART_HOURS = 3.0
_WIND = 4.0


class Iced(MastCheck):
    """In frost, a cup stands or falls behind the others, or a vane parts from them."""

    name = "iced"
    order = 60

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        sensors = mast.of_kind("speed") + mast.of_kind("direction")
        if not any(mast.frost_at(sensor).any() for sensor in sensors):
            return
        standing = [
            standstill
            for standstill in standstills(mast, strictness)
            if mast.is_mostly_frost(standstill.sensor, *standstill.span)
        ]
        vanes = []
        slowed = []
        if not mast.is_modelled and not are_range_gates(mast):
            vanes = list(_iced_vanes(mast.without(standing), standing, strictness))
            slowed = _slowed_cups(mast.without(standing + vanes), standing, strictness)
        standing += last_cups_at_rest(mast, standing + slowed)
        standing += _stuck_in_frost(mast.without(standing + slowed), strictness)
        for finding in [*_whole_episodes(mast, standing, slowed), *vanes]:
            yield mast.episode(*finding)


def _slowed_cups(mast: Mast, standing: list[Finding], strictness: float) -> list[Finding]:
    """The slow spells in frost, and the fringes of the standstills."""
    cups = Cups(mast)
    comparisons = {
        cup.name: [Comparison(mast, ratio) for ratio in cups.ratios(cup)]
        for cup in mast.of_kind("speed")
    }

    def spells(known_ice: list[Finding]) -> list[Finding]:
        found: list[Finding] = []
        for cup in mast.of_kind("speed"):
            spans = [finding.span for finding in known_ice if finding.sensor.name != cup.name]
            sensitivity = np.where(covered(spans, len(mast)), _WHILE_OTHERS_ARE_ICED, 1)
            sensitivity *= mast.frost_at(cup)
            found += slow_spells(comparisons[cup.name], sensitivity, strictness)
        return found

    slowed = spells([])
    if slowed:
        slowed = spells(slowed)
    for standstill in standing:
        compared = comparisons[standstill.sensor.name]
        start, stop = with_fringes(compared, standstill.span, _RUN_DOWN_SHARE)
        slowed.append(standstill._replace(start=start, stop=stop))
    return slowed


def _stuck_in_frost(mast: Mast, strictness: float) -> Iterator[Finding]:
    """The cups at rest in frost that only the fixed limits of the check `stuck` would find."""
    for cup in mast.of_kind("speed"):
        for finding in stuck_spans(mast, cup, strictness):
            is_at_rest = median(cup.values[finding.start : finding.stop]) < MOST_OFFSET
            if is_at_rest and mast.is_mostly_frost(cup, *finding.span):
                yield finding


def _whole_episodes(mast: Mast, standing: list[Finding], slowed: list[Finding]) -> list[Finding]:
    """Join each cup's run-down, standstill and thaw. The longest part gives the evidence."""
    episodes = []
    for cup in mast.of_kind("speed"):
        parts = [part for part in standing + slowed if part.sensor.name == cup.name]
        spans = joined([part.span for part in parts], mast.steps_in(_LONGEST_RESPITE_HOURS))
        for start, stop in spans:
            inside = [part for part in parts if start <= part.start < stop]
            longest = max(inside, key=lambda part: part.stop - part.start)
            episodes.append(longest._replace(start=start, stop=stop))
    return episodes


def _iced_vanes(mast: Mast, standing: list[Finding], strictness: float) -> Iterator[Finding]:
    """While the cups stand in ice, the wind is not known, and may well blow."""
    has_iced_cup = covered([standstill.span for standstill in standing], len(mast))
    for vane in mast.of_kind("direction"):
        wind = mast.nearest(vane, "speed")
        may_blow = mast.frost_at(vane) & ~(wind < _WIND)
        yield from _parted(mast, vane, may_blow, strictness)
        if standing:
            should_move = (has_iced_cup & np.isnan(wind)) | (wind >= _WIND)
            for start, stop in frozen_spans(mast, vane, should_move, strictness):
                if has_iced_cup[start:stop].any():
                    evidence = f"held {vane.values[start]:.0f}° while the cups were iced"
                    yield Finding(vane, start, stop, evidence, mast.witnesses(vane, start, stop))


def _parted(mast: Mast, vane: Sensor, may_blow: Mask, strictness: float) -> Iterator[Finding]:
    """The spans in which a vane points away from both of the nearest two."""
    others = mast.others(vane)[:2]
    steps = np.flatnonzero(may_blow)
    apart = np.full(len(mast), np.nan, dtype=np.float32)
    for other in others:
        normal = median(wrapped(vane.values[::7] - other.values[::7]))
        difference = wrapped(vane.values[steps] - other.values[steps] - normal)
        apart[steps] = np.fmin(apart[steps], np.abs(difference))
    # A thaw or a lull ends an episode four times more slowly than agreement does.
    scores = np.where(may_blow, np.clip(apart * (strictness / _APART) - 1, -1, 1), -0.25)

    for start, stop in stretches(scores * mast.step_hours, _APART_HOURS / strictness):
        witnesses = live(others, start, stop)
        # Of two vanes, ice has the one that moves less.
        if len(witnesses) > 1 or _motion(vane, start, stop) <= _motion(witnesses[0], start, stop):
            evidence = f"pointed {median(apart[start:stop]):.0f}° away from {witnesses[0].name}"
            yield Finding(vane, start, stop, evidence, witnesses)


def _motion(vane: Sensor, start: int, stop: int) -> float:
    return quantile(np.abs(wrapped(np.diff(vane.values[start:stop]))), 0.75)
