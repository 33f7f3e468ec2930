"""Convert a DataFrame, a Series or a DataArray to the Dataset that windfill works on, and back.

`dataset_of` converts the caller's data on the way in, and `like` gives the filled Dataset the
caller's type on the way out.
"""

from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from windfill.io.formats import output_format
from windfill.io.formats.table_format import MEMBER
from windfill.model.errors import OptionError, listed
from windfill.text.columns import split_units

#: The types of data in memory that the API's signatures name.
InMemory: TypeAlias = xr.Dataset | xr.DataArray | pd.DataFrame
#: Annotates a function that returns the type that it was given.
Container = TypeVar("Container", xr.Dataset, xr.DataArray, pd.DataFrame)
#: Every type that `dataset_of` accepts, for `isinstance`.
IN_MEMORY = (xr.Dataset, xr.DataTree, xr.DataArray, pd.DataFrame, pd.Series)

# A DataArray or a Series without a name is taken to be a wind speed.
_DEFAULT_NAME = "speed"

# A Dataset with all of these variables is a result of `open_tower`.
_TOWER_VARIABLES = {"value", "kind", "channel", "boom"}

# These attributes start with "windfill_", but describe one variable and not the whole Dataset.
_VARIABLE_ATTRIBUTES = (
    output_format.KIND_ATTRIBUTE,
    output_format.MAST_ATTRIBUTE,
    output_format.NO_HEIGHT_ATTRIBUTE,
    output_format.HEADER_UNITS_ATTRIBUTE,
)


def dataset_of(name: str, given: Any) -> xr.Dataset:
    """Convert the caller's data to a Dataset, or raise an `OptionError`.

    Parameters
    ----------
    name
        The keyword that the data was passed as, for error messages.
    given
        An object of one of the types in `IN_MEMORY`. It is not changed.
    """
    if not isinstance(given, IN_MEMORY):
        raise OptionError(
            name,
            "must be an xarray Dataset or DataArray, or a pandas DataFrame, "
            f"not a {type(given).__name__}. Open a file with xarray.open_dataset.",
        )
    if isinstance(given, pd.DataFrame | pd.Series):
        return _frame_to_dataset(name, _as_frame(given))

    if isinstance(given, xr.DataArray):
        dataset = _array_to_dataset(given)
    elif isinstance(given, xr.DataTree):
        dataset = given.to_dataset()
    else:
        dataset = given
    if _TOWER_VARIABLES.issubset(dataset.variables):
        raise OptionError(
            name,
            "comes from open_tower, which is for looking at a site. "
            "Give the Dataset that it came from, or its file as xarray.open_dataset opens it.",
        )
    return dataset


def restore_container(given: Any, filled: xr.Dataset) -> InMemory:
    """Convert a filled Dataset back to the type of the data that the caller gave.

    A Series has no room for flags, so it comes back as a DataFrame. A DataTree comes back as a
    Dataset.
    """
    if isinstance(given, pd.DataFrame | pd.Series):
        return _dataset_to_frame(filled, _as_frame(given))
    if isinstance(given, xr.DataArray):
        return _dataset_to_array(filled, given)
    return filled


def _provenance(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Pick the global attributes that record how a fill was made.

    A DataArray or a DataFrame has no global attributes, so it carries these among its own.
    """
    provenance = {}
    for key, value in attributes.items():
        is_windfill_global = str(key).startswith("windfill_") and key not in _VARIABLE_ATTRIBUTES
        if is_windfill_global or key == "history":
            provenance[key] = value
    return provenance


# A DataArray, in both directions.


def _array_name(array: xr.DataArray) -> str:
    """Return the name that an array has as a variable of the Dataset."""
    return _DEFAULT_NAME if array.name is None else str(array.name)


def _array_to_dataset(array: xr.DataArray) -> xr.Dataset:
    """Wrap an array in a Dataset. For a filled array, this undoes `_dataset_to_array`."""
    provenance = _provenance(array.attrs)
    variable = array.copy(deep=False)
    variable.attrs = {key: value for key, value in array.attrs.items() if key not in provenance}
    dataset = variable.to_dataset(name=_array_name(array)).assign_attrs(provenance)
    added_by_fill = [name for name in array.coords if output_format.is_added(str(name))]
    return dataset.reset_coords(added_by_fill)


def _dataset_to_array(filled: xr.Dataset, given: xr.DataArray) -> xr.DataArray:
    """Take the filled array out of its Dataset, with its flags and intervals as coordinates."""
    array_name = _array_name(given)
    other_names = [name for name in filled.data_vars if name != array_name]
    array = filled.set_coords(other_names)[array_name]
    return array.rename(given.name).assign_attrs(_provenance(filled.attrs))


# What both directions need to know about a DataFrame.


def _as_frame(given: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Make a Series into a DataFrame of one column. Return a DataFrame unchanged."""
    if isinstance(given, pd.DataFrame):
        return given
    return given.to_frame(_DEFAULT_NAME if given.name is None else given.name)


def _time_column(keyword: str, frame: pd.DataFrame) -> Hashable | None:
    """Return the label of the column that holds the times, or None if the index holds them."""
    if isinstance(frame.index, pd.DatetimeIndex):
        return None
    time_columns = [label for label, dtype in frame.dtypes.items() if dtype.kind == "M"]
    if len(time_columns) != 1:
        raise OptionError(
            keyword,
            "needs times as its index, or in just one column. "
            "Set one with set_index, and turn text into times with pandas.to_datetime.",
        )
    return time_columns[0]


def _variable_name(label: Hashable) -> str:
    """Return the name that a column has in the Dataset: "ws_80m" for the label ("ws", "80m")."""
    if not isinstance(label, tuple):
        return str(label)
    levels = [str(level) for level in label]
    return "_".join(level for level in levels if level)


def _labels_by_name(frame: pd.DataFrame) -> dict[str, Hashable]:
    """Map the name that each column has in the Dataset to its label in the frame."""
    return {_variable_name(label): label for label in frame.columns}


# From a DataFrame to a Dataset.


def _frame_to_dataset(keyword: str, frame: pd.DataFrame) -> xr.Dataset:
    """Convert the numeric columns of a frame to variables on the dimension `time`."""
    _check_unique_names(keyword, frame)
    time_column = _time_column(keyword, frame)
    times = frame.index if time_column is None else frame[time_column]
    coordinates = {"time": pd.DatetimeIndex(times).rename("time")}
    variables = _as_variables(_numeric_columns(frame, time_column))
    return xr.Dataset(variables, coordinates, _provenance(frame.attrs))


def _check_unique_names(keyword: str, frame: pd.DataFrame) -> None:
    """Refuse a frame in which two columns would have the same name in the Dataset."""
    if len(_labels_by_name(frame)) == len(frame.columns):
        return
    is_repeated = frame.columns.to_flat_index().map(str).duplicated()
    repeated = [str(label) for label in frame.columns[is_repeated].unique()]
    raise OptionError(keyword, f"has two columns named {listed(repeated)}. Rename one of them.")


def _numeric_columns(frame: pd.DataFrame, time_column: Hashable | None) -> dict[str, np.ndarray]:
    """Return the values of each column that holds numbers, by its name in the Dataset."""
    columns = {}
    for name, label in _labels_by_name(frame).items():
        # The name "time" belongs to the coordinate.
        if label == time_column or name == "time":
            continue
        column = frame[label].infer_objects()
        is_numeric = column.dtype.kind in "fiu"
        if is_numeric:
            columns[name] = _column_values(name, column)
    return columns


def _column_values(name: str, column: pd.Series) -> np.ndarray:
    """Convert a numeric column to a numpy array.

    Integers become floats, since a fill lies between them, unless they are the flags or reasons of
    an earlier fill. So do pandas' nullable types, with NaN for NA.
    """
    has_numpy_dtype = isinstance(column.dtype, np.dtype)
    holds_codes = name.endswith((output_format.FLAG, output_format.REASON))
    if has_numpy_dtype and (column.dtype.kind == "f" or holds_codes):
        return column.to_numpy()
    return column.to_numpy(float, na_value=np.nan)


def _as_variables(columns: Mapping[str, np.ndarray]) -> dict[str, xr.Variable]:
    """Make a variable of each column, with the units that its heading states.

    The columns that hold the members of one channel are stacked into one variable.
    """
    variables = {}
    members: dict[str, list[np.ndarray]] = {}
    for name, values in columns.items():
        member_match = MEMBER.fullmatch(name)
        if member_match:
            name_without_number = member_match[1]
            members.setdefault(name_without_number, []).append(values)
        else:
            _, units = split_units(name)
            attributes = {"units": units} if units else {}
            variables[name] = xr.Variable("time", values, attributes)
    for name, realizations in members.items():
        variables[name] = xr.Variable((output_format.REALIZATION, "time"), realizations)
    return variables


# From a filled Dataset back to a DataFrame.


def _dataset_to_frame(filled: xr.Dataset, given: pd.DataFrame) -> pd.DataFrame:
    """Lay a fill over a copy of the caller's frame.

    The frame's own columns come first, and those that the fill added follow. A column that is not
    a channel keeps its values, and is empty in any new rows.
    """
    time_column = _time_column("dataset", given)
    indexed = given if time_column is None else given.set_index(time_column, drop=False)
    times = filled.indexes["time"].rename(indexed.index.name)
    frame = _reindex_on_times(indexed, times)

    labels = _labels_by_name(given)
    new_columns = {}
    for name, values in _filled_columns(filled).items():
        if name in labels:
            frame[labels[name]] = values
        else:
            new_columns[name] = values
    frame = _append_columns(frame, new_columns)

    # The times go back to where the caller had them.
    if time_column is None:
        frame.index = times
    else:
        frame[time_column] = times
    frame.attrs = {**given.attrs, **_provenance(filled.attrs)}
    return frame


def _reindex_on_times(frame: pd.DataFrame, times: pd.Index) -> pd.DataFrame:
    """Reindex a frame on new times, even where a time is repeated, which `reindex` refuses."""
    numbered = frame.set_axis(_number_repeats(frame.index))
    return numbered.reindex(_number_repeats(times)).set_axis(times)


def _number_repeats(times: pd.Index) -> pd.MultiIndex:
    """Make an index unique by pairing each time with the number of times that it came before."""
    earlier_count = pd.Series(times).groupby(times).cumcount()
    return pd.MultiIndex.from_arrays([times, earlier_count])


def _filled_columns(filled: xr.Dataset) -> dict[str, np.ndarray]:
    """Return each filled channel and all that the fill added, with a column for each member."""
    columns = {}
    for key in filled.data_vars:
        name = str(key)
        variable = filled.variables[key]
        is_filled_channel = name + output_format.FLAG in filled
        if name.endswith(output_format.MEMBERS):
            for number, member in enumerate(variable.values):
                columns[f"{name}_{number}"] = member
        elif is_filled_channel or output_format.is_added(name):
            columns[name] = variable.values
    return columns


def _append_columns(frame: pd.DataFrame, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Add columns on the right of a frame. The rows of the result are numbered from 0."""
    frame = frame.reset_index(drop=True)
    if not columns:
        return frame
    appended = pd.DataFrame(columns, index=frame.index)
    if frame.columns.nlevels > 1:
        empty_levels = [""] * (frame.columns.nlevels - 1)
        appended.columns = pd.MultiIndex.from_tuples([(name, *empty_levels) for name in columns])
    return pd.concat([frame, appended], axis=1)
