"""What the formats' headers have in common. A spreadsheet may have changed their separators."""

import re
from functools import cache

from windfill.plugin import InputFile

#: Between two cells of a header's line.
SEP = r"[\t,;| ]+"
NUMBER = r"\d+(?:[.,]\d+)?"
FOOT = 0.3048
_QUANTITIES = {
    "speed": r"m/?s(ec)?|mph|km/?h|kph|knots?|kts?",
    "direction": r"[°º]|deg(rees?)?",
    "temperature": r"([°º]|deg(rees?)?)?[ _]?[cf]|k",
    "pressure": r"[hk]?pa|mb(ar)?|(in|mm) ?hg",
    "humidity": r"% ?(rh)?|rh",
}
# Loggers give these units to other things too, so the sensor's description must agree.
_NEEDED = {
    "direction": r"vane|dir|veleta|wd\b|wd_|200[mp]",
    "humidity": r"hum|hygro|rh|feucht",
}
_OTHER = (
    r"vert|gust|panel|module|\bpv|body|intern|logger|batt|enclos|cabinet|soil|water|dew|pyran|"
    r"irradi|sensor temp|vapou?r"
)
_STATISTICS = {
    "sd": "sd",
    "std": "sd",
    "stdev": "sd",
    "stddev": "sd",
    "max": "gust",
    "gust": "gust",
}


def has_line(file: InputFile, pattern: str) -> bool:
    """Whether some line of the header starts so."""
    return _starting(pattern).search(f"\n{file.header}") is not None


def with_names(*names: str) -> str:
    """A pattern for a line that has a cell starting with each of these, in any order."""
    return "".join(rf"(?=(?:.*[\t,;| ])?(?:{name}))" for name in names)


def has_names(file: InputFile, word: str, pattern: str) -> bool:
    """`word` is in every such file, and spares most others the search."""
    return word in file.header and has_line(file, pattern)


def number(text: str) -> float | None:
    """The first in the text."""
    found = re.search(rf"-?{NUMBER}", text)
    return float(found[0].replace(",", ".")) if found else None


def metres(text: str, in_feet: bool = False) -> float | None:
    """A height such as `80   m` or `187ft`. Loggers write 0 for one that was never set."""
    if not (height := number(text)):
        return None
    feet = re.search(r"ft|feet|'", text, re.IGNORECASE) or (in_feet and "m" not in text)
    return height * FOOT if feet else height


def blocks(file: InputFile, start: str) -> dict[int, dict[str, str]]:
    """By the number in the line that `start` fits, the keys and values below that line.

    Keys are in lower case. Of blocks with one number, the last counts.
    """
    _, *parts = re.split(rf"(?im)^{start}", file.header)
    return {int(key): pairs(text) for key, text in zip(parts[::2], parts[1::2], strict=True)}


def pairs(text: str) -> dict[str, str]:
    """The first value of each key."""
    found = re.findall(r"(?m)^([^\t,;:=\n]+)[\t,;:=]*(.*)", text)
    return {key.strip().lower(): value.strip() for key, value in reversed(found)}


def quantity(units: str, description: str) -> str | None:
    """What a logger's channel measures, by its units and the words that describe it."""
    words = f"{description} {units}".lower()
    for kind, pattern in _QUANTITIES.items():
        if re.fullmatch(pattern, units.strip().lower()):
            fits = re.search(_NEEDED.get(kind, ""), words) and not re.search(_OTHER, words)
            return kind if fits else None
    return None


def kind_of(measured: str | None, statistic: str) -> str | None:
    """Of a speed, the SD and the maximum are channels too. Of anything else, only the mean."""
    if statistic.lower() in ("", "avg"):
        return measured
    return _STATISTICS.get(statistic.lower()) if measured == "speed" else None


@cache
def _starting(pattern: str) -> re.Pattern[str]:
    # A search for a line end is many times quicker than one for the start of a line.
    return re.compile(rf"\n(?im:[# ]*(?:{pattern}))")
