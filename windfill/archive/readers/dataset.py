"""An xarray Dataset as a source."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from windfill.archive.cf.packing import Encoding
from windfill.archive.cf.source import Source, Variable

PACKING = ("dtype", "scale_factor", "add_offset", "_Unsigned")


def dataset_source(dataset: xr.Dataset, label: str) -> Source:
    variables = {}
    for name, variable in dataset.variables.items():
        attributes = dict(variable.attrs)
        if str(name) in dataset.data_vars:
            attributes.setdefault("coordinates", " ".join(map(str, dataset[name].coords)))
        repacking = None
        if "scale_factor" in variable.encoding or "add_offset" in variable.encoding:
            attributes = _with_range_unpacked(attributes, variable.encoding)
        if (
            variable.dtype.kind == "f"
            and np.dtype(variable.encoding.get("dtype", variable.dtype)).kind in "iu"
        ):
            scale, offset = map(variable.encoding.get, ("scale_factor", "add_offset"), (1, 0))
            repacking = float(str(scale)), float(str(offset))
        dtype = variable.dtype
        if not isinstance(dtype, np.dtype):
            dtype = np.dtype("datetime64[us]" if dtype.kind == "M" else object)
        dimensions, read = tuple(map(str, variable.dims)), partial(_values, variable, dtype)
        variables[str(name)] = Variable(
            str(name), dimensions, variable.shape, dtype, attributes, read, repacking, False
        )
    return Source(label, dataset.attrs, variables)


def _with_range_unpacked(attributes: dict[str, Any], encoding: Mapping[str, Any]) -> dict[str, Any]:
    """xarray unpacks the values, and leaves their valid range packed."""
    packing = {key: encoding[key] for key in PACKING[1:] if key in encoding}
    dtype = np.dtype(encoding.get("dtype", float))
    packed = Variable("", (), (), dtype, attributes | packing, partial(np.empty, 0))
    return attributes | {"valid_range": np.array(Encoding(packed).valid_range())}


def _values(variable: xr.Variable, dtype: np.dtype[Any]) -> np.ndarray:
    if getattr(variable.dtype, "tz", None):
        return variable.to_index().tz_convert(None).to_numpy(dtype)
    return np.asarray(variable.values, dtype=dtype)
