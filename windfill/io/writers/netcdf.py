"""Write a changed netCDF file: a byte copy with additions, or a rebuild if rows are added."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from windfill.io.formats.output_format import REALIZATION
from windfill.io.readers.netcdf import LOCK, describe, groups, open_netcdf, path_of
from windfill.io.stores.source import Source
from windfill.io.writers.changes import Changes
from windfill.io.writers.variables import Update

_CHUNK_VALUES = 1 << 14  # Larger chunks compress more slowly, and are seldom free of fills.
_FEW, _LONG = 500, 200_000  # Values.
_CODECS = ("zlib", "zstd", "bzip2")
#: Gives a file's changes and its new global attributes, or None if it is to stay as it is.
Plan = Callable[[Source], tuple[Changes, Mapping[str, Any]] | None]


class _File(netCDF4.Dataset):
    """Stays in define mode until told otherwise.

    netCDF4 leaves it after every variable and attribute of a classic file, and the library then
    moves all the data, which makes adding n variables cost n squared.
    """

    def _redef(self) -> None:
        pass

    def _enddef(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        try:
            self.close()
        finally:
            # After a close that fails, netCDF4 would close again, and the library then crashes.
            base: Any = netCDF4.Dataset
            base._isopen.__set__(self, 0)

    @contextmanager
    def defining(self) -> Iterator[None]:
        base: Any = netCDF4.Dataset
        if self.data_model != "NETCDF4":
            base._redef(self)
        yield
        if self.data_model != "NETCDF4":
            base._enddef(self)


def write_netcdf(original: Path, path: Path, plan: Plan, adds_rows: bool) -> Changes | None:
    """Write `original` to `path` with the changes of `plan`. With none, `path` is of no use."""
    if not adds_rows:
        # Planned from the copy itself, so that each chunk that changes is unpacked only once.
        shutil.copyfile(original, path)
        with LOCK, _File(path, "r+") as file:
            source = describe(file, str(original))
            if not (planned := plan(source)):
                return None
            if not _needs_rebuild(file, source, planned[0]):
                _apply(file, None, source, *planned)
                return planned[0]
    with open_netcdf(original) as (old, source):
        if planned := plan(source):
            model: Any = old.data_model
            with _File(path, "w", format=model) as file:
                _apply(file, old, source, *planned)
        return planned[0] if planned else None


def _needs_rebuild(file: netCDF4.Dataset, source: Source, changes: Changes) -> bool:
    changed = [file[one.name] for one in changes.updates if one.name in source.variables]
    # netcdf-c 4.9 garbles what it writes to a big-endian variable of a file that it reopened.
    big_endian = any(one.endian() == "big" for one in changed)
    # It also quantizes anew, by each value's place in the write, and so would alter measurements.
    quantized = any(key.startswith("_Quantize") for one in changed for key in one.ncattrs())
    return bool(_fixed_dimensions(file, changes) or big_endian or quantized)


def _fixed_dimensions(file: netCDF4.Dataset, changes: Changes) -> set[str]:
    """A classic file's record dimension must come first, and with members it cannot."""
    return {
        dimension
        for update in changes.updates
        if update.dimensions[0] == REALIZATION and file.data_model != "NETCDF4"
        for dimension in update.dimensions[1:]
        if file.dimensions[dimension].isunlimited()
    }


def _apply(
    file: _File,
    old: netCDF4.Dataset | None,
    source: Source,
    changes: Changes,
    attributes: Mapping[str, Any],
) -> None:
    """To a copy, or to an empty file that is rebuilt from the `old` one."""
    with file.defining():
        if old is not None:
            _copy_definitions(old, file, changes.new_rows.sizes, _fixed_dimensions(old, changes))
        for update in changes.updates:
            _define(file, update, update.name in source.variables)
        _set_attributes(file, {**attributes, **changes.new_rows.coverage()})
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    updated = {update.name for update in changes.updates}
    for name, variable in source.variables.items() if old is not None else ():
        if name not in updated:
            values = changes.new_rows.values(variable)
            _put(file[name], values)
            if stale := changes.new_rows.attributes(variable, values):
                with file.defining():
                    _set_attributes(file[name], stale)
    for update in changes.updates:
        if update.name not in source.variables and "_FillValue" in update.attributes:
            _put_sparse(file[update.name], update.values, update.attributes["_FillValue"])
        elif old is not None or not update.is_as_stored:
            _put(file[update.name], update.values)
        if update.values.size >= _LONG and file.data_model.startswith("NETCDF4"):
            # HDF5 would hold each variable's chunks in memory until the file is closed.
            file[update.name].set_var_chunk_cache(0)


def _define(file: _File, update: Update, exists: bool) -> None:
    attributes = dict(update.attributes)
    fill_value = attributes.pop("_FillValue", None)
    if not exists:
        if update.dimensions[0] == REALIZATION and REALIZATION not in file.dimensions:
            file.createDimension(REALIZATION, len(update.values))
        storage: dict[str, Any] = {}
        dimensions = [name.rpartition("/")[2] for name in update.dimensions]
        if update.like and file.data_model.startswith("NETCDF4") and not _is_plain(file, update):
            # Nearly all of what is added is one repeated value, which the lightest setting removes.
            storage = {"compression": "zlib", "complevel": 1, "chunksizes": _chunks(update)}
            storage["shuffle"] = update.dimensions[0] == REALIZATION
        dtype = update.values.dtype.newbyteorder("=")
        file.createVariable(update.name, dtype, dimensions, fill_value=fill_value, **storage)
    _set_attributes(file[update.name], attributes)


def _is_plain(file: _File, update: Update) -> bool:
    """The index of chunks would take more room and time than so few values do."""
    return update.values.size <= _FEW and file[update.like].chunking() == "contiguous"


def _chunks(update: Update) -> list[int]:
    chunks = [max(size, 1) for size in update.values.shape]
    if update.dimensions[0] == REALIZATION:
        chunks[0] = 1
    longest = int(np.argmax(chunks))
    fitting = _CHUNK_VALUES * chunks[longest] // np.prod(chunks)
    chunks[longest] = int(np.clip(fitting, 1, chunks[longest]))
    return chunks


def _copy_definitions(
    original: netCDF4.Dataset, file: _File, sizes: Mapping[str, int], fixed: set[str]
) -> None:
    types: dict[str, Any] = {}
    for old in groups(original):
        new = file if old is original else file.createGroup(old.path)
        for name, dimension in old.dimensions.items():
            unlimited = dimension.isunlimited() and name not in fixed
            size = sizes.get(path_of(old, name), len(dimension))
            new.createDimension(name, None if unlimited else size)
        enums = old.enumtypes.items()
        types |= {key: new.createEnumType(one.dtype, key, one.enum_dict) for key, one in enums}
        types |= {name: new.createVLType(one.dtype, name) for name, one in old.vltypes.items()}
        types |= {key: new.createCompoundType(one.dtype, key) for key, one in old.cmptypes.items()}
        _set_attributes(new, _stored_attributes(old))
        for name, variable in old.variables.items():
            attributes = _stored_attributes(variable)
            own_type = not isinstance(variable.datatype, np.dtype) and variable.dtype is not str
            dtype = types[variable.datatype.name] if own_type else variable.dtype
            storage = _storage(variable, sizes, fixed)
            if attributes.pop("_FillValue", None) is not None:
                storage["fill_value"] = variable.getncattr("_FillValue")
            copy = new.createVariable(name, dtype, variable.dimensions, **storage)
            _set_attributes(copy, attributes)


def _storage(variable: Any, sizes: Mapping[str, int], fixed: set[str]) -> dict[str, Any]:
    filters, chunks = variable.filters(), variable.chunking()
    if not filters:
        return {}
    storage = {key: filters[key] for key in ("shuffle", "fletcher32", "complevel")}
    storage["endian"] = variable.endian()
    storage["compression"] = next((one for one in _CODECS if filters[one]), None)
    if szip := filters["szip"]:
        storage |= {"compression": "szip", **{f"szip_{key}": one for key, one in szip.items()}}
    if blosc := filters["blosc"]:
        storage |= {"compression": blosc["compressor"], "blosc_shuffle": blosc["shuffle"]}
    if chunks != "contiguous":
        lengths = [
            np.inf
            if one.isunlimited() and one.name not in fixed
            else max(sizes.get(path_of(one.group(), one.name), len(one)), 1)
            for one in variable.get_dims()
        ]
        storage["chunksizes"] = [int(min(pair)) for pair in zip(chunks, lengths, strict=True)]
    return storage


def _stored_attributes(owner: Any) -> dict[str, Any]:
    """Text as its own bytes, whatever their encoding."""
    attributes = {}
    for name in owner.ncattrs():
        value = owner.getncattr(name)
        if isinstance(value, str) and not value.isascii():
            value = owner.getncattr(name, encoding="latin-1").encode("latin-1")
        attributes[name] = value
    return attributes


def _set_attributes(owner: Any, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        owner.setncattr(name, value)


def _put_sparse(variable: Any, values: np.ndarray, mark: Any) -> None:
    """A chunk that is never written holds the mark, and costs no time to compress."""
    chunks = variable.chunking()
    if values.ndim != 1 or not isinstance(chunks, list) or len(values) <= chunks[0]:
        return _put(variable, values)
    held = values == values if mark != mark else values != mark
    for start in range(0, len(values), chunks[0]):
        part = slice(start, min(start + chunks[0], len(values)))
        # The last is always written, or other tools could see a shorter variable.
        if held[part].any() or part.stop == len(values):
            variable[part] = values[part]


def _put(variable: Any, values: np.ndarray) -> None:
    if "least_significant_digit" in variable.ncattrs():
        # netCDF4 would round every value that passes through it, measurements too.
        type(variable)._has_lsd.__set__(variable, False)
    if not values.size:
        return
    if isinstance(variable.datatype, netCDF4.EnumType) and values.ndim:
        # Assignment refuses the missing mark, unless the type has a name for it.
        variable._put(values, [0] * values.ndim, list(values.shape), [1] * values.ndim)
    else:
        variable[tuple(slice(0, size) for size in values.shape) or ...] = values
