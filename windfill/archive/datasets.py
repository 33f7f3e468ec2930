"""An xarray Dataset as a source, and a filled copy of it."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from netCDF4 import default_fillvals

from windfill.archive.changes import Changes
from windfill.archive.encoding import Encoding
from windfill.archive.source import Source, Variable

if TYPE_CHECKING:
    import xarray as xr

_EXACT_IN_FLOAT = 2**53
_PACKING = ("dtype", "scale_factor", "add_offset", "_Unsigned")
# These describe how the old number of rows was laid out on disk.
_LAYOUT = ("chunksizes", "original_shape", "contiguous", "preferred_chunks")


def dataset_source(dataset: "xr.Dataset", label: str) -> Source:
    variables = {}
    for name, variable in dataset.variables.items():
        attributes = dict(variable.attrs)
        if str(name) in dataset.data_vars:
            attributes.setdefault("coordinates", " ".join(map(str, dataset[name].coords)))
        repacking = None
        if "scale_factor" in variable.encoding or "add_offset" in variable.encoding:
            attributes = _with_range_unpacked(attributes, variable.encoding)
        if variable.dtype.kind == "f" and _stored_type(variable).kind in "iu":
            repacking = (
                float(str(variable.encoding.get("scale_factor", 1))),
                float(str(variable.encoding.get("add_offset", 0))),
            )
        dtype = (
            variable.dtype
            if isinstance(variable.dtype, np.dtype)
            else np.dtype("datetime64[us]" if variable.dtype.kind == "M" else object)
        )
        dimensions = tuple(map(str, variable.dims))
        variables[str(name)] = Variable(
            str(name),
            dimensions,
            variable.shape,
            dtype,
            attributes,
            partial(_values, variable, dtype),
            repacking,
            name_is_path=False,
        )
    return Source(label, dataset.attrs, variables)


def changed_dataset(
    dataset: "xr.Dataset", source: Source, changes: Changes, attributes: Mapping[str, Any]
) -> "xr.Dataset":
    import pandas as pd
    import xarray as xr

    updates = {update.name: update for update in changes.updates}
    variables = {}
    for name, old in dataset.variables.items():
        update, grown = updates.pop(str(name), None), set(old.dims) & set(changes.new_rows.sizes)
        if not update and not grown:
            variables[name] = old.copy(deep=True)
            continue
        values = update.values if update else changes.new_rows.values(source.variables[str(name)])
        encoding = {
            key: value for key, value in old.encoding.items() if not (grown and key in _LAYOUT)
        }
        if update and not _fits(values, encoding):
            encoding = {key: value for key, value in encoding.items() if key not in _PACKING}
        stated = (
            {
                key: value
                for key, value in update.attributes.items()
                if key in ("ancillary_variables", "actual_range")
            }
            if update
            else {}
        )
        if zone := getattr(old.dtype, "tz", None):
            values = pd.DatetimeIndex(values, tz="UTC").tz_convert(zone)
        variables[name] = _masked(xr.Variable(old.dims, values, {**old.attrs, **stated}, encoding))
    for name, update in updates.items():
        stated = {key: value for key, value in update.attributes.items() if key != "coordinates"}
        stored = (
            {"_FillValue": stated.pop("_FillValue")}
            if "_FillValue" in stated and "scale_factor" not in stated
            else {}
        )
        variables[name] = _masked(xr.Variable(update.dimensions, update.values, stated, stored))
    for variable in variables.values():
        variable.encoding = _with_one_missing_mark(variable.encoding)
    coordinates = {name: variables.pop(name) for name in dataset.coords}
    filled = xr.Dataset(
        variables, coordinates, {**dataset.attrs, **attributes, **changes.new_rows.coverage()}
    )
    filled.encoding = {key: value for key, value in dataset.encoding.items() if key != "source"}
    return filled


def _masked(variable: "xr.Variable") -> "xr.Variable":
    """netCDF's default mark for a missing integer is a plain number to xarray, so declare it."""
    marks = {"_FillValue", "missing_value"} & {*variable.attrs, *variable.encoding}
    if variable.dtype.kind not in "iu" or marks:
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


def _stored_type(variable: "xr.Variable") -> np.dtype[Any]:
    return np.dtype(variable.encoding.get("dtype", variable.dtype))


def _with_range_unpacked(attributes: dict[str, Any], encoding: Mapping[str, Any]) -> dict[str, Any]:
    """xarray unpacks the values, and leaves their valid range packed."""
    packing = {key: encoding[key] for key in _PACKING[1:] if key in encoding}
    dtype = np.dtype(encoding.get("dtype", float))
    packed = Variable("", (), (), dtype, attributes | packing, partial(np.empty, 0))
    return attributes | {"valid_range": np.array(Encoding(packed).valid_range())}


def _with_one_missing_mark(encoding: dict[str, Any]) -> dict[str, Any]:
    """xarray reads a variable with two different marks, but refuses to save it."""
    fill, missing = encoding.get("_FillValue"), encoding.get("missing_value")
    if fill is None or missing is None or np.array_equal(fill, missing):
        return encoding
    return {key: value for key, value in encoding.items() if key != "missing_value"}


def _values(variable: "xr.Variable", dtype: np.dtype[Any]) -> np.ndarray:
    if getattr(variable.dtype, "tz", None):
        return variable.to_index().tz_convert(None).to_numpy(dtype)
    return np.asarray(variable.values, dtype=dtype)


def _fits(values: np.ndarray, encoding: Mapping[str, Any]) -> bool:
    """Whether xarray can pack the values as it found them, without their wrapping round."""
    dtype = np.dtype(encoding.get("dtype", values.dtype))
    if dtype.kind not in "iu" or values.dtype.kind != "f":
        return True
    packed = np.rint((values - encoding.get("add_offset", 0)) / encoding.get("scale_factor", 1))
    marks = [encoding[key] for key in ("_FillValue", "missing_value") if key in encoding]
    beyond = (
        (packed < np.iinfo(dtype).min) | (packed > np.iinfo(dtype).max) | np.isin(packed, marks)
    )
    return not beyond.any() and (bool(marks) or not np.isnan(values).any())
