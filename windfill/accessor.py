"""`Dataset.windfill`, whichever of xarray and windfill is imported first."""

import sys
from importlib import import_module
from importlib.util import find_spec
from types import MethodType
from typing import Any


class _Method(str):
    """The function of this name in the API, as a method with its signature and its docstring."""

    def __get__(self, accessor: Any, _: type) -> Any:
        function = getattr(import_module("windfill.api"), self)
        return function if accessor is None else MethodType(function, accessor._dataset)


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


class _AfterXarray:
    """Waits for the import of xarray. Importing it here would slow `--help` and every idle pass."""

    _searching = False

    def find_spec(self, name: str, *_: Any) -> Any:
        if name != "xarray" or self._searching:
            return None
        self._searching = True
        try:
            spec: Any = find_spec(name)
        finally:
            self._searching = False
        if spec:
            load = spec.loader.exec_module
            spec.loader.exec_module = lambda module: _register_after(load, module)
        return spec


def _register_after(load: Any, module: Any) -> None:
    load(module)
    register_accessor()


def register_accessor() -> None:
    if not (xarray := sys.modules.get("xarray")):
        sys.meta_path.insert(0, _AfterXarray())
    elif "windfill" not in vars(xarray.Dataset):
        xarray.register_dataset_accessor("windfill")(WindfillAccessor)
        xarray.register_dataarray_accessor("windfill")(WindfillAccessor)
