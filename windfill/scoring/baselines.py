"""The plain methods that an analyst would use, which the models must beat."""

from collections.abc import Sequence

import numpy as np

from windfill.model.arrays import Floats, Mask, Values
from windfill.model.measurements import Channel, Kind, Measurements, channels_of, lead_of
from windfill.scoring.scores import Prediction

INTERPOLATION = "linear interpolation"
SECTOR_REGRESSION = "sector regression"

# The usual sectors, of 30 degrees.
_SECTORS = 12
# A sector with fewer steps takes the line of all sectors together.
_FEWEST_STEPS = 50


def interpolation(lead: Channel, is_hidden: Mask) -> Prediction:
    """A straight line between the edges of each gap."""
    known_steps = np.flatnonzero(~np.isnan(lead.trusted) & ~is_hidden)
    estimate = np.interp(np.flatnonzero(is_hidden), known_steps, lead.trusted[known_steps])
    return Prediction.of_baseline(estimate)


def sector_regression(
    tower: Measurements, lead: Channel, speeds: Sequence[Channel], is_hidden: Mask
) -> Prediction | None:
    """A least-squares line in each direction sector, on the anemometer that correlates best.

    Returns None if no other anemometer shares enough steps with the lead.
    """
    target = np.where(is_hidden, np.nan, lead.trusted)

    def is_shared(source: Values) -> Mask:
        return ~np.isnan(target + source)

    def correlation(source: Values) -> float:
        steps = is_shared(source)
        return float(np.corrcoef(source[steps], target[steps])[0, 1])

    def line(source: Values, steps: Mask) -> Floats:
        return np.polyfit(source[steps], target[steps], 1)

    others = [speed.trusted for speed in speeds if speed is not lead]
    sources = [source for source in others if _can_fit(source[is_shared(source)])]
    if not sources:
        return None
    source = max(sources, key=correlation)
    estimate = np.polyval(line(source, is_shared(source)), source)

    vanes = channels_of(tower, Kind.DIRECTION)
    if vanes:
        sectors = np.rint(lead_of(vanes).trusted * (_SECTORS / 360)) % _SECTORS
        for sector in range(_SECTORS):
            in_sector = sectors == sector
            is_fitted = in_sector & is_shared(source)
            if _can_fit(source[is_fitted]):
                estimate[in_sector] = np.polyval(line(source, is_fitted), source[in_sector])
    return Prediction.of_baseline(np.maximum(estimate[is_hidden], 0))


def _can_fit(speeds: Values) -> bool:
    return len(speeds) >= _FEWEST_STEPS and bool(np.ptp(speeds) > 0)
