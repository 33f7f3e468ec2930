"""The default imputer, as a plugin offers one."""

import numpy as np
import xarray as xr

from windfill.filling.sensors.imputation import Groundwork
from windfill.model.options import DEFAULT_IMPUTER
from windfill.plugin import Imputation, Imputer, hookimpl


class BuiltIn(Imputer):
    """Regression by sector on all live sensors, corrected by a network and by the gap's edges."""

    name = DEFAULT_IMPUTER

    def __init__(self, groundwork: Groundwork | None = None) -> None:
        """A fill hands over the `groundwork` that its other stages need too."""
        self._groundwork = groundwork

    def impute(
        self, tower: xr.Dataset, wanted: xr.DataArray, rng: np.random.Generator
    ) -> Imputation:
        return (self._groundwork or Groundwork.of(tower, rng)).impute(wanted)


@hookimpl
def windfill_imputers() -> list[type[Imputer]]:
    return [BuiltIn]
