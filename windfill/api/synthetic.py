"""A tower to try windfill on."""

from collections.abc import Sequence
from numbers import Real
from typing import Annotated, Any

import numpy as np
import xarray as xr

from windfill.api.arguments import public
from windfill.model.limits import MOST_STEPS
from windfill.model.schema import Rule, checked, whole
from windfill.synthetic import STEPS_PER_DAY, make_synthetic


@public()
def synthetic_tower(
    days: int = 120, heights: Sequence[float] = (80, 60, 40), gaps: bool = True, seed: int = 0
) -> xr.Dataset:
    """Make up a met mast's record, to try windfill on. Nothing in it was measured.

    Parameters
    ----------
    days : int
        Its length, from 1 January 2024, in steps of 10 minutes.
    heights : sequence of float
        In metres.
    gaps : bool
        Whether to cut out an iced top anemometer, two outages and some short dropouts.
    seed : int
        The same seed gives the same weather.

    Returns
    -------
    xarray.Dataset
        As a CF file would be: at each height a speed, an SD and a gust in m/s and a direction in
        degrees, and one temperature in °C. It has shear by time of day, veer and a mast's shadow.

    Examples
    --------
    >>> import windfill
    >>> list(windfill.synthetic_tower(days=2, heights=[80]))
    ['speed_80m', 'direction_80m', 'sd_80m', 'gust_80m', 'temperature_2m']
    """
    checked("days", days, Annotated[int, whole(1, MOST_STEPS // STEPS_PER_DAY)])
    checked("heights", heights, Annotated[bool, Rule("positive numbers of metres", _positive)])
    checked("gaps", gaps, Annotated[bool, Rule("true or false", {0: False, 1: True}.get)])
    checked("seed", seed, Annotated[Any, Rule("a whole number from 0", np.random.default_rng)])
    return make_synthetic(days, heights, gaps, seed)


def _positive(numbers: Any) -> bool | None:
    each = [isinstance(n, Real) and 0 < float(n) < np.inf for n in numbers]
    return (bool(each) and all(each)) or None
