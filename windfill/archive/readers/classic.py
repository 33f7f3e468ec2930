"""The size that a classic netCDF file must have, by its header.

The library reads zeros for whatever a truncated file lacks, and does not tell where values lie.
"""

import math
import mmap
import struct
from pathlib import Path

# Bytes in a value, by the format's number for its type.
_ITEM_SIZES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)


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
