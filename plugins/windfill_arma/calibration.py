"""Make draws change as much within an hour as the measured speeds do.

The likelihood weighs the standardised series, in which the flutter of light wind looms large.
Carried back to speeds, the most likely process therefore tends to forget too fast.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from windfill_arma.clock import Clock
from windfill_arma.compiled import Floats
from windfill_arma.process import Process
from windfill_arma.transform import Transform

_PACES = 0.25, 2.0  # A clock that needs more than this points to a wrong model, not a slow one.
_FEWEST_PAIRS = 50  # Fewer give the mean square change to worse than a fifth.


def matching_pace(
    process: Process,
    transform: Transform,
    speeds: Floats,
    steps: NDArray[np.intp],
    clock: Clock,
    step: np.timedelta64,
) -> float:
    """The pace at which draws have the measured mean square change over an hour, or a longer step.

    `speeds` are the measured ones, with their step numbers and their clock.
    """
    lag = max(round(np.timedelta64(1, "h") / step), 1)
    _, early, late = np.intersect1d(steps + lag, steps, assume_unique=True, return_indices=True)
    if len(early) < _FEWEST_PAIRS:
        return 1.0
    measured = np.mean((speeds[late] - speeds[early]) ** 2)

    # Integrate over z at the start, its shock, and pairs spread evenly over the day.
    by_time_of_day = np.argsort(clock.minute[early], kind="stable")
    typical = by_time_of_day[np.linspace(0, len(early) - 1, 24).astype(np.intp)]
    grids = np.meshgrid(np.linspace(-4, 4, 81), np.linspace(-4, 4, 13), typical)
    z, shock, pair = grids[0].ravel(), grids[1].ravel(), grids[2].ravel()
    weights = np.exp(-(z**2 + shock**2) / 2)
    start, later = transform.restore(z, clock.part(early[pair])), clock.part(late[pair])

    def miss(pace: float) -> float:
        memory = process.at_pace(pace).autocorrelation(lag)[lag]
        end = transform.restore(memory * z + np.sqrt(max(1 - memory**2, 0)) * shock, later)
        return float((np.average((end - start) ** 2, weights=weights) - measured) ** 2)

    best = minimize_scalar(miss, bounds=_PACES, method="bounded", options={"xatol": 1e-3})
    return float(best.x) if best.fun < miss(1.0) else 1.0
