"""Opening netCDF files: one thread at a time, as stored, and never a truncated one.

The library reads zeros for whatever a truncated classic file lacks, and does not tell where values
lie. So the size that such a file must have is worked out from its header.
"""

import math
import mmap
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from windfill.io.stores.source import Source, Variable
from windfill.model.errors import UnreadableError

# Bytes in a value, by the format's number for its type.
_ITEM_SIZES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)

#: The netCDF library is not thread-safe, even for different files.
LOCK = threading.RLock()


def is_truncated(path: Path) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        try:
            return len(content) < _Header(content).end_of_values()
        except (struct.error, IndexError):
            return True


class _Header:
    def __init__(self, content: mmap.mmap) -> None:
        version = content[3]
        self._content, self._position = content, 4
        self._count = ">Q" if version == 5 else ">I"
        self._offset = ">I" if version == 1 else ">Q"

    def end_of_values(self) -> int:
        records, lengths = self._next(self._count), []
        for _ in self._list():
            self._skip(1)
            lengths.append(self._next(self._count))
        self._skip_attributes()
        ends, by_record = [], []
        for _ in self._list():
            self._skip(1)
            shape = [lengths[self._next(self._count)] for _ in range(self._next(self._count))]
            self._skip_attributes()
            size = _ITEM_SIZES[self._next(">I")] * math.prod(length or 1 for length in shape)
            self._next(self._count)
            end = self._next(self._offset) + size
            # The record dimension is the one of length 0.
            if shape[:1] == [0]:
                by_record.append((end, size))
            else:
                ends.append(end)
        if by_record and records:
            sizes = [size for _, size in by_record]
            record_size = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
            ends.append(max(by_record)[0] + (records - 1) * record_size)
        return max([self._position, *ends])

    def _next(self, form: str) -> int:
        (number,) = struct.unpack_from(form, self._content, self._position)
        self._position += struct.calcsize(form)
        return number

    def _list(self) -> range:
        self._position += 4
        return range(self._next(self._count))

    def _skip(self, item_size: int) -> None:
        size = self._next(self._count) * item_size
        self._position += _padded(size)

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(1)
            self._skip(_ITEM_SIZES[self._next(">I")])


def _padded(size: int) -> int:
    return -(-size // 4) * 4


@contextmanager
def open_netcdf(
    path: Path, content: bytes | None = None
) -> Iterator[tuple[netCDF4.Dataset, Source]]:
    """With `content`, the file was packed, and `path` only names it."""
    with _opened(path, content) as dataset:
        yield dataset, describe(dataset, str(path))


def global_attributes(path: Path) -> dict[str, Any]:
    with _opened(path, None) as dataset:
        return _attributes(dataset)


@contextmanager
def _opened(path: Path, content: bytes | None) -> Iterator[netCDF4.Dataset]:
    with LOCK:
        try:
            # Resolved, so that the library never takes a name for a web address.
            dataset = netCDF4.Dataset("/packed" if content else path.resolve(), memory=content)
        except (OSError, RuntimeError, ValueError) as error:
            raise _unreadable(str(path), getattr(error, "strerror", None) or str(error)) from error
        with dataset:
            if dataset.data_model.startswith("NETCDF3") and not content and is_truncated(path):
                raise _unreadable(str(path), "it is shorter than its header says")
            yield dataset


def describe(dataset: netCDF4.Dataset, label: str) -> Source:
    dataset.set_auto_maskandscale(False)
    dataset.set_auto_chartostring(False)
    variables = {}
    for group in groups(dataset):
        for stored in group.variables.values():
            name = path_of(group, stored.name)
            plain = isinstance(stored.datatype, np.dtype | netCDF4.EnumType)
            dtype = np.dtype(stored.dtype if plain else object if stored.dtype is str else "V1")
            dimensions = tuple(path_of(one.group(), one.name) for one in stored.get_dims())
            stated, shape = _attributes(stored), stored.shape
            read = partial(_read, stored, label, shape if dtype.kind in "fiu" else ())
            variables[name] = Variable(name, dimensions, shape, dtype, stated, read, read_part=read)
    return Source(label, _attributes(dataset), variables)


def groups(group: netCDF4.Dataset) -> Iterator[netCDF4.Dataset]:
    yield group
    for child in group.groups.values():
        yield from groups(child)


def path_of(group: netCDF4.Dataset, name: str) -> str:
    return f"{group.path}/{name}".lstrip("/")


def _attributes(owner: Any) -> dict[str, Any]:
    return {name: owner.getncattr(name) for name in owner.ncattrs()}


def _read(stored: Any, label: str, shape: tuple[int, ...], part: Any = ...) -> NDArray[Any]:
    """`shape` is () for all but an array of numbers."""
    try:
        if part is ... and shape and all(shape):
            # Indexing takes three times as long for a day's values, and ends in this very call.
            values = stored._get([0] * len(shape), list(shape), [1] * len(shape))
            return np.asarray(values, stored.dtype)
        return np.asarray(stored[part])
    except (OSError, RuntimeError) as error:
        raise _unreadable(label, f"{stored.name}: {error}") from error


def _unreadable(label: str, cause: str) -> UnreadableError:
    return UnreadableError(
        f"{label}: it cannot be read ({cause}). It may be truncated, or still being written. "
        "Wait for the writer, or fetch the file again."
    )
