"""The archive's own quality flags, read by the file's own definitions."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfill.io.cf import rules
from windfill.io.cf.packing import numbers, unpacked
from windfill.io.formats.output_format import is_added
from windfill.io.stores.source import Source, Variable
from windfill.model.arrays import Floats, Mask
from windfill.model.errors import listed, option
from windfill.model.notes import Note
from windfill.text.words import words


def failed_checks(source: Source, variable: Variable, measured: Mask) -> tuple[Mask, list[Note]]:
    """The measurements that the variable's flags fail, and a note on each flag not understood."""
    failed, notes = np.zeros(variable.shape, dtype=bool), []
    for flag in _flags_of(source, variable):
        values = _codes(flag) if set(flag.dimensions) <= set(variable.dimensions) else None
        if values is None:
            notes.append(
                f"The flag {flag.name} is not understood, so all values of {variable.name} count "
                f"as measured. Use {option('exclude')} for those that are bad."
            )
            continue
        order = np.argsort([variable.dimensions.index(name) for name in flag.dimensions])
        shape = [
            size if name in flag.dimensions else 1
            for name, size in zip(variable.dimensions, variable.shape, strict=True)
        ]
        values = np.where(measured, values.transpose(order).reshape(shape), np.nan)
        codes = np.unique(values[np.isfinite(values)]).astype(np.int64)
        verdicts = _verdicts(source, flag, codes)
        if unknown := [
            str(code) for code, bad in zip(codes, verdicts, strict=True) if bad is None and code
        ]:
            notes.append(
                f"The file does not say whether {flag.name} = {listed(unknown, 6)} fails a value, "
                f"so those values of {variable.name} count as measured. Use {option('exclude')} if "
                "they are bad."
            )
        failed |= np.isin(values, codes[[verdict is True for verdict in verdicts]])
    return failed, [Note("quality", text, variable.name) for text in notes]


def _codes(flag: Variable) -> Floats | None:
    """The flag's values as numbers, which some archives write as characters."""
    if flag.dtype.kind in "fiu":
        return unpacked(flag)
    if flag.dtype.kind not in "SUO":
        return None
    texts = np.char.strip(flag.read().astype("S" if flag.dtype.kind == "S" else "U"))
    empty = np.char.str_len(texts) == 0
    if not (np.char.isdigit(texts) | empty).all():
        return None
    codes = np.full(texts.shape, np.nan)
    codes[~empty] = texts[~empty].astype(float)
    return codes


def _flags_of(source: Source, variable: Variable) -> list[Variable]:
    names = variable.text("ancillary_variables").replace(",", " ").split()
    names += [pattern.format(variable.short_name) for pattern in rules.FLAG_NAMES]
    names.append(re.sub(*rules.SHARED_FLAG, variable.short_name))
    found = {one.name: one for name in names if (one := source.beside(variable, name))}
    return [one for one in found.values() if one is not variable and _is_flag(one)]


def _is_flag(one: Variable) -> bool:
    names = words(f"{one.short_name} {one.text('standard_name')} {one.text('long_name')}")
    is_named = is_plainly_flag(one) or re.search(rules.FLAG_WORDS, names)
    return not is_added(one.name) and bool(is_named)


def is_plainly_flag(one: Variable) -> bool:
    """Whatever else its name holds, as in `f_ws`."""
    is_coded = one.dtype.kind in "iu" and one.short_name.startswith("f_") and not one.text("units")
    declared = any(str(key).startswith("flag_") for key in one.attributes)
    return is_coded or declared or "flag" in words(one.text("long_name")).split()


def _verdicts(source: Source, flag: Variable, codes: NDArray[np.int64]) -> list[bool | None]:
    """For each code: True if it fails a value, False if not, and None if the file does not say."""
    masks, values = (
        numbers(flag, name).astype(np.int64).tolist() for name in ("flag_masks", "flag_values")
    )
    count = len(masks or values)
    lists = (_list(flag, f"flag_{end}", count) for end in ("assessments", "meanings", "definition"))
    meanings = next((one for one in lists if len(one) == count), [])
    if masks and meanings:
        wanted = values if len(values) == count else [None] * count
        tests = zip(masks, wanted, meanings, strict=True)
        return _by_bits(codes, list(tests))
    stated = dict(zip(values, meanings, strict=False)) or _numbered(flag.attributes, "flag")
    if not stated and (
        bits := _numbered(flag.attributes, "bit") or _numbered(source.attributes, "qc_bit")
    ):
        return _by_bits(codes, [(1 << (bit - 1), None, text) for bit, text in bits.items() if bit])
    prose = "; ".join(str(value) for value in flag.attributes.values() if isinstance(value, str))
    stated = stated or {
        int(code): meaning
        for code, meaning in re.findall(r"(-?\d+)\s*[=:]\s*([A-Za-z][A-Za-z_ ]*)", prose)
    }
    if stated:
        return [_fails(stated.get(code, "")) for code in codes.tolist()]
    for text in (f"{flag.name} {prose}", str(source.attributes.get("Conventions", ""))):
        for pattern, failing in rules.NAMED_SCHEMES.items():
            if re.search(pattern, text.lower()):
                return [code in failing if 0 <= code <= 9 else None for code in codes.tolist()]
    return [None] * len(codes)


def _by_bits(
    codes: NDArray[np.int64], tests: list[tuple[int, int | None, str]]
) -> list[bool | None]:
    verdicts: list[bool | None] = []
    for code in codes.tolist():
        raised = [
            _fails(text)
            for mask, value, text in tests
            if (code & mask if value is None else code & mask == value)
        ]
        verdicts.append(True if True in raised else None if None in raised or not raised else False)
    return verdicts


def _fails(meaning: str) -> bool | None:
    text = words(meaning)
    verdicts = (
        # What follows "suspect" only says why, unless it is another verdict.
        (rf"^{rules.KEPT_WORDS}(?! or\b)", False),
        (rules.FAILED_WORDS, True),
        (rules.KEPT_WORDS, False),
        (rules.FAULT_WORDS, True),
        (rules.PASSED_WORDS, False),
    )
    return next((fails for pattern, fails in verdicts if re.search(pattern, text)), None)


def _list(flag: Variable, attribute: str, count: int) -> list[str]:
    value = flag.attributes.get(attribute, [])
    if not isinstance(value, str):
        return [str(one) for one in np.ravel(value)]
    if count == 1:
        return [value]
    return value.split(",") if value.count(",") == count - 1 else value.split()


def _numbered(attributes: Any, prefix: str) -> dict[int, str]:
    """ARM's `<prefix>_<n>_assessment` attributes, or their descriptions where it gives none."""
    found = {}
    for ending in ("description", "assessment"):
        for key, value in attributes.items():
            if match := re.fullmatch(rf"{prefix}_(\d+)_{ending}", key):
                found[int(match[1])] = str(value)
    return found
