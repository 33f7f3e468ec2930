"""The public function that makes a synthetic tower to try windfill on."""

from collections.abc import Sequence
from numbers import Real
from typing import Annotated, Any

import numpy as np
import xarray as xr

from windfill.api.arguments import public
from windfill.model.limits import MOST_STEPS
from windfill.model.schema import Rule, checked, whole
from windfill.synthetic import STEPS_PER_DAY, make_synthetic


def _check_heights(heights: Any) -> None:
    """Refuse anything but one or more positive, finite numbers."""
    heights = list(heights)
    if not heights:
        raise ValueError(heights)
    for height in heights:
        if not isinstance(height, Real) or not 0 < float(height) < np.inf:
            raise ValueError(height)


def _check_switch(value: Any) -> None:
    """Refuse anything but True, False and the numbers that equal them."""
    if value not in {False, True}:
        raise ValueError(value)


_Days = Annotated[int, whole(1, MOST_STEPS // STEPS_PER_DAY)]
_Heights = Annotated[Any, Rule("positive numbers of metres", _check_heights)]
_Switch = Annotated[Any, Rule("true or false", _check_switch)]
# Any seed that numpy accepts will do.
_Seed = Annotated[Any, Rule("a whole number from 0", np.random.default_rng)]


@public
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
    checked("days", days, _Days)
    checked("heights", heights, _Heights)
    checked("gaps", gaps, _Switch)
    checked("seed", seed, _Seed)
    return make_synthetic(days, heights, gaps, seed)
