"""The facts above and below a table, in lines such as `Latitude = N 53.3`."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

_KEYS = {
    "station": r"(?:site|station)(?: name)?",
    "logger_model": r"logger(?: model| type)?",
    "time_zone": r"(?:time[ _]?zone|tz|(?:utc|gmt|time)[ _]?offset|offset (?:from|to) (?:utc|gmt))"
    r"(?: of \w+)?(?: ?[(\[]h\w*[)\]])?",
    "excluded_flags": r"excluded flags",
    "latitude": r"lat(?:itude)?",
    "longitude": r"lon(?:g|gitude)?",
    "elevation": r"(?:site )?(?:elevation|altitude)",
    "measurement_height": r"(?:anemometer|measure?ment|measuring|sensor|wind)[ _]height",
}
_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"([nsew+-]?) ?({_NUMBER})(?:[°º ]+({_NUMBER})(?:['\u2032 ]+({_NUMBER}))?)?"
    r"[°º'\"\u2032\u2033 ]*(?:deg(?:rees)? ?)?([nsew]?)"
)
#: A zone within a sentence or a heading.
_ZONE = re.compile(
    r"(?<![a-z])(?:utc|gmt) ?[-+\u2212] ?\d\d?(?:[:.,]?\d\d?)?(?![\d:])"
    r"|\b(?:africa|america|antarctica|asia|atlantic|australia|europe|indian|pacific)/[a-z_/-]+"
    r"|(?<![a-z])(?:utc|gmt)(?![a-z]| ?[-+\u2212]|[ _]offset)",
    re.IGNORECASE,
)
_ABBREVIATION = re.compile(
    r"\b(?:(?:[ECMPHAIJ]|AK|A[ECW]|NZ|SA)[SD]T|BST|LST|CEST|EEST|[CE]ET|MES?Z)\b"
    r"|(?i:\blocal\b(?! [^t])|daylight saving|standard time)"
)
_ABOUT_STAMPS = re.compile(r"\b(?:time\w*|stamps|dates|clock|data|zeit\w*)\b", re.IGNORECASE)
# Such a zone belongs to one moment, as to that of the export.
_ZONE_OF_A_MOMENT = re.compile(r"(?<![-+\d])\d\d?:\d\d[:\d]*(?: ?[AP]M)?[ (]*[A-Z]{3,4}[-+:\d]*")
_MISSING_CODE = re.compile(
    r"(?:missing|no[ _]?data|fill|invalid)(?:[ _]?(?:data|values?|code|flag|marker))*"
    r"(?: (?:is|are|as|by|with|shown|marked|written|indicated|denoted|replaced))*"
    # A count of missing values is neither negative nor a run of nines.
    rf"[ =:,;|\t]+(-{_NUMBER}|[67]?9{{3,}}(?:[.,]\d+)?|99[.,]9+)(?![\d%]| %)"
)
# In the singular it is no count, and so may be any number.
_ONE_MISSING_CODE = re.compile(rf"missing(?:[ _]?data)?[ _]?(?:value|code) ?[=:] ?({_NUMBER})\s*$")


def stated_facts(lines: Iterable[str]) -> dict[str, Any]:
    """Attributes for the file. `time_stamps` says which end of its period a stamp marks."""
    facts: dict[str, Any] = {}
    for line in lines:
        facts = dict(_facts_in(line)) | facts
    facts["time_zone"] = facts.get("time_zone") or facts.get("zone_in_passing")
    facts["latitude"] = degrees(facts.get("latitude", ""), 90)
    facts["longitude"] = degrees(facts.get("longitude", ""), 360)
    if re.fullmatch(_NUMBER, facts.get("measurement_height", "")):
        facts["measurement_height_units"] = "assumed to be metres"
    for key in ("elevation", "measurement_height"):
        facts[key] = metres(facts.get(key, ""))
    # Loggers and programs write zeros for a position that was never entered.
    if facts["latitude"] == facts["longitude"] == 0:
        facts.update(latitude=None, longitude=None, elevation=facts["elevation"] or None)
    facts.pop("zone_in_passing", None)
    return {key: fact for key, fact in facts.items() if fact not in (None, "")}


def zone_in(text: str) -> str:
    """The zone that some words name, even if only by an abbreviation, or ""."""
    found = [_ZONE.search(text), _ABBREVIATION.search(text)]
    exact, loose = (one[0] if one else "" for one in found)
    return loose if loose and exact.lower() in ("", "utc", "gmt") else exact


def missing_codes(lines: Iterable[str]) -> list[float]:
    """The numbers that the lines declare to mean missing."""
    return sorted({code for line in lines for code in _codes_in(line)})


@lru_cache(maxsize=4096)
def _codes_in(line: str) -> tuple[float, ...]:
    found = (one.findall(line.lower()) for one in (_MISSING_CODE, _ONE_MISSING_CODE))
    return tuple(_float(code) for own in found for code in own)


@lru_cache(maxsize=4096)
def _facts_in(line: str) -> tuple[tuple[str, str], ...]:
    line, facts = line.lstrip("# "), {}
    for key, pattern in _KEYS.items():
        if match := re.fullmatch(rf"(?i:{pattern}) ?[=:,;|\t][ =:,;|\t]*(.+)", line):
            facts[key] = (zone_in(match[1]) if key == "time_zone" else "") or match[1]
    if match := re.search(r"time ?stamps? \D{0,80}?\b(begin|start|middle|end)", line.lower()):
        facts["time_stamps"] = match[1].replace("begin", "start")
    zone = zone_in(_ZONE_OF_A_MOMENT.sub("", line))
    if zone and (zone == line or _ABOUT_STAMPS.search(line)):
        facts["zone_in_passing"] = zone
    return tuple(facts.items())


def degrees(text: str, most: float) -> float | None:
    match = _ANGLE.fullmatch(text.lower())
    if not match:
        return None
    before, *parts, after = match.groups()
    degrees = sum(_float(part) / 60**place for place, part in enumerate(parts) if part)
    if degrees > most:
        return None
    return -degrees if {before, after} & set("sw-") else degrees


def metres(text: str) -> float | None:
    match = re.fullmatch(rf"(-?{_NUMBER}) ?(m|met(?:er|re)s|ft|feet)?", text.lower())
    if not match:
        return None
    return _float(match[1]) * (0.3048 if match[2] in ("ft", "feet") else 1)


def _float(text: str) -> float:
    return float(text.replace(",", "."))
