"""Names, units and cells of text, in the forms that are compared."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

Entry = TypeVar("Entry")
# Loggers pad with NUL and end with Ctrl-Z; joined files have a mark at each join.
FILLER = "\0\x1a\ufeff"
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Lower-case words with single spaces, split at punctuation, capitals and digits."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", text)).lower()


def look_up_unit(text: str, table: Mapping[str, Entry]) -> Entry | None:
    lowered = text.lower().replace("°", "deg").replace("º", "deg").replace("¹", "1")
    lowered = lowered.replace("\ufffd", "deg").replace("℃", "degc").replace("%", "percent")
    plain = re.sub(r"[^a-z0-9/]", "", lowered)
    return next((entry for pattern, entry in table.items() if re.fullmatch(pattern, plain)), None)


def tidy(cell: str) -> str:
    """A cell without its padding, with single spaces, and with stray bytes as Windows-1252."""
    if not cell.isascii():
        cell = _in_unicode(cell)
    return " ".join(cell.split()).strip(FILLER + " ")


@lru_cache(maxsize=1024)
def _in_unicode(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.translate(_WINDOWS_1252))


@lru_cache(maxsize=4096)
def folded(cell: str) -> str:
    """A cell in the form that is compared: lower case, with ordinary digits and minus signs."""
    cell = tidy(cell)
    if not cell.isascii():
        cell = re.sub("[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", cell))
    return cell.lower()


def looks_garbled(text: str) -> bool:
    """Whether tidy text has the runs of accents that other code pages leave in Windows-1252."""
    return re.search(f"[{''.join(_WINDOWS_1252.values())}]{{3}}", text) is not None
