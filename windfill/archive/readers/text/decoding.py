"""From a file's bytes to lines of text, whatever the encoding."""

import codecs
import re
import stat
from collections.abc import Iterator
from pathlib import Path

from windfill.archive.cf.words import FILLER
from windfill.errors import WindfillError, cannot_read

MOST_BYTES = 2_000_000_000  # A text file is held in memory as columns of numbers.
_SNIFFED_BYTES = 4096  # Enough for a signature, and to tell text from binary.

_WORKBOOK = "Save the sheet as CSV, or unpack the archive, and give that file."
_SIGNATURES = {
    rb"PK\x03\x04": f"is a spreadsheet workbook or a zip archive. {_WORKBOOK}",
    rb"\xd0\xcf\x11\xe0": "is a spreadsheet workbook. Save the sheet as CSV, and give that file.",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "is compressed. Unpack it, and give the text file.",
    rb"CDF[\x01\x02\x05]|\x89HDF": "is netCDF or HDF, not text. Give a CSV or other text file.",
    rb'"TOB[123]"': "is a binary Campbell Scientific table. Convert it to TOA5 with CardConvert.",
    rb"%PDF-": "is a PDF document. Export the data as CSV, and give that file.",
}
# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_lines(path: Path) -> Iterator[str]:
    """The file's lines. Bytes that are not UTF-8 stay escaped until `tidy` meets them."""
    encoding = _encoding(path, _first_bytes(path))
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    try:
        if (size := path.stat().st_size) > MOST_BYTES:
            raise WindfillError(
                f"{path} holds {size / 1e9:.1f} GB, and the limit for a text file is "
                f"{MOST_BYTES / 1e9:g} GB. Split it into several files, such as one a year."
            )
        with path.open(encoding=encoding, errors=errors) as file:
            for line in file:
                yield line.strip(FILLER)
    except OSError as error:
        raise cannot_read(path, error) from error


def _first_bytes(path: Path) -> bytes:
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "not an ordinary file"
            raise WindfillError(f"{path} is {kind}. Give the path of a text file.")
        with path.open("rb") as file:
            return file.read(_SNIFFED_BYTES)
    except FileNotFoundError:
        raise WindfillError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise cannot_read(path, error) from error


def _encoding(path: Path, start: bytes) -> str:
    if not start:
        raise WindfillError(f"{path} is empty. Export or copy it again.")
    for signature, complaint in _SIGNATURES.items():
        if re.match(signature, start):
            raise WindfillError(f"{path} {complaint}")
    marked = (name for mark, name in _MARKS.items() if start.startswith(mark))
    encoding = next(marked, None) or _unmarked_encoding(start)
    text = start.decode(encoding, "replace").rstrip("\0")
    if "\n" not in text and "\r" not in text and not text.strip():
        raise WindfillError(f"{path} holds no text. Export or copy it again.")
    if len(_CONTROL.findall(text)) > max(1, len(text) / 50):
        raise WindfillError(f"{path} is binary, not text. Export the data as CSV or TOA5.")
    return encoding


def _unmarked_encoding(start: bytes) -> str:
    """In UTF-16, digits and Latin letters have a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(odd - even) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
