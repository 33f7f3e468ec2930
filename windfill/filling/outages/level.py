"""Bring the draw of each long outage to the mean that is expected of it.

A free draw has a random mean of its own, which only adds error to the mean and the energy of the
record. Scaling keeps its calms, and its relative variability.
"""

import numpy as np
import scipy

from windfill.model.arrays import Floats, Steps

# A shorter outage is a single turn of the weather, which scaling would flatten.
_SHORTEST_HOURS = 6
# The factor sets in over this time at each edge, so that the draw still joins the measurements.
_FADING_HOURS = 3
# A draw that is further off than this factor is mostly calm or a storm, and is scaled only so far.
_LARGEST_FACTOR = 2.5


def at_expected_means(
    drawn: Floats, expected: Floats, spans: Steps, known: np.ndarray, steps_per_hour: float
) -> Floats:
    """Scale each outage to v' = v0 + (v - v0) exp(c f), with the c that gives the expected mean.

    v0 is the least known speed, which stands for a calm, and f fades from 0 at the edges to 1. No
    speed is raised above the greatest that is known. An open-ended extension stays as it is.

    Parameters
    ----------
    drawn, expected
        The speeds of all the spans, end to end, in m/s.
    known
        The speed at every step, with NaN where it is unknown.
    """
    calm = float(np.nanmin(known))
    greatest = float(np.nanmax(known))
    is_known = np.append(~np.isnan(known), False)
    scaled = drawn.copy()
    first = 0
    for start, stop in spans.tolist():
        part = slice(first, first + stop - start)
        first = part.stop
        is_long = stop - start >= _SHORTEST_HOURS * steps_per_hour
        if is_long and is_known[start - 1] and is_known[stop]:
            steps_from_edge = np.minimum(
                np.arange(1, stop - start + 1), np.arange(stop - start, 0, -1)
            )
            fade = np.minimum(steps_from_edge / (_FADING_HOURS * steps_per_hour), 1)
            scaled[part] = _scaled(drawn[part], expected[part].mean(), fade, calm, greatest)
    return scaled


def _scaled(speeds: Floats, mean: float, fade: Floats, calm: float, greatest: float) -> Floats:
    above_calm = np.maximum(speeds - calm, 0)

    def speeds_at(log_factor: float) -> Floats:
        scaled = speeds + above_calm * np.expm1(log_factor * fade)
        return np.minimum(scaled, np.maximum(speeds, greatest))

    def excess(log_factor: float) -> float:
        return float(speeds_at(log_factor).mean() - mean)

    limit = float(np.log(_LARGEST_FACTOR))
    if excess(-limit) >= 0:
        return speeds_at(-limit)
    if excess(limit) <= 0:
        return speeds_at(limit)
    return speeds_at(scipy.optimize.brentq(excess, -limit, limit))
