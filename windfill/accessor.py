"""`Dataset.windfill` and `DataArray.windfill`."""

from importlib import import_module
from types import MethodType
from typing import Any

import xarray as xr


class _Method(str):
    """The function of this name in the API, as a method with its signature and its docstring."""

    def __get__(self, accessor: Any, _: type) -> Any:
        function = getattr(import_module("windfill.api"), self)
        return function if accessor is None else MethodType(function, accessor._dataset)


@xr.register_dataset_accessor("windfill")
@xr.register_dataarray_accessor("windfill")
class WindfillAccessor:
    """Each function of the API that takes a Dataset, as a method of a Dataset or a DataArray.

    It also has `plot` and `report`, for a notebook.

    Examples
    --------
    >>> import windfill
    >>> dataset = windfill.synthetic_tower(days=20)
    >>> dataset.windfill.fill(seed=1).equals(windfill.fill(dataset, seed=1))
    True
    """

    fill, extend, find_gaps = map(_Method, ("fill", "extend", "find_gaps"))
    evaluate, summarize, compare = map(_Method, ("evaluate", "summarize", "compare"))
    open_tower, check, plot, report = map(_Method, ("open_tower", "check", "plot", "report"))

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
