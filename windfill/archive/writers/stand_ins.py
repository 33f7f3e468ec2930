"""The files that an earlier fill made for periods of which the input has no file."""

import re
from collections.abc import Collection
from pathlib import Path

from windfill.archive.cf.output_format import stand_in_model
from windfill.archive.readers.netcdf import global_attributes
from windfill.archive.writers.marks import history_mark
from windfill.errors import WindfillError, listed
from windfill.notes import Note


def stale_stand_ins(output: Path, names: Collection[str]) -> tuple[list[str], list[Note]]:
    """Of a folder that is to hold `names`: the generated files that an earlier fill of it left.

    Such a file is named like its model, which is one of `names`. So a copy elsewhere in the folder,
    and another site's file, stay. A note lists windfill's files that stay and are named alike.
    """
    stale = []
    staying = []
    for name in _named_alike(output, names):
        try:
            attributes = global_attributes(output / name)
        except WindfillError:
            continue
        if not history_mark(attributes):
            continue
        model = stand_in_model(attributes)
        is_stale = model in names and _form(model) == _form(name)
        if is_stale and not (output / name).is_symlink():
            stale.append(name)
        else:
            staying.append(name)
    notes = []
    if stale:
        text = f"Deleted, as only an earlier fill generated them: {listed(stale, 3)}."
        notes.append(Note("retired", text))
    if staying:
        text = f"{output.name} also holds files of another fill, which stay: {listed(staying, 3)}."
        notes.append(Note("published", text))
    return stale, notes


def _named_alike(output: Path, names: Collection[str]) -> list[str]:
    forms = set(map(_form, names))
    found = (path.relative_to(output).as_posix() for form in forms for path in output.glob(form))
    return sorted(set(found) - set(names))


def _form(name: str) -> str:
    """A glob for the names that differ from this one only in their digits."""
    escaped = re.sub(r"[*?[]", r"[\g<0>]", name)
    return re.sub(r"\d", "[0-9]", escaped)
