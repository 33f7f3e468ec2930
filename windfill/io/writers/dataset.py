"""A filled copy of an xarray Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from netCDF4 import default_fillvals

from windfill.io.formats.output_format import ORIGINAL
from windfill.io.readers.dataset import PACKING
from windfill.io.stores.source import Source
from windfill.io.writers.changes import Changes
from windfill.io.writers.variables import Update

_EXACT_IN_FLOAT = 2**53
# These describe how the old number of rows was laid out on disk.
_LAYOUT = ("chunksizes", "original_shape", "contiguous", "preferred_chunks")
_MARKS = ("_FillValue", "missing_value")
_RESTATED = ("ancillary_variables", "actual_range", "missing_value")


def changed_dataset(
    dataset: xr.Dataset, source: Source, changes: Changes, attributes: Mapping[str, Any]
) -> xr.Dataset:
    updates = {update.name: update for update in changes.updates}
    variables = {}
    for name, old in dataset.variables.items():
        update, described = updates.pop(str(name), None), source.variables[str(name)]
        grown = changes.new_rows.changes(described)
        if not update and not grown:
            variables[name] = old.copy(deep=True)
            continue
        values = update.values if update else changes.new_rows.values(described)
        stale = _LAYOUT * bool(grown) + PACKING * bool(update and not _fits(values, old.encoding))
        encoding = {key: value for key, value in old.encoding.items() if key not in stale}
        own = update.attributes if update else changes.new_rows.attributes(described, values)
        stated = {key: one for key, one in own.items() if key in _RESTATED or not update}
        # xarray counts times anew when it saves them.
        untrue = "valid_" if values.dtype.kind in "MO" else ()
        stated = {
            key: one for key, one in old.attrs.items() if not str(key).startswith(untrue)
        } | stated
        if getattr(old.dtype, "tz", None):
            values = pd.DatetimeIndex(values, tz="UTC").astype(old.dtype)
        variables[name] = _masked(xr.Variable(old.dims, values, stated, encoding))
    for name, update in updates.items():
        if name.endswith(ORIGINAL):
            variables[name] = _original(update, dataset.variables[update.like])
            continue
        stated = {key: value for key, value in update.attributes.items() if key != "coordinates"}
        marked = "_FillValue" in stated and "scale_factor" not in stated
        stored = {"_FillValue": stated.pop("_FillValue")} if marked else {}
        variables[name] = _masked(xr.Variable(update.dimensions, update.values, stated, stored))
    for variable in variables.values():
        variable.encoding = _with_one_missing_mark(variable.encoding)
    coordinates = {name: variables.pop(name) for name in dataset.coords}
    filled = xr.Dataset(
        variables, coordinates, {**dataset.attrs, **attributes, **changes.new_rows.coverage()}
    )
    filled.encoding = {key: value for key, value in dataset.encoding.items() if key != "source"}
    return filled


def _original(update: Update, like: xr.Variable) -> xr.Variable:
    """The replaced readings of a variable: decoded as far as it is, and to be saved as it is."""
    attributes = {key: value for key, value in update.attributes.items() if key != "coordinates"}
    if attributes.keys() & set(PACKING) or like.attrs.keys() & set(_MARKS):
        return xr.Variable(update.dimensions, update.values, attributes)

    mark = attributes.pop("_FillValue")
    values = update.values
    encoding = {key: like.encoding[key] for key in (*PACKING, *_MARKS) if key in like.encoding}
    if values.dtype.kind in "iu":
        encoding = {"dtype": values.dtype, "_FillValue": _storable(mark)}
        values = np.where(values == mark, np.nan, values)
    elif not _fits(values, encoding):
        encoding = {}
    return xr.Variable(update.dimensions, values, attributes, encoding)


def _masked(variable: xr.Variable) -> xr.Variable:
    """netCDF's default mark for a missing integer is a plain number to xarray, so declare it."""
    marks = set(_MARKS) & {*variable.attrs, *variable.encoding}
    if variable.dtype.kind not in "iu" or variable.dtype.itemsize == 1 or marks:
        return variable
    mark = variable.dtype.type(default_fillvals[variable.dtype.str[1:]])
    missing = variable.values == mark
    if not missing.any():
        return variable
    if np.abs(variable.values[~missing].astype(float)).max(initial=0) >= _EXACT_IN_FLOAT:
        variable.attrs["_FillValue"] = mark
        return variable
    masked = variable.copy(data=np.where(missing, np.nan, variable.values))
    masked.encoding |= {"dtype": variable.dtype, "_FillValue": _storable(mark)}
    return masked


def _storable(mark: np.integer[Any]) -> np.integer[Any]:
    """xarray puts the mark in as a float, which cannot hold that of a 64-bit type."""
    return mark if mark.itemsize < 8 else type(mark)(int(np.sign(mark)) * _EXACT_IN_FLOAT)


def _with_one_missing_mark(encoding: dict[str, Any]) -> dict[str, Any]:
    """xarray reads a variable with two different marks, but refuses to save it."""
    fill, missing = encoding.get("_FillValue"), encoding.get("missing_value")
    if fill is None or missing is None or np.array_equal(fill, missing):
        return encoding
    return {key: value for key, value in encoding.items() if key != "missing_value"}


def _fits(values: np.ndarray, encoding: Mapping[str, Any]) -> bool:
    """Whether xarray can pack the values as it found them, without their wrapping round."""
    dtype = np.dtype(encoding.get("dtype", values.dtype))
    if dtype.kind not in "iu" or values.dtype.kind != "f":
        return True
    packed = np.rint((values - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1))
    marks = [encoding[key] for key in _MARKS if key in encoding]
    held = np.iinfo(dtype)
    beyond = (packed < held.min) | (packed > held.max) | np.isin(packed, marks)
    return not beyond.any() and (bool(marks) or not np.isnan(values).any())
