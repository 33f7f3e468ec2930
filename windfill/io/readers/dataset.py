"""An xarray Dataset as a source."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from windfill.io.cf.packing import Encoding
from windfill.io.stores.source import Source, Variable
from windfill.model.errors import WindfillError

PACKING = ("dtype", "scale_factor", "add_offset", "_Unsigned")


def dataset_source(dataset: xr.Dataset, label: str) -> Source:
    variables = {}
    coordinates = {str(name): set(dataset.variables[name].dims) for name in dataset.coords}
    for name, variable in dataset.variables.items():
        attributes = dict(variable.attrs)
        if name not in coordinates:
            own = (key for key, dims in coordinates.items() if dims <= set(variable.dims))
            attributes.setdefault("coordinates", " ".join(own))
        repacking = None
        if "scale_factor" in variable.encoding or "add_offset" in variable.encoding:
            attributes = _with_range_unpacked(attributes, variable, f"{label}: {name}")
        if (
            variable.dtype.kind == "f"
            and np.dtype(variable.encoding.get("dtype", variable.dtype)).kind in "iu"
        ):
            scale, offset = map(variable.encoding.get, ("scale_factor", "add_offset"), (1, 0))
            repacking = float(str(scale)), float(str(offset))
        dtype = variable.dtype
        if not isinstance(dtype, np.dtype):
            attributes |= {"time_zone": "UTC"} if getattr(dtype, "tz", None) else {}
            dtype = np.dtype("datetime64[us]" if dtype.kind == "M" else object)
        dimensions, read = tuple(map(str, variable.dims)), partial(_values, variable, dtype)
        variables[str(name)] = Variable(
            str(name), dimensions, variable.shape, dtype, attributes, read, repacking, False, read
        )
    return Source(label, dataset.attrs, variables)


def _with_range_unpacked(
    attributes: dict[str, Any], variable: xr.Variable, label: str
) -> dict[str, Any]:
    """xarray unpacks the values, and leaves their valid range packed."""
    encoding = variable.encoding
    packing = {key: encoding[key] for key in PACKING[1:] if key in encoding}
    dtype = np.dtype(encoding.get("dtype", float))
    packed = Variable("", (), (), dtype, attributes | packing, partial(np.empty, 0))
    if "_Unsigned" not in packing and Encoding(packed).is_unsigned:
        raise WindfillError(
            f"{label} is unsigned by its valid range, which xarray has ignored, so its highest "
            "values came out negative. Open the file with mask_and_scale=False."
        )
    return attributes | {"valid_range": np.array(Encoding(packed).valid_range())}


def _values(variable: xr.Variable, dtype: np.dtype[Any], part: Any = None) -> np.ndarray:
    variable = variable if part is None else variable[part]
    if getattr(variable.dtype, "tz", None):
        return variable.to_index().tz_convert(None).to_numpy(dtype)
    return np.asarray(variable.values, dtype=dtype)
