"""A DataFrame or a DataArray as the Dataset that windfill works on, and back again."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from windfill.io.formats import output_format as added
from windfill.io.formats.table_format import MEMBER
from windfill.model.errors import OptionError, listed
from windfill.text.columns import split_units

InMemory: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame
Container = TypeVar("Container", xr.Dataset, xr.DataArray, pd.DataFrame)
IN_MEMORY = (xr.Dataset, xr.DataTree, xr.DataArray, pd.DataFrame, pd.Series)
_NAMELESS = "speed"
_OF_A_VARIABLE = (
    added.KIND_ATTRIBUTE, added.MAST_ATTRIBUTE, added.NO_HEIGHT_ATTRIBUTE,
    added.HEADER_UNITS_ATTRIBUTE,
)  # fmt: skip


def dataset_of(name: str, given: Any) -> xr.Dataset:
    """`name` is the keyword that it came by."""
    if not isinstance(given, IN_MEMORY):
        kinds = (
            f"an xarray Dataset or DataArray, or a pandas DataFrame, not a {type(given).__name__}"
        )
        raise OptionError(name, f"must be {kinds}. Open a file with xarray.open_dataset.")
    if isinstance(given, pd.DataFrame | pd.Series):
        return _from_frame(name, _as_frame(given))
    dataset = _from_array(given) if isinstance(given, xr.DataArray) else given
    dataset = dataset.to_dataset() if isinstance(dataset, xr.DataTree) else dataset
    if {"value", "kind", "channel", "boom"} <= dataset.variables.keys():
        way = "Give the Dataset that it came from, or its file as xarray.open_dataset opens it."
        raise OptionError(name, f"comes from open_tower, which is for looking at a site. {way}")
    return dataset


def like(given: Any, filled: xr.Dataset) -> InMemory:
    """In the type of what was given. A Series has no room for flags, and becomes a DataFrame."""
    if isinstance(given, pd.DataFrame | pd.Series):
        return _to_frame(_as_frame(given), filled)
    if not isinstance(given, xr.DataArray):
        return filled
    name = _array_name(given)
    array = filled.set_coords([one for one in filled.data_vars if one != name])[name]
    return array.rename(given.name).assign_attrs(_of_the_whole(filled.attrs))


def _array_name(array: xr.DataArray) -> str:
    return _NAMELESS if array.name is None else str(array.name)


def _from_array(array: xr.DataArray) -> xr.Dataset:
    whole = _of_the_whole(array.attrs)
    own = array.copy(deep=False)
    own.attrs = {key: one for key, one in array.attrs.items() if key not in whole}
    dataset = own.to_dataset(name=_array_name(array)).assign_attrs(whole)
    return dataset.reset_coords([one for one in array.coords if added.is_added(str(one))])


def _of_the_whole(attributes: dict[Any, Any]) -> dict[Any, Any]:
    """The provenance, which a DataArray must carry among its own attributes."""
    ours = (key for key in attributes if str(key).startswith("windfill_") or key == "history")
    return {key: attributes[key] for key in ours if key not in _OF_A_VARIABLE}


def _as_frame(given: Any) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    return given.to_frame(_NAMELESS if given.name is None else given.name)


def _time_column(name: str, frame: pd.DataFrame) -> Any:
    """None if the times are its index."""
    if isinstance(frame.index, pd.DatetimeIndex):
        return None
    timed = [key for key, dtype in frame.dtypes.items() if dtype.kind == "M"]
    if len(timed) != 1:
        way = "Set one with set_index, and turn text into times with pandas.to_datetime."
        raise OptionError(name, f"needs times as its index, or in just one column. {way}")
    return timed[0]


def _titles(frame: pd.DataFrame) -> dict[str, Any]:
    """The label of each column, by the name that it gets."""
    return {
        "_".join(filter(None, map(str, k))) if isinstance(k, tuple) else str(k): k
        for k in frame.columns
    }


def _from_frame(name: str, frame: pd.DataFrame) -> xr.Dataset:
    if len(_titles(frame)) < len(frame.columns):
        twice = listed(map(str, frame.columns[frame.columns.astype(str).duplicated()].unique()))
        raise OptionError(name, f"has two columns named {twice}. Rename one of them.")
    timed = _time_column(name, frame)
    times = pd.DatetimeIndex(frame.index if timed is None else frame[timed])
    variables, members = {}, dict[str, list[np.ndarray]]()
    for title, label in _titles(frame).items():
        if label != timed and (values := _numbers(frame[label])) is not None:
            if found := MEMBER.fullmatch(title):
                members.setdefault(found[1], []).append(values)
            else:
                units = split_units(title)[1]
                variables[title] = xr.Variable("time", values, {"units": units} if units else {})
    variables.pop("time", None)
    variables |= {k: xr.Variable((added.REALIZATION, "time"), v) for k, v in members.items()}
    return xr.Dataset(variables, {"time": times.rename("time")}, _of_the_whole(frame.attrs))


def _numbers(column: pd.Series) -> np.ndarray | None:
    """Whole numbers become floats, since a fill lies between them."""
    column = column.infer_objects()
    if column.dtype.kind not in "fiu":
        return None
    if isinstance(column.dtype, np.dtype) and (column.dtype.kind == "f" or _is_code(column.name)):
        return column.to_numpy()
    return column.to_numpy(float, na_value=np.nan)


def _is_code(label: object) -> bool:
    return str(label).endswith((added.FLAG, added.REASON))


def _to_frame(given: pd.DataFrame, filled: xr.Dataset) -> pd.DataFrame:
    """Its own columns come first. Those that are no channel only gain the new rows."""
    timed, titles = _time_column("dataset", given), _titles(given)
    own = given if timed is None else given.set_index(timed, drop=False)
    times = filled.indexes["time"].rename(own.index.name)
    # A time may come twice, so each row is known by its time and its turn.
    rows = (
        pd.MultiIndex.from_arrays([t, pd.Series(t).groupby(t).cumcount()])
        for t in (own.index, times)
    )
    frame = own.set_axis(next(rows)).reindex(next(rows)).set_axis(times)
    new: dict[str, np.ndarray] = {}
    for title, variable in ((str(name), filled.variables[name]) for name in filled.data_vars):
        if title.endswith(added.MEMBERS):
            new |= {f"{title}_{number}": one for number, one in enumerate(variable.values)}
        elif added.is_added(title) or title + added.FLAG in filled:
            new[title] = variable.values
    for title in new.keys() & titles.keys():
        frame[titles[title]] = new.pop(title)
    gained = pd.DataFrame(new, times)
    if frame.columns.nlevels > 1:
        gained.columns = pd.MultiIndex.from_tuples(
            [(title, *[""] * (frame.columns.nlevels - 1)) for title in new]
        )
    frame = pd.concat([frame.reset_index(drop=True), gained.reset_index(drop=True)], axis=1)
    if timed is None:
        frame.index = times
    else:
        frame[timed] = times
    frame.attrs = {**given.attrs, **_of_the_whole(filled.attrs)}
    return frame
