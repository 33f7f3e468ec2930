"""From a file's bytes to lines of text, whatever the encoding."""

import codecs
import re
import stat
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

from windfill.errors import NoDataError, WindfillError, cannot_read
from windfill.limits import MOST_BYTES
from windfill.text.words import FILLER, tidy

SNIFFED_BYTES = 4096  # Enough for a signature, and to tell text from binary.
# A preamble that lists every sensor's history can run to a thousand lines.
OPENING_LINES = 5000
_SIGNATURES = {
    rb"PK\x03\x04": "is a spreadsheet workbook or a zip archive. Save the sheet as CSV, or unpack "
    "the archive, and give that file.",
    rb"\xd0\xcf\x11\xe0": "is a spreadsheet workbook. Save the sheet as CSV, and give that file.",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|(?s:.{257})ustar": "is packed. Unpack it, "
    "and give the text file.",
    rb"CDF[\x01\x02\x05]|\x89HDF": "is netCDF or HDF, not text. Give a CSV or other text file.",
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
_STARTS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[-+.]?\d[\d.]*+[^A-Za-z\d]""")


@dataclass(frozen=True)
class Text:
    """Bytes that are not UTF-8 stay escaped until `tidy` meets them."""

    label: str
    lines: list[str]
    #: Of each line, in its file.
    numbers: Sequence[int]
    #: Whether its last line has a line end.
    is_closed: bool = True

    @cached_property
    def worded(self) -> list[int]:
        """The lines that start with a word, as those of a header do and most rows do not."""
        starts = _STARTS_WITH_NUMBER.match
        return [n for n, line in enumerate(self.lines) if not starts(line) and line.strip()]

    def is_numbered(self, index: int) -> bool:
        return _STARTS_WITH_NUMBER.match(self.lines[index]) is not None

    def remarks(self, start: int = 0, stop: int | None = None) -> list[str]:
        """The worded lines of a span, in a form that no editor or spreadsheet changes."""
        stop = len(self.lines) if stop is None else stop
        chosen = [n for n in self.worded if start <= n < stop]
        del chosen[OPENING_LINES:-OPENING_LINES]
        return [line for n in chosen if (line := plain_line(self.lines[n]))]


@lru_cache(maxsize=1024)
def plain_line(line: str) -> str:
    """Without quotes, padding and trailing separators."""
    cells = line.replace('""', "\0").replace('"', "").replace("\0", '"').split("\t")
    return "\t".join(map(tidy, cells)).strip('\t ,;|"')


def read_text(path: Path) -> Text:
    return decoded(str(path), read_bytes(path))


def read_bytes(path: Path, most: int = -1) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
            raise WindfillError(f"{path} is {kind}. Give the path of a text file.")
        if most < 0 and status.st_size > MOST_BYTES:
            raise WindfillError(
                f"{path} holds {status.st_size / 1e9:.1f} GB, and the limit for a text file is "
                f"{MOST_BYTES / 1e9:g} GB. Split it into several files, such as one a year."
            )
        with path.open("rb") as file:
            return file.read(most)
    except FileNotFoundError:
        raise WindfillError(f"{path} does not exist. Check the path.") from None
    except OSError as error:
        raise cannot_read(path, error) from error


def decoded(label: str, data: bytes) -> Text:
    encoding = encoding_of(label, data[:SNIFFED_BYTES])
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    lines = [line.strip(FILLER) for line in text.split("\n")]
    return Text(label, lines, range(1, len(lines) + 1), not lines[-1].strip())


def encoding_of(label: str, start: bytes) -> str:
    """Raises NoDataError unless these are the first bytes of some text."""
    if not start:
        raise NoDataError(f"{label} is empty. Export or copy it again.")
    for signature, complaint in _SIGNATURES.items():
        if re.match(signature, start):
            raise NoDataError(f"{label} {complaint}")
    marked = (name for mark, name in _MARKS.items() if start.startswith(mark))
    encoding = next(marked, None) or _unmarked_encoding(start)
    text = start.decode(encoding, "replace").rstrip("\0")
    if "\n" not in text and "\r" not in text and not text.strip():
        raise NoDataError(f"{label} holds no text. Export or copy it again.")
    if len(_CONTROL.findall(text)) > max(1, len(text) / 50):
        raise NoDataError(f"{label} is binary, not text. Export the data as text, such as CSV.")
    return encoding


def _unmarked_encoding(start: bytes) -> str:
    """In UTF-16, digits and Latin letters have a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(odd - even) > len(start) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
