"""Names and units as the rules read them."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

Entry = TypeVar("Entry")


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Lower-case words with single spaces, split at punctuation, capitals and digits."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", text)).lower()


def look_up_unit(text: str, table: Mapping[str, Entry]) -> Entry | None:
    lowered = text.lower().replace("°", "deg").replace("º", "deg").replace("¹", "1")
    lowered = lowered.replace("℃", "degc")
    plain = re.sub(r"[^a-z0-9/]", "", lowered)
    return next((entry for pattern, entry in table.items() if re.fullmatch(pattern, plain)), None)
