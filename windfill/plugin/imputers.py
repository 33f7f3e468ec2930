"""What an imputer is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import xarray as xr

from windfill.model.arrays import Floats
from windfill.plugin.generators import Prediction
from windfill.plugin.parameters import check_parameters


@dataclass(frozen=True)
class Imputation:
    """The answer of an imputer that has intervals of its own, and perhaps members too.

    Each array holds one channel's wanted steps, in the order of time. windfill supplies whatever
    is NaN or left out.

    Parameters
    ----------
    predictions : mapping
        By the channel's name, a `Prediction` in the channel's units.
    draw : callable, optional
        Given a member's number, it returns one random realisation, by the channel's name. The
        same number must give the same one. Number 0 is what the mode "draw" writes.

    Examples
    --------
    >>> mean = np.array([6.0, 7.0])
    >>> Imputation({"ws_80": Prediction(mean, mean - 0.4, mean + 0.4)}).draw is None
    True
    """

    predictions: Mapping[str, Prediction]
    draw: Callable[[int], Mapping[str, Floats]] | None = None


class Imputer(ABC):
    """A model of a whole tower, for gaps in which another sensor of the same kind is live.

    Only `name` and `impute` must be written. For parameters, subclass it as a dataclass whose
    fields are `parameter`s.

    Attributes
    ----------
    name : str
        What users give as the option ``imputer``.

    Examples
    --------
    >>> import windfill
    >>> class MeanOfSpeeds(Imputer):
    ...     name = "mean"
    ...     def impute(self, tower, wanted, rng):
    ...         speeds = tower.value.sel(channel=tower.kind == "speed")
    ...         return speeds.fillna(speeds.mean("channel"))
    >>> filled = windfill.fill(windfill.synthetic_tower(days=20), imputer=MeanOfSpeeds())
    >>> filled.attrs["windfill_imputer"]
    'mean'
    """

    name: ClassVar[str]

    def __post_init__(self) -> None:
        check_parameters(self)

    @abstractmethod
    def impute(
        self, tower: xr.Dataset, wanted: xr.DataArray, rng: np.random.Generator
    ) -> xr.DataArray | Imputation:
        """Learn from the tower, and estimate the wanted cells. Keep no state between calls.

        windfill calls it again with measurements hidden, to find how wide the intervals must be.

        Parameters
        ----------
        tower : xarray.Dataset
            One mast, as `windfill.open_tower` describes it, and read-only. ``value`` is NaN in
            gaps and for suspects, and never holds a fill.
        wanted : xarray.DataArray of bool
            On (time, channel): the cells to estimate.
        rng : numpy.random.Generator
            The only source of randomness to use.

        Returns
        -------
        xarray.DataArray or Imputation
            Estimates on (time, channel), in the tower's units. Only the wanted cells are read.
            The built-in imputer fills those that are NaN, and any channel that is left out.

        Raises
        ------
        TooLittleData
            If it can learn nothing from this tower. The built-in imputer then fills every gap.
        """
