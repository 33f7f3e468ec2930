"""An SD or a gust that cannot belong to its mean."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.series import Mask, Series, count, quantile, runs

# A logger rounds, and counts whole pulses for a gust. So every rule allows this many m/s, and
# this share of the mean.
_SLACK = 0.6
_SLACK_SHARE = 0.05
# m/s. No such wind is without turbulence.
_TURBULENT_WIND = 4.0
# No sample is further from its mean than the root of their number, in SDs. Real gusts reach 8.
_MOST_SDS = 15.0
# A wild SD or gust is this many times the usual one, and at least this many m/s plus half the mean.
_TIMES_USUAL = 5.0
_LEAST_WILD = {"sd": 4.0, "gust": 20.0}
# A rule that this share of steps breaks shows that the channel is something else, such as a daily
# maximum or another cup's.
_MOSTLY = 0.5
# What is usual is learnt from one step in this many.
_SAMPLE_STRIDE = 5


class _Rule(NamedTuple):
    is_broken: Mask
    #: Ends the evidence.
    words: str


class Statistics(MastCheck):
    """A gust below its mean, a wind without turbulence, or either far beyond its mean."""

    name = "statistics"
    order = 80

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for cup in mast.of_kind("speed"):
            statistics = mast.statistics_of(cup)
            for sensor in statistics:
                partner = next((other for other in statistics if other.kind != sensor.kind), None)
                rules = _gust_rules if sensor.kind == "gust" else _sd_rules
                for rule in rules(mast, cup, sensor, partner, strictness):
                    yield from _breaches(mast, cup, sensor, rule)


def _breaches(mast: Mast, cup: Sensor, sensor: Sensor, rule: _Rule) -> Iterator[Episode]:
    breaches = np.count_nonzero(rule.is_broken)
    if not breaches or breaches >= _MOSTLY * count(sensor.values - cup.values):
        return
    for start, stop in runs(rule.is_broken).tolist():
        evidence = (
            f"read {sensor.values[start]:.2f} m/s with a mean of {cup.values[start]:.2f} m/s, "
            f"{rule.words}"
        )
        yield mast.episode(sensor, start, stop, evidence, [cup])


def _gust_rules(
    mast: Mast, cup: Sensor, gust: Sensor, sd: Sensor | None, strictness: float
) -> Iterator[_Rule]:
    slack = _slack(cup.values, strictness)
    excess = gust.values - cup.values
    usual = _usual_share(excess, cup.values) * cup.values
    yield _wild(excess, usual, _LEAST_WILD["gust"] * mast.jump_scale(cup), cup.values, strictness)
    yield _Rule(excess < -slack, "which no gust can be below")
    if sd:
        most = _MOST_SDS / strictness * sd.values + 5 * slack
        yield _Rule((excess > most) & (sd.values > 0), "too much for its SD")


def _sd_rules(
    mast: Mast, cup: Sensor, sd: Sensor, gust: Sensor | None, strictness: float
) -> Iterator[_Rule]:
    mean = cup.values
    usual = _usual_share(sd.values, mean) * mean
    yield _wild(sd.values, usual, _LEAST_WILD["sd"] * mast.jump_scale(cup), mean, strictness)

    # A logger that rounds its SD coarsely writes zero for light turbulence too.
    sample = sd.values[::_SAMPLE_STRIDE]
    resolution = quantile(sample[sample > 0], 0)
    may_round_to_zero = usual < 5 * resolution
    is_windy = mean > _TURBULENT_WIND / strictness
    yield _Rule(is_windy & (sd.values == 0) & ~may_round_to_zero, "as if the wind were steady")

    if gust:
        # Bhatia and Davis's bound, for samples between 0 and the gust: SD² <= mean (gust - mean).
        slack = _slack(mean, strictness)
        most = np.sqrt(mean * (gust.values - mean + slack).clip(0)) + slack
        yield _Rule((sd.values > most) & (gust.values > mean - slack), "too much for its gust")


def _slack(mean: Series, strictness: float) -> Series:
    return (_SLACK + _SLACK_SHARE * mean) / strictness


def _usual_share(excess: Series, mean: Series) -> float:
    """The share of the mean that an SD, or a gust's excess over it, passes in one step of ten."""
    shares = excess[::_SAMPLE_STRIDE] / mean[::_SAMPLE_STRIDE].clip(_TURBULENT_WIND)
    return quantile(shares, 0.9)


def _wild(excess: Series, usual: Series, least: float, mean: Series, strictness: float) -> _Rule:
    most = np.maximum(_TIMES_USUAL * usual, least + mean / 2) / strictness
    return _Rule(excess > most, "far more than this tower has in such a wind")
