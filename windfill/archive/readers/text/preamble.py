"""The facts above a table: a TOA5 file's first line, or lines such as `Latitude = N 53.3`."""

import re
from collections.abc import Sequence
from typing import Any

from windfill.archive.readers.text.rows import Row

_LOGGER_FIELDS = ("model", "serial_number", "os", "program", "program_signature", "table")
_TOA5_FIELDS = ("station", *(f"logger_{name}" for name in _LOGGER_FIELDS))
_KEYS = {
    "station": r"(?:site|station)(?: name)?",
    "logger_model": r"logger(?: model| type)?",
    "time_zone": r"time ?zone",
    "excluded_flags": r"excluded flags",
    "latitude": r"lat(?:itude)?",
    "longitude": r"lon(?:g|gitude)?",
    "elevation": r"elevation|altitude",
}
_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"([nsew+-]?) ?({_NUMBER})(?:[°º ]+({_NUMBER})(?:['\u2032 ]+({_NUMBER}))?)?"
    r"[°º'\"\u2032\u2033 ]*(?:deg(?:rees)? ?)?([nsew]?)"
)
_MISSING_CODE = re.compile(
    r"(?:missing|no[ _]?data|fill|invalid)(?:[ _]?(?:data|values?|code|flag|marker))*"
    r"(?: (?:is|are|as|by|with|shown|marked|written|indicated|denoted|replaced))*"
    # A count of missing values is neither negative nor a run of nines.
    rf"[ =:,;|]+(-{_NUMBER}|[67]?9{{3,}}(?:[.,]\d+)?|99[.,]9+)(?![\d%]| %)"
)


def toa5_line(preamble: Sequence[Row]) -> Row | None:
    return next((row for row in preamble if row.cells[0].upper() == "TOA5"), None)


def header_facts(preamble: Sequence[Row], separator: str) -> dict[str, Any]:
    """Attributes for the file. `time_stamps` says which end of its period a stamp marks."""
    facts: dict[str, Any] = {}
    for line in _lines(preamble, separator):
        for key, pattern in _KEYS.items():
            if match := re.fullmatch(rf"(?:{pattern}) ?[=:,;|][ =:,;|]*(.+)", line, re.IGNORECASE):
                facts.setdefault(key, match[1])
        if match := re.search(r"time ?stamps? \D*?\b(begin|start|middle|end)", line.lower()):
            facts["time_stamps"] = match[1].replace("begin", "start")
        if re.search(r"\bby windographer\b", line.lower()):
            facts["logger_format"] = "Windographer"
    facts["latitude"] = _degrees(facts.get("latitude", ""), 90)
    facts["longitude"] = _degrees(facts.get("longitude", ""), 360)
    facts["elevation"] = _metres(facts.get("elevation", ""))
    # Windographer writes zeros for a position that was never entered.
    if facts["latitude"] == facts["longitude"] == 0:
        facts.update(latitude=None, longitude=None, elevation=facts["elevation"] or None)
    if toa5 := toa5_line(preamble):
        facts.update(zip(_TOA5_FIELDS, toa5.cells[1:], strict=False))
        facts.update(logger_format="TOA5", time_stamps="end")
    return {key: fact for key, fact in facts.items() if fact not in (None, "")}


def missing_codes(preamble: Sequence[Row], separator: str) -> list[float]:
    """The numbers that the preamble declares to mean missing."""
    lines = "\n".join(_lines(preamble, separator)).lower()
    return sorted({_float(code) for code in _MISSING_CODE.findall(lines)})


def _lines(preamble: Sequence[Row], separator: str) -> list[str]:
    """The lines whole again, since the separator may have cut a name or a decimal comma."""
    between = separator.replace("\t", ":")
    return [between.join(row.cells[: row.width]).lstrip("# ") for row in preamble]


def _degrees(text: str, most: float) -> float | None:
    match = _ANGLE.fullmatch(text.lower())
    if not match:
        return None
    before, *parts, after = match.groups()
    degrees = sum(_float(part) / 60**place for place, part in enumerate(parts) if part)
    if degrees > most:
        return None
    return -degrees if {before, after} & set("sw-") else degrees


def _metres(text: str) -> float | None:
    match = re.fullmatch(rf"(-?{_NUMBER}) ?(m|met(?:er|re)s|ft|feet)?", text.lower())
    if not match:
        return None
    return _float(match[1]) * (0.3048 if match[2] in ("ft", "feet") else 1)


def _float(text: str) -> float:
    return float(text.replace(",", "."))
