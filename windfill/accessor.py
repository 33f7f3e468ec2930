"""The accessors `Dataset.windfill` and `DataArray.windfill`, which `import windfill` registers."""

from importlib import import_module
from types import MethodType
from typing import Any

import xarray as xr


class _ApiMethod:
    """A descriptor that offers the function of the same name in `windfill.api` as a method.

    The function is bound to the accessor's data as Python binds a method to `self`. The method
    therefore has the function's docstring, and its signature without the first parameter.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, accessor: "WindfillAccessor | None", owner: type) -> Any:
        # The API loads on first use, for the reason that `windfill/__init__.py` gives.
        api = import_module("windfill.api")
        function = getattr(api, self._name)
        if accessor is None:
            # It was looked up on the class, as `help` does.
            return function
        return MethodType(function, accessor._data)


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

    fill = _ApiMethod()
    extend = _ApiMethod()
    find_gaps = _ApiMethod()
    evaluate = _ApiMethod()
    summarize = _ApiMethod()
    compare = _ApiMethod()
    open_tower = _ApiMethod()
    check = _ApiMethod()
    plot = _ApiMethod()
    report = _ApiMethod()

    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data
