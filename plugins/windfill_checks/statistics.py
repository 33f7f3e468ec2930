"""An SD or a gust that cannot belong to its mean."""

from collections.abc import Iterator

import numpy as np

from windfill.plugin import Episode
from windfill_checks.mast import Mast, MastCheck, Sensor
from windfill_checks.series import Mask, quantile, runs

# m/s, and a share of the mean: a logger rounds, and counts whole pulses for a gust.
_SLACK, _SLACK_SHARE = 0.6, 0.05
_TURBULENT = 4.0  # m/s. No such wind is without turbulence.
# No sample is further from its mean than the root of their number, in SDs. Real ones reach 8.
_MOST_SDS = 15.0
_TIMES_USUAL, _LEAST_WILD = 5.0, {"sd": 4.0, "gust": 20.0}
# A rule that this share of steps breaks shows that the channel is something else, such as a daily
# maximum or another cup's.
_MOSTLY = 0.5


class Statistics(MastCheck):
    """A gust below its mean, a wind without turbulence, or either far beyond its mean."""

    name, order = "statistics", 80

    def episodes(self, mast: Mast, strictness: float) -> Iterator[Episode]:
        for cup in mast.all("speed"):
            own = [one for one in mast.sensors if one.cup == cup.name]
            for sensor in own:
                partner = next((one for one in own if one.kind != sensor.kind), None)
                for broken, why in _broken_rules(
                    cup, sensor, partner, strictness, mast.leeway(cup)
                ):
                    for start, stop in runs(broken).tolist() if broken.any() else ():
                        text = f"read {sensor.values[start]:.2f} m/s with a mean of "
                        text += f"{cup.values[start]:.2f} m/s, {why}"
                        yield mast.episode(sensor, start, stop, text, [cup])


def _broken_rules(
    cup: Sensor, sensor: Sensor, partner: Sensor | None, strictness: float, leeway: float
) -> Iterator[tuple[Mask, str]]:
    mean, own = cup.values, sensor.values
    slack, windy = (_SLACK + _SLACK_SHARE * mean) / strictness, mean > _TURBULENT / strictness
    excess = own - mean if sensor.kind == "gust" else own
    usual = quantile((excess / mean.clip(_TURBULENT))[::5], 0.9)
    wild = (
        np.maximum(_TIMES_USUAL * usual * mean, _LEAST_WILD[sensor.kind] * leeway + mean / 2)
        / strictness
    )
    rules = [(excess > wild, "far more than this tower has in such a wind")]
    if sensor.kind == "gust":
        rules += [(excess < -slack, "which no gust can be below")]
        if partner:
            reach = _MOST_SDS / strictness * partner.values + 5 * slack
            rules += [((excess > reach) & (partner.values > 0), "too much for its SD")]
    else:
        # A logger that rounds its SD coarsely writes zero for light turbulence too.
        least = quantile(np.where(own > 0, own, np.nan)[::5], 0)
        rules += [(windy & (own == 0) & ~(usual * mean < 5 * least), "as if the wind were steady")]
        if partner:
            # Bhatia and Davis's bound, for samples between zero and the gust.
            most = np.sqrt(mean * (partner.values - mean + slack).clip(0)) + slack
            rules += [((own > most) & (partner.values > mean - slack), "too much for its gust")]
    measured = np.count_nonzero(~np.isnan(excess))
    return ((broken, why) for broken, why in rules if broken.sum() < _MOSTLY * measured)
