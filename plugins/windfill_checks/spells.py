"""The hours in which a cup falls behind its witnesses, by more than weather can make it.

A slowed cup still stands in the same wind as its witness. So their ratio is steady from hour to
hour, the vanes beside them agree, and the cup's flutter shrinks with its speed. An inversion or a
jet also puts one cup far behind another, but then each is in its own layer of air: the ratio is
restless, the vanes part, and the slow cup is as lively as ever. And unusual shear bends the whole
profile, where a slowed cup puts a kink in it.

Each hour, a witness allows the cup's ratio (see `ratios`) to lie below normal by

    tolerance = sqrt(profile ** 2 + layering ** 2)

`profile` is what the shear of one layer allows, and `layering` grows with the restlessness, the
veer and any inversion. A spell is a CUSUM stretch of deficit / tolerance - 1, against the witness
that shows most.

The constants were chosen together, on planted ice and on the real weather of five masts, for the
fewest false spells at 90% found on the tallest.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windfill_checks.mast import Finding, Mast
from windfill_checks.ratios import SOFTENING, Ratio
from windfill_checks.series import (
    Series,
    Span,
    Steps,
    best_prefix,
    block_means,
    median,
    moving_mean,
    steps_outward,
    stretches,
    wrapped,
)

# Any profile allows a cup to lack this share, this many m/s, and this many SDs of its ratio.
_LEAST_SHARE = 0.08
_LEAST_SPEED = 0.6
_SDS = 1.8
# Stable air slows a cup against a higher one, by up to this much more shear exponent. Above
# this many m/s, the wind mixes the air, and the exponent falls as 1 / speed.
_STABLE_SHEAR = 0.4
_STABLE_WIND = 5.5
# Layers allow this many times the ratio's mean change from hour to hour, and this much for each
# degree by which the vanes part. Both are means over this many hours.
_TIMES_RESTLESSNESS = 2.0
_SHARE_PER_DEGREE = 0.02
_LAYER_HOURS = 9
# Where no two vanes can show the veer to a far witness, the restlessness counts this much more.
_WITHOUT_TWO_VANES = 2.0
# They allow this much more for each K of an inversion between the two cups.
_SHARE_PER_KELVIN = 0.1
# A spell is worth this many hours at twice the tolerance, and no hour counts for more than these.
_HOURS = 2.0
_MOST_SCORE = 2.0
# The score of an hour that is not searched. So a thaw does not end a spell at once.
_SCORE_ELSEWHERE = -0.2
# Against a witness more than this many metres away, a cup must have at most this much of its life.
_FAR = 20.0
_MOST_LIFE = 0.87
# Witnesses show an unusual shear if the exponents that they give agree to within this share, and
# the farthest is this many times as far as the nearest, in ln(z).
_SHEAR_TOLERANCE = 0.25
_LEAST_SPREAD_OF_RISES = 1.5
# Beside a spell, a cup is still slow if it lacks this share of the tolerance.
_FRINGE_SHARE = 0.33
# The fringe ends after this long, or once the cup has read normally for this long.
_FRINGE_HOURS = 24
_RECOVERED_HOURS = 2


@dataclass(frozen=True)
class Comparison:
    """A cup's ratio to a witness, hour by hour. Where a step is longer, an hour is a step."""

    mast: Mast
    ratio: Ratio

    def hourly(self, series: Series) -> Series:
        return block_means(series, self.mast.steps_in(1))

    @cached_property
    def deficit(self) -> Series:
        return -self.hourly(self.ratio.excess)

    @cached_property
    def severity(self) -> Series:
        """The deficit in tolerances."""
        return self.deficit / self.tolerance

    @cached_property
    def tolerance(self) -> Series:
        return np.hypot(self.profile, self.layering)

    @cached_property
    def profile(self) -> Series:
        ratio = self.ratio
        by_sector = _SDS * ratio.spreads
        if ratio.rise < 0:
            # In well-mixed air, a cup reads no more than a lower one.
            by_sector = np.maximum(by_sector, ratio.normals)
        elif ratio.rise == 0:
            # The mast's shadow on either cup may be shallower or deeper than usual.
            by_sector = np.maximum(by_sector, np.abs(ratio.normals))
        least = np.maximum(_LEAST_SHARE, _LEAST_SPEED / (self.hourly(ratio.cup.values) + SOFTENING))
        if ratio.rise > 0:
            wind = self.hourly(ratio.witnesses[0].values)
            stable_shear = _STABLE_SHEAR * _STABLE_WIND / np.maximum(wind, _STABLE_WIND)
            least = np.maximum(least, stable_shear * ratio.rise)
        return np.maximum(self.hourly(by_sector[ratio.sectors]), least)

    @cached_property
    def layering(self) -> Series:
        changes = np.abs(np.diff(self.deficit, prepend=np.float32(np.nan)))
        restlessness = moving_mean(changes, _LAYER_HOURS)
        veer = self._veer()
        if self.ratio.distance > _FAR:
            restlessness *= np.where(veer > 0, 1, _WITHOUT_TWO_VANES)
        return (
            _TIMES_RESTLESSNESS * restlessness
            + _SHARE_PER_DEGREE * veer
            + _SHARE_PER_KELVIN * self._inversion()
        )

    def _inversion(self) -> Series:
        """By how many K the air is warmer at the higher of the cup and the witness, or else 0."""
        difference = self.mast.air_at(self.ratio.witnesses[0]) - self.mast.air_at(self.ratio.cup)
        return np.fmax(self.hourly(difference) * np.sign(self.ratio.rise), 0)

    def _veer(self) -> Series:
        """The angle between the vanes nearest to the cup and to the witness, less the normal."""
        at_cup = self.mast.nearest(self.ratio.cup, "direction")
        at_witness = self.mast.nearest(self.ratio.witnesses[0], "direction")
        if at_cup is at_witness:
            return np.zeros(len(self.deficit))
        veer = wrapped(at_cup - at_witness)
        normal = median(veer[:: self.mast.steps_in(1)])
        return moving_mean(self.hourly(np.abs(wrapped(veer - normal))), _LAYER_HOURS)

    def fringe_severity(self, steps: Steps, share: float) -> Series:
        """The deficit at some steps, in units of this share of the tolerance.

        A cup must also read less than a witness far below it, or a well-mixed day beside an episode
        would pass for its run-down.
        """
        ratio = self.ratio
        tolerance = share * self.tolerance[steps // self.mast.steps_in(1)]
        if ratio.rise < 0 and ratio.distance > _FAR:
            well_mixed = ratio.normals[ratio.sectors[steps]]
            tolerance = np.maximum(tolerance, well_mixed + share * _LEAST_SHARE)
        return -ratio.excess[steps] / tolerance

    def tells(self, start: int, stop: int) -> bool:
        """Whether the witness is near, or the cup's flutter in a span has shrunk against its."""
        if self.ratio.distance <= _FAR:
            return True
        return self._life(slice(start, stop)) < _MOST_LIFE * self._normal_life

    @cached_property
    def _normal_life(self) -> float:
        return self._life(slice(None))

    def _life(self, steps: slice) -> float:
        """The sum of the cup's changes from one reading to the next, over the witness's."""
        cup = self.ratio.cup.values[steps]
        witness = self.ratio.witnesses[0].values[steps]
        has_both = ~np.isnan(cup + witness)
        witness_path = np.abs(np.diff(witness[has_both])).sum()
        return float(np.abs(np.diff(cup[has_both])).sum() / max(witness_path, 1e-9))


def _able_to_accuse(comparisons: list[Comparison]) -> list[Comparison]:
    """Leave out the witnesses far above a cup, if it has two below.

    Light air may lie under a strong wind for days. Only the cups below can show a kink in it.
    """
    if sum(comparison.ratio.rise < 0 for comparison in comparisons) < 2:
        return comparisons
    return [
        comparison
        for comparison in comparisons
        if comparison.ratio.rise <= 0 or comparison.ratio.distance <= _FAR
    ]


def slow_spells(
    comparisons: list[Comparison], sensitivity: Series, strictness: float
) -> Iterator[Finding]:
    """The spells of one cup, against any of its witnesses, since ice takes several cups at once.

    Parameters
    ----------
    sensitivity
        At each step, what divides the tolerance. It is 0 where no spell is looked for.
    """
    if not comparisons:
        return
    mast = comparisons[0].mast
    cup = comparisons[0].ratio.cup
    hour = mast.steps_in(1)
    weights = strictness * comparisons[0].hourly(sensitivity)
    cost = _HOURS / strictness

    accusers = _able_to_accuse(comparisons)
    for first, last in stretches(_scores(accusers, weights, slice(None)), cost):
        start = first * hour
        stop = min(last * hour, len(mast))
        telling = [comparison for comparison in accusers if comparison.tells(start, stop)]
        if not telling or not stretches(_scores(telling, weights, slice(first, last)), cost):
            continue
        if _is_shear(comparisons, slice(first, last)):
            continue
        best = max(telling, key=lambda comparison: np.nansum(comparison.severity[first:last]))
        # The first and the last hour may be slow only in part.
        trim = min(hour, (stop - start - 1) // 2)
        span = with_fringes(comparisons, (start + trim, stop - trim))
        yield Finding(cup, *span, best.ratio.evidence(start, stop), best.ratio.witnesses)


def _scores(comparisons: list[Comparison], weights: Series, hours: slice) -> Series:
    severity = np.fmax.reduce([comparison.severity[hours] for comparison in comparisons])
    scores = np.clip(severity * weights[hours] - 1, -1, _MOST_SCORE)
    return np.where(weights[hours] > 0, scores, _SCORE_ELSEWHERE)


def _is_shear(comparisons: list[Comparison], hours: slice) -> bool:
    """Whether the profile has no kink, but only an unusual shear exponent.

    The deficit then grows as ln(z_witness / z_cup) does. That of a slowed cup is the same against
    every sound witness.
    """
    rises = np.array([comparison.ratio.rise for comparison in comparisons])
    deficits = np.array([median(comparison.deficit[hours]) for comparison in comparisons])
    distances = np.array([comparison.ratio.distance for comparison in comparisons])
    is_level = (rises == 0) & ~np.isnan(deficits)
    is_apart = (rises != 0) & ~np.isnan(deficits)
    if not (distances[is_apart] > _FAR).any() or (deficits[is_level] > _LEAST_SHARE).any():
        return False
    rises = rises[is_apart]
    if np.abs(rises).max() < _LEAST_SPREAD_OF_RISES * np.abs(rises).min():
        return False
    exponents = deficits[is_apart] / rises
    return bool(np.ptp(exponents) < _SHEAR_TOLERANCE * np.abs(exponents).max())


def with_fringes(comparisons: list[Comparison], span: Span, share: float = _FRINGE_SHARE) -> Span:
    """Widen a span over the steps beside it in which the cup lacks this share of the tolerance."""
    if not comparisons:
        return span
    mast = comparisons[0].mast
    extents = []
    for steps in steps_outward(span, mast.steps_in(_FRINGE_HOURS), len(mast)):
        severities = [
            comparison.fringe_severity(steps, share) for comparison in _able_to_accuse(comparisons)
        ]
        scores = np.clip(np.fmax.reduce(severities) - 1, -1, 1)
        scores = np.nan_to_num(scores, nan=_SCORE_ELSEWHERE)
        extents.append(best_prefix(scores, mast.steps_in(_RECOVERED_HOURS)))
    return span[0] - extents[0], span[1] + extents[1]
