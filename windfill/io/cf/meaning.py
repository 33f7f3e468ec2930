"""What a variable measures, judged from its attributes and its name."""

import re
from typing import NamedTuple, get_args

from windfill.io.cf import rules
from windfill.io.cf.quality import is_plainly_flag
from windfill.io.formats.output_format import HEADER_UNITS_ATTRIBUTE, KIND_ATTRIBUTE
from windfill.io.stores.source import Variable
from windfill.model.errors import WindfillError, option
from windfill.model.options import Override, VariableKind
from windfill.text.words import look_up_unit, words

_UNITS = {
    "direction": rules.DIRECTION_UNITS,
    "temperature": rules.TEMPERATURE_UNITS,
    "pressure": rules.PRESSURE_UNITS,
    "humidity": rules.HUMIDITY_UNITS,
}
_NOT_AIR = {
    "temperature": rules.NOT_AIR,
    "pressure": rules.NOT_AIR_PRESSURE,
    "humidity": rules.NOT_AIR_HUMIDITY,
}
OVERRULED, MARKED = "you said so", "its file says so"
_NO_UNITS = ("", "1", "-", "none", "unknown", "n/a")


class Meaning(NamedTuple):
    """`kind` is None for a variable that is passed over. `doubt` is for the user to check."""

    kind: str | None
    why: str
    #: (factor, offset) to SI, or None where the values must show their unit.
    unit: tuple[float, float] | None = (1.0, 0.0)
    doubt: str = ""


def meaning_of(variable: Variable, override: Override, label: str) -> Meaning:
    meaning = _as_stated(variable, override, label)
    is_heading = (
        meaning.kind == "direction" and variable.text("standard_name") == "wind_to_direction"
    )
    return (
        meaning._replace(unit=(meaning.unit[0], 180.0)) if is_heading and meaning.unit else meaning
    )


def _as_stated(variable: Variable, override: Override, label: str) -> Meaning:
    if override.kind == "ignore":
        return Meaning(None, "you said to ignore it")
    if not override.kind and variable.text(KIND_ATTRIBUTE) == "ignore":
        return Meaning(None, "")
    units = override.units or next(filter(None, map(variable.text, ("units", "unit", "Units"))), "")
    kind, why = (override.kind, OVERRULED) if override.kind else _kind(variable, units)
    if kind is None:
        if why or _unit(units, "speed") is None:
            return Meaning(None, why)
        if veto := _veto(_clues(variable), rules.NOT_WIND):
            return Meaning(None, veto)
        return Meaning(None, why, doubt="in units of speed, but not named as wind, so passed over")
    if units.lower() in _NO_UNITS:
        if named := _units_in_name(variable, kind):
            return Meaning(kind, why, _unit(named, kind), f"read in {named}, as named")
        return _without_units(variable, kind, why)
    unit = _unit(units, kind)
    if unit is None and (override.kind or override.units):
        usual = {"direction": "deg", "temperature": "K", "pressure": "hPa", "humidity": "%"}.get(
            kind, "m/s"
        )
        raise WindfillError(
            f"{label}: the units {units!r} of {variable.name} are not known for a {kind}. "
            f"Give them, as in {option('channel', {variable.name: f'{kind},units={usual}'})}."
        )
    if unit is None:
        unknown = not any(_unit(units, other) for other in ("speed", *_UNITS)) and "2" not in units
        doubt = (
            f"named as a {kind}, but in unknown units {units!r}, so passed over" if unknown else ""
        )
        return Meaning(None, f"its units {units!r} are not those of a {kind}", doubt=doubt)
    return Meaning(kind, why, unit)


def _without_units(variable: Variable, kind: str, why: str) -> Meaning:
    named = {_unit(one, kind): one for one in variable.text(HEADER_UNITS_ATTRIBUTE).split(";")}
    named.pop(None, None)
    if len(named) == 1:
        ((unit, spelt),) = named.items()
        return Meaning(kind, why, unit, f"no units, so read in {spelt} as the header has it")
    several = f" (the header has both {' and '.join(named.values())})" * bool(named)
    if kind in rules.SUGGESTED_UNITS:
        return Meaning(
            kind, why, None, f"no units{several}, so read in the scale that the values suggest"
        )
    assumed = "degrees" if kind == "direction" else "m/s"
    return Meaning(kind, why, (1.0, 0.0), f"no units{several}, so read in {assumed}")


def _unit(units: str, kind: str) -> tuple[float, float] | None:
    """Units may start with a factor, as in "0.1 m/s"."""
    scaled = re.fullmatch(r"(0?\.\d+|1e-\d)\s*\*?\s*(.+)", units)
    unit = look_up_unit(scaled[2] if scaled else units, _UNITS.get(kind, rules.SPEED_UNITS))
    return (unit[0] * float(scaled[1]), unit[1]) if unit and scaled else unit


def _units_in_name(variable: Variable, kind: str) -> str:
    """The units that end a name such as `speed_80m_mph`, or that plainly stand in it, or ""."""
    parts = re.findall(r"[^\W_]+", variable.short_name)[1:]
    endings = ["/".join(parts[-2:]), *parts[-1:]]
    endings += re.findall(
        rules.UNITS_IN_PROSE, (variable.text("long_name") or " ".join(parts)).lower()
    )
    # Any other single letter is as likely to name a boom.
    return next((one for one in endings if (one[1:] or one == "F") and _unit(one, kind)), "")


def _clues(variable: Variable) -> dict[str, str]:
    described = variable.text("long_name") or variable.text("description")
    name, long_name = (
        words(re.sub(rules.DURATION, " ", text)) for text in (variable.short_name, described)
    )
    return {
        "name": name,
        "long name": re.sub(rules.ASIDES, "", long_name).strip(),
        "standard name": words(variable.text("standard_name")),
    }


def _kind(variable: Variable, units: str) -> tuple[str | None, str]:
    if variable.text(KIND_ATTRIBUTE) in set(get_args(VariableKind)) - {"ignore"}:
        return variable.text(KIND_ATTRIBUTE), MARKED
    clues, standard = _clues(variable), variable.text("standard_name")
    name, long_name = clues["name"], clues["long name"]
    quantity, why = rules.STANDARD_NAMES.get(standard), f"standard name {standard}"
    if quantity is None:
        # A standard name that is not ours rules the variable out, unless it is a loose one.
        if " " in standard and standard.split()[0] in rules.STANDARD_NAMES:
            return None, f"standard name {standard}"
        quantity, why = _quantity(variable, clues, units)
        if quantity is None:
            return None, why
        if units.lower() in _NO_UNITS and is_plainly_flag(variable):
            return None, "it is a flag"
    if banned := re.search(rules.NEVER, name):
        return None, f"its name says {banned[0]!r}"

    statistic, evidence = _statistic(variable, name, f"{long_name} {words(standard)}")
    if quantity == "gust" and statistic in ("mean", "maximum"):
        return quantity, why
    why += f"; {evidence}" if evidence else ""
    if quantity == "speed" and statistic in rules.SPEED_STATISTICS:
        return rules.SPEED_STATISTICS[statistic], why
    return (
        (quantity, why) if statistic == "mean" else (None, f"it is the {statistic} of a {quantity}")
    )


def _quantity(variable: Variable, clues: dict[str, str], units: str) -> tuple[str | None, str]:
    matches = [
        (quantity, place)
        for place in ("long name", "name", "standard name")
        for quantity, pattern in rules.QUANTITY_WORDS.items()
        if re.search(pattern, clues[place])
    ]
    if not matches:
        return None, ""
    # Where the words fit two quantities, as "wind speed and direction" does, the units decide.
    quantity, place = next((one for one in matches if _unit(units, one[0])), matches[0])
    vetoes = "|".join(filter(None, (rules.NOT_WIND, _NOT_AIR.get(quantity))))
    if quantity == "humidity":
        vetoes = vetoes.replace("|relative|", "|")
    if quantity == "pressure" and "sea level" in words(variable.text("long_name")):
        # The clues leave out what it was reduced to.
        above = re.search(r"\babove\b", variable.text("long_name"))
        clues = clues if above else {"long name": "reduced"}
    if veto := _veto(clues, vetoes):
        return None, veto
    return quantity, f"its {place}" + (f" and units {units}" if units else "")


def _veto(clues: dict[str, str], pattern: str) -> str:
    for place, text in clues.items():
        if found := re.search(pattern, text):
            return f"its {place} says {found[0].strip()!r}"
    return ""


def _statistic(variable: Variable, name: str, long_name: str) -> tuple[str, str]:
    without_remarks = re.sub(r"\(.*?\)", "", variable.text("cell_methods").lower())
    methods = re.findall(r":\s*([a-z_]+)\b(?!:)", without_remarks)
    stated = [rules.CELL_METHODS[method] for method in methods if method in rules.CELL_METHODS]
    if unusual := [statistic for statistic in stated if statistic != "mean"]:
        return unusual[-1], f"cell method {unusual[-1]}"
    for place, text in (("name", name), ("long name", "" if stated else long_name)):
        for statistic, pattern in rules.STATISTIC_WORDS.items():
            if found := re.search(pattern, text):
                return statistic, f"its {place} says {found[0]!r}"
    return "mean", ""
