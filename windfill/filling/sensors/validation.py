"""Intervals and members for a plugin's estimates, by cross-validation on hidden stretches.

The built-in imputer knows how the error grows with the wind, the dead sensors and the distance
from a measurement. A plugin's error is taken to be that, together with how far the two estimates
lie apart. Hidden measurements then give the factor on it that holds 90% of them.
"""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windfill.filling.physics import Physics
from windfill.filling.plan import FillPlan
from windfill.filling.sensors.built_in import BuiltIn
from windfill.filling.usable import plugin_view
from windfill.model.arrays import Floats, Mask
from windfill.model.errors import listed
from windfill.model.gaps import from_first_to_last, runs
from windfill.model.limits import QUANTILE_95, WIDEST_ARC
from windfill.model.measurements import CUP_KINDS, Kind, Measurements, on_tower, without_values
from windfill.model.notes import Note
from windfill.plugin import Imputation, Imputer, Prediction, TooLittleData
from windfill.plugin.guard import guarded_imputation
from windfill.stats.circular import wrap_degrees

# Of the measured steps. With more hidden, a model would have too little left to learn from.
_SHARE, _MOST_OF_CHANNEL = 0.25, 0.4
# A channel's share is cut in so many stretches at least, as errors last for days, and at most.
_FEWEST_STRETCHES, _MOST_STRETCHES = 8, 400
_SPEED_CLAIM = 3  # A speed gets so many times the share of another channel.

# A short record is hidden from several times, until it has been as long as this in steps.
_ENOUGH_STEPS, _MOST_ROUNDS = 40_000, 3
# Errors last for hours, so a channel's own count for half only when there are so many.
_HALF_TRUST = 500


def hide_alike(
    measured: Mask, wanted: Mask, kinds: list[Kind], rng: np.random.Generator
) -> tuple[Mask, Mask]:
    """The cells to hide, and those of them to ask for. All masks are shaped (time, channel).

    Each stretch copies a real gap: its length, and which sensors were dead in it.
    """
    hidden, taken = np.zeros_like(measured), np.zeros(len(measured), dtype=bool)
    claims = wanted.any(axis=0) * np.where(np.array(kinds) == Kind.SPEED, _SPEED_CLAIM, 1)
    budgets = _SHARE * measured.any(axis=1).sum() * claims / claims.sum()
    for column in np.flatnonzero(claims):
        gaps, places = runs(wanted[:, column]), np.flatnonzero(measured[:, column])
        left = min(budgets[column], _SHARE * len(places))
        longest = max(int(left / _FEWEST_STRETCHES), 1)
        lengths = np.minimum(gaps[:, 1] - gaps[:, 0], longest)
        # So that each gap has its share of the hidden steps.
        chances = (gaps[:, 1] - gaps[:, 0]) / lengths
        for gap in rng.choice(len(gaps), _MOST_STRETCHES, p=chances / chances.sum()):
            length, start = lengths[gap], rng.choice(places)
            source = rng.integers(gaps[gap, 0], gaps[gap, 1] - length + 1)
            # A step stays on each side, so that two stretches do not run into one.
            if (
                start + length <= len(taken)
                and not taken[max(start - 1, 0) : start + length + 1].any()
            ):
                hidden[start : start + length] = ~measured[source : source + length]
                taken[start : start + length], left = True, left - length
            if left <= 0:
                break
    hidden &= measured
    hidden[:, hidden.sum(axis=0) > _MOST_OF_CHANNEL * measured.sum(axis=0)] = False
    return hidden, hidden & wanted.any(axis=0) & _with_a_peer(measured & ~hidden, kinds)


def _with_a_peer(live: Mask, kinds: list[Kind]) -> Mask:
    """The cells that would be sensor gaps: a cup is live, and so is one of their own kind."""

    def any_live(*own: Kind) -> Mask:
        return np.logical_or.reduce(live[:, np.isin(kinds, own)], axis=1)

    windy = any_live(Kind.SPEED, Kind.GUST)
    return np.stack([windy if one in CUP_KINDS else windy & any_live(one) for one in kinds], axis=1)


def cross_validated(
    imputer: Imputer, usual: Imputation, tower: Measurements, wanted: Mask, plan: FillPlan
) -> tuple[Imputation, list[Note]]:
    """The imputer's answer, made whole with `usual`, which is the built-in one's."""
    # Without the empty rows of an extension, whose length must change nothing.
    span = from_first_to_last(~np.isnan(tower.trusted.values).all(axis=1))
    shown, wanted, names = plugin_view(tower, span), wanted[span], tower.channel.values.tolist()
    try:
        own = guarded_imputation(imputer, shown, wanted, plan.stream("imputer"))
    except TooLittleData as lack:
        text = f"The record is too short for {imputer.name} ({str(lack) or 'too little data'}). "
        return usual, [Note("imputer", f"{text}The built-in imputer fills the sensor gaps.")]
    pairs = _pairs(own, usual, names, plan.physics)
    needs = any(np.isnan(one.own[1:])[:, ~one.declined].any() for one in pairs.values())
    factors = _factors(imputer, shown, wanted, plan) if needs else {}
    whole = {name: one.completed(factors.get(name, 1)) for name, one in pairs.items()}

    def draw(member: int) -> dict[str, Floats]:
        ours, theirs = (one.draw(member) if one.draw else {} for one in (usual, own))
        moved = {name: one.moved(ours[name], whole[name]) for name, one in pairs.items()}
        return moved | {n: np.where(np.isnan(one), moved[n], one) for n, one in theirs.items()}

    declined = [name for name, one in pairs.items() if one.declined.any()]
    count = sum(int(one.declined.sum()) for one in pairs.values())
    text = f"{imputer.name} gave no estimate for {count:,} values of {listed(declined, 4)}, so "
    notes = [Note("imputer", f"{text}the built-in imputer fills those.", n) for n in declined[:1]]
    return Imputation(whole, draw), notes


@dataclass(frozen=True)
class _Pair:
    """One channel's rows of mean, lower and upper limit, from the plugin and the built-in one."""

    own: Floats
    usual: Floats
    is_circular: bool

    @cached_property
    def declined(self) -> Mask:
        return np.isnan(self.own[0])

    @property
    def reach(self) -> Floats:
        """Half the width of the plugin's interval, but for the factor."""
        apart = self.less(self.own[0], self.usual[0])
        return np.hypot((self.usual[2] - self.usual[1]) / 2, QUANTILE_95 * apart)

    def less(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return wrap_degrees(one - other) if self.is_circular else one - other

    def completed(self, factor: float) -> Prediction:
        mean, sides = self.own[0], np.array([[-1], [1]])
        stated, reach = sides * (self.own[1:] - mean), factor * self.reach
        if self.is_circular:
            stated, reach = stated % 360, np.minimum(reach, WIDEST_ARC)
        limits = mean + sides * np.where(np.isnan(stated), reach, stated)
        return Prediction(*np.where(self.declined, self.usual, [mean, *limits]))

    def moved(self, drawn: Floats, to: Prediction) -> Floats:
        """A draw of the built-in imputer, about another mean and as wide as its interval."""
        width = np.maximum(self.usual[2] - self.usual[1], 1e-9)
        return to.mean + self.less(drawn, self.usual[0]) * (to.upper - to.lower) / width


def _pairs(
    own: Imputation, usual: Imputation, names: list[str], physics: Physics
) -> dict[str, _Pair]:
    pairs = {}
    for name, other in usual.predictions.items():
        column, table = names.index(name), np.array(own.predictions[name])
        table[0] = physics.bound(column, table[0])
        pairs[name] = _Pair(table, np.array(other), physics.floors[column] is None)
    return pairs


def _factors(
    imputer: Imputer, tower: Measurements, wanted: Mask, plan: FillPlan
) -> Mapping[str, float]:
    """A channel with few hidden values leans on the others of its kind, and they on 1."""
    names, truth = tower.channel.values.tolist(), tower.value.values
    scores: dict[str, list[float]] = defaultdict(list)
    for number in range(np.clip(_ENOUGH_STEPS // len(truth), 1, _MOST_ROUNDS)):
        rng = plan.stream("validation", number)
        hidden, asked = hide_alike(~np.isnan(truth), wanted, plan.kinds, rng)
        if not asked.any():
            continue
        given = without_values(tower, hidden)
        with suppress(TooLittleData):
            own = guarded_imputation(imputer, given, asked, rng)
            usual = BuiltIn().impute(given, on_tower(given, asked), rng)
            for name, one in _pairs(own, usual, names, plan.physics).items():
                column = names.index(name)
                errors = one.less(truth[asked[:, column], column], one.own[0])
                ratios = np.abs(errors) / np.maximum(one.reach, 1e-9)
                scores[name] += ratios[~np.isnan(ratios)].tolist()
    kinds, factors = dict(zip(names, plan.kinds, strict=True)), {}
    for name in names:
        peers = [one for key, own in scores.items() if kinds[key] is kinds[name] for one in own]
        factors[name] = _leaning(scores.get(name, []), _leaning(peers, 1))
    return factors


def _leaning(scores: list[float], prior: float) -> float:
    trust = len(scores) / (len(scores) + _HALF_TRUST)
    return prior + trust * (float(np.quantile(scores, 0.9)) - prior) if scores else prior
