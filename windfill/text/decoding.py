"""From a file's bytes to lines of text, with files that were joined end to end taken apart."""

import codecs
import re
import stat
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby
from pathlib import Path

from windfill.model.errors import NoDataError, WindfillError, cannot_read
from windfill.model.limits import MOST_BYTES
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

_ALIKE = 0.5  # Lines that share this much of their words are the same line of a header.
_NAME_LINES = 4  # The row of names is among so many at a header's end.
_MOST_COMPARED = 60  # Of a header's first lines. Comparing all pairs would take seconds.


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


def parts_of(text: Text) -> Iterator[Text]:
    """A part that repeats only the end of the header takes the rest from the part before."""
    blocks = _blocks(text)
    if not blocks or any(map(text.is_numbered, range(blocks[0][0]))):
        yield text
        return
    header, start = blocks[0], 0
    inherited: list[int] = []
    for block in blocks[1:]:
        if repeat := _repeat(text, header, block):
            yield _part(text, inherited, start, block[repeat[0]])
            inherited, start = header[: repeat[1]], block[repeat[0]]
            header = inherited + block[repeat[0] :]
    yield _part(text, inherited, start, len(text.lines)) if start else text


def _blocks(text: Text) -> list[list[int]]:
    """The runs of worded lines that rows follow."""
    blocks: list[list[int]] = [[]]
    for _, run in groupby(enumerate(text.worded), lambda pair: pair[1] - pair[0]):
        blocks[-1] += [index for _, index in run]
        below = range(blocks[-1][-1] + 1, len(text.lines))
        if (after := next((n for n in below if text.lines[n].strip()), 0)) and text.is_numbered(
            after
        ):
            blocks.append([])
    return blocks[:-1]


def _repeat(text: Text, header: list[int], block: list[int]) -> tuple[int, int] | None:
    """Where in the block the header starts anew, and with which of its lines."""

    def words(index: int) -> set[str]:
        return set(re.findall(r"[^\W\d_]+", text.lines[index].lower()))

    def alike(one: set[str], other: set[str]) -> bool:
        return len(one) > 1 and len(one & other) >= _ALIKE * len(one | other)

    last = [[*map(words, own[-_NAME_LINES:])] for own in (header, block)]
    if not any(alike(one, other) for one in last[0] for other in last[1]):
        return None
    places = sorted({*range(len(header))[:_MOST_COMPARED], *range(len(header))[-_NAME_LINES:]})
    known = [(place, words(header[place])) for place in places]
    for at, own in enumerate(map(words, block)):
        for place, other in known:
            if alike(own, other) or (own and own == other and not place):
                return at, place
    return None


def _part(text: Text, inherited: list[int], start: int, stop: int) -> Text:
    lines = [text.lines[n] for n in inherited] + text.lines[start:stop]
    numbers = [*(text.numbers[n] for n in inherited), *text.numbers[start:stop]]
    return Text(text.label, lines, numbers, text.is_closed or stop < len(text.lines))
