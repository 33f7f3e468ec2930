"""Recognise gusts that are reported only when they are strong, as in METAR and ISD."""

import numpy as np

from windfill.model.arrays import Times
from windfill.model.gaps import runs
from windfill.model.measurements import Channel

# With fewer gusts lacking, the rest are nearly a whole sample.
_LEAST_UNREPORTED = 0.1
# Gaps at random give 0.5. On four real records, a threshold of 3 to 10 knots above the mean
# gave 0.7 to 0.9.
_LEAST_AUC = 0.6
# In standard errors of the AUC.
_LEAST_Z = 3.0


def is_censored(gust: Channel, speed: Channel, times: Times) -> bool:
    """Whether a gust is missing because it was weak, judged by the mean speed of its cup.

    The statistic is the AUC of Mann and Whitney: the chance that the speed is higher at a step with
    a gust than at one without. Only the days with some gust count, since a sensor that was dead for
    a calm season is not censored. Steps follow each other closely, so the standard error is that
    for as many independent values as there are runs of gusts, 1 / sqrt(12 runs).
    """
    # Some archives write 0 for a gust that was not reported.
    is_reported = gust.trusted > 0
    days = times.astype("datetime64[D]")
    is_judged = gust.due & (speed.trusted > 0) & np.isin(days, np.unique(days[is_reported]))
    is_reported = is_reported[is_judged]
    if not is_reported.any() or np.mean(~is_reported) < _LEAST_UNREPORTED:
        return False

    speeds = speed.trusted[is_judged]
    without_gust = np.sort(speeds[~is_reported])
    lower = np.searchsorted(without_gust, speeds[is_reported], side="left")
    lower_or_equal = np.searchsorted(without_gust, speeds[is_reported], side="right")
    auc = np.mean(lower + lower_or_equal) / (2 * len(without_gust))
    z = (auc - 0.5) * np.sqrt(12 * len(runs(is_reported)))
    return bool(auc >= _LEAST_AUC and z >= _LEAST_Z)
