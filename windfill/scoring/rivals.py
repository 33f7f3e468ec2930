"""What an analyst would do by hand, to score windfill against."""

import numpy as np

from windfill.arrays import Mask
from windfill.scoring.scores import Guess
from windfill.tower import Channel, Kind, Tower, channels_of, lead_of

# Sector regression as analysts do it: twelve sectors, and one line for those with few rows.
_SECTORS, _FEWEST_IN_SECTOR = 12, 50


def interpolation(lead: Channel, gone: Mask) -> Guess:
    known = np.flatnonzero(~np.isnan(lead.trusted) & ~gone)
    return Guess.point(np.interp(np.flatnonzero(gone), known, lead.trusted[known]))


def sector_regression(
    tower: Tower, lead: Channel, speeds: list[Channel], gone: Mask
) -> Guess | None:
    """A line in each of twelve sectors, on the anemometer that correlates best."""
    target = np.where(gone, np.nan, lead.trusted)
    pairs = [(one.trusted, ~np.isnan(target + one.trusted)) for one in speeds if one is not lead]
    pairs = [
        (one, both) for one, both in pairs if both.sum() >= _FEWEST_IN_SECTOR and np.ptp(one[both])
    ]
    if not pairs:
        return None
    source, both = max(pairs, key=lambda pair: np.corrcoef(pair[0][pair[1]], target[pair[1]])[0, 1])
    values = np.polyval(np.polyfit(source[both], target[both], 1), source)
    if vanes := channels_of(tower, Kind.DIRECTION):
        sector = np.rint(lead_of(vanes).trusted * (_SECTORS / 360)) % _SECTORS
        for rows in (sector == number for number in range(_SECTORS)):
            if (rows & both).sum() >= _FEWEST_IN_SECTOR and np.ptp(source[rows & both]):
                line = np.polyfit(source[rows & both], target[rows & both], 1)
                values[rows] = np.polyval(line, source[rows])
    return Guess.point(np.maximum(values[gone], 0))
