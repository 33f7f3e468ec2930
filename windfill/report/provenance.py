"""The end of the report: the fill's notes, and the attributes that say how it was made."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from windfill.report.folders import without_folders
from windfill.report.markup import Html, counted, join, remark, section, shortened, tag

# Caps on text from the files, which keep it to a small part of the page's bytes.
MOST_NOTES, _LONGEST_NOTE = 100, 1000
_MOST_ATTRIBUTES, _LONGEST_ATTRIBUTE = 20, 6000


def notes_section(notes: Sequence[str], paths: Sequence[str]) -> Html:
    """`paths` are those that the user gave, whose folders the page must not name."""
    texts = [without_folders(note, paths) for note in notes[:MOST_NOTES]]
    items = [tag("li", shortened(text, _LONGEST_NOTE)) for text in texts]
    listing = tag("ul", *items) if items else tag("p", "None.")
    return section("notes", "Notes", listing, _left_out(len(notes) - len(items), "note"))


def provenance_section(attributes: Mapping[str, object]) -> Html:
    names = [name for name in attributes if name.startswith("windfill_")]
    listed = names[:_MOST_ATTRIBUTES] + ["history"] * ("history" in attributes)
    entries = [join(tag("dt", shortened(n)), tag("dd", _text(attributes[n]))) for n in listed]
    listing = tag("dl", *entries) if entries else tag("p", "The file does not say.")
    beyond = _left_out(len(names) - _MOST_ATTRIBUTES, "attribute")
    return section("provenance", "Provenance", listing, beyond)


def _text(value: object) -> str:
    lines = np.ravel(np.asarray(value, dtype=object))
    # The section on references draws these points.
    text = re.sub(r', "points": "[\d., ]*"', "", "\n".join(map(str, lines)))
    return shortened(without_folders(text), _LONGEST_ATTRIBUTE)


def _left_out(count: int, noun: str) -> str:
    return remark(f"Left out for room: {counted(count, 'more ' + noun)}.") if count > 0 else ""
