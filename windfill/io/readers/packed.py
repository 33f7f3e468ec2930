"""The files within a zip archive, or a file compressed by gzip, bzip2 or xz."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple

from windfill.model.errors import NoDataError, UnreadableError, WindfillError
from windfill.model.limits import MOST_BYTES, MOST_PACKED_FILES
from windfill.text.decoding import SNIFFED_BYTES

_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_ZIP, _WORKBOOKS = rb"PK(\x03\x04|\x05\x06)", {"[Content_Types].xml", "mimetype"}
_FAULTS = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_DEEPEST = 2  # A zip of daily gzip files is common, and more is no download.
_PIECE = 1 << 24


class Entry(NamedTuple):
    """A file that is read only when asked for. `label` names it in messages."""

    label: str
    head: bytes
    read: Callable[[], bytes]


def is_packed(head: bytes) -> bool:
    return any(re.match(signature, head) for signature in (_ZIP, *_STREAMS))


def unpacked_files(entry: Entry) -> list[Entry]:
    """Its files, or itself if it is not packed. Together they are within the limit of size."""
    entries, room = [], MOST_BYTES
    for one, size in _within(entry, _DEEPEST):
        entries.append(one)
        if (room := room - size) < 0 or len(entries) > MOST_PACKED_FILES:
            raise _too_large(entry.label)
    return entries


def _within(entry: Entry, depth: int) -> Iterator[tuple[Entry, int]]:
    """Each file with its size, which is known before it is held in memory."""
    if not depth or not is_packed(entry.head):
        yield entry, 0
        return
    for label, size, opener in _listing(entry):
        inner = Entry(
            label, _taken(label, opener, SNIFFED_BYTES), partial(_taken, label, opener, size)
        )
        for number, (one, own) in enumerate(_within(inner, depth - 1)):
            yield one, own + size * (number == 0)


def _listing(entry: Entry) -> list[tuple[str, int, Callable[[], IO[bytes]]]]:
    data = entry.read()
    for signature, stream in _STREAMS.items():
        if re.match(signature, data):

            def opener(stream: Any = stream) -> IO[bytes]:
                return stream(io.BytesIO(data))

            return [(entry.label, _size(entry.label, opener), opener)]
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (*_FAULTS, NotImplementedError) as error:
        raise _damaged(entry.label, error) from error
    if _WORKBOOKS & set(archive.namelist()):
        raise NoDataError(
            f"{entry.label} is a spreadsheet workbook. Save the sheet as CSV, and give that file."
        )
    files = [
        one
        for one in sorted(archive.infolist(), key=lambda one: one.filename)
        if not one.is_dir() and not re.search(r"(^|/)(\.(?!\.?/)|__MACOSX)", one.filename)
    ]
    if sum(one.file_size for one in files) > MOST_BYTES or len(files) > MOST_PACKED_FILES:
        raise _too_large(entry.label)
    if not files or any(one.flag_bits & 1 for one in files):
        cause = "has a password. Unpack it" if files else "holds no file. Fetch it again"
        raise NoDataError(f"{entry.label} is a zip archive that {cause}.")
    labels = (f"{entry.label}/{PurePosixPath(one.filename)}" for one in files)
    return [
        (n, one.file_size, partial(archive.open, one)) for n, one in zip(labels, files, strict=True)
    ]


def _size(label: str, opener: Callable[[], IO[bytes]]) -> int:
    """A stream does not state it, so it is unpacked once and thrown away."""
    size = 0
    try:
        with opener() as stream:
            while piece := stream.read(_PIECE):
                if (size := size + len(piece)) > MOST_BYTES:
                    raise _too_large(label)
    except _FAULTS as error:
        raise _damaged(label, error) from error
    return size


def _taken(label: str, opener: Callable[[], IO[bytes]], size: int) -> bytes:
    try:
        with opener() as stream:
            return stream.read(size)
    except (*_FAULTS, NotImplementedError) as error:
        raise _damaged(label, error) from error


def _damaged(label: str, error: Exception) -> WindfillError:
    return UnreadableError(
        f"{label}: it is a zip archive or is compressed, and cannot be unpacked ({error}). It may "
        "be truncated, or still being written. Fetch it again, or unpack it with another program."
    )


def _too_large(label: str) -> WindfillError:
    return WindfillError(
        f"{label}: unpacked, it is past the limit of {MOST_BYTES / 1e9:g} GB or "
        f"{MOST_PACKED_FILES:,} files. Unpack it, and split any larger text file."
    )
