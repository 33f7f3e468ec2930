"""The files that an earlier fill made for periods of which the input has no file."""

import glob
import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from windfill.io.assemble.site import Site
from windfill.io.assemble.targets import name_template
from windfill.io.cf.contents import Contents
from windfill.io.cf.time_axis import NO_TIME
from windfill.io.formats.output_format import ABSENT_ATTRIBUTE
from windfill.io.readers.files import read_file
from windfill.io.writers.marks import history_mark
from windfill.model.errors import WindfillError, listed
from windfill.model.notes import Note


def stale_stand_ins(
    site: Site, output: Path, names: Collection[str]
) -> tuple[list[str], list[Note]]:
    """Of a folder that is to hold `names`: the generated files that an earlier fill left in it.

    Only a file that is named as the site's are, but for its date, counts. So a copy elsewhere in
    the folder, and another site's file, stay. A note lists such files that hold measurements.
    """
    candidates = _named_alike(output, names)
    if not candidates:
        return [], []
    templates = {_template(contents.name, contents) for contents in site.files} - {""}
    stale = []
    staying = []
    for name in candidates:
        try:
            contents = read_file(output / name)
        except WindfillError:
            continue
        if not history_mark(contents.attributes) or _template(name, contents) not in templates:
            continue
        if ABSENT_ATTRIBUTE in contents.attributes and not (output / name).is_symlink():
            stale.append(name)
        else:
            staying.append(name)
    notes = []
    if stale:
        text = f"Deleted, as only an earlier fill generated them: {listed(stale, 3)}."
        notes.append(Note("retired", text))
    if staying:
        text = f"The output also holds files of an earlier fill, which stay: {listed(staying, 3)}."
        notes.append(Note("published", text))
    return stale, notes


def _named_alike(output: Path, names: Collection[str]) -> list[str]:
    """The other files whose names differ from one of these only in their digits."""
    patterns = {re.sub(r"\d", "[0-9]", glob.escape(name)) for name in names}
    found = (path for pattern in patterns for path in output.glob(pattern))
    return sorted({path.relative_to(output).as_posix() for path in found} - set(names))


def _template(name: str, contents: Contents) -> str:
    if not contents.series:
        return ""
    stamps = contents.series[0].axis.stamps
    stamps = stamps[stamps != NO_TIME]
    return name_template(name, int(np.median(stamps))) if len(stamps) else ""
