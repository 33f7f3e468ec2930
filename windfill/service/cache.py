"""The contents of a site's netCDF files as last read, so that one new file opens no others.

It lies in the state folder and only saves time: whatever is wrong with it, the files are read.
"""

import marshal
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from windfill.archive.cf.contents import Contents
from windfill.archive.inputs import Inputs, signature
from windfill.errors import WindfillError
from windfill.notes import Note
from windfill.options import READING_OPTIONS, Options
from windfill.pipeline.many_files import read_packed, unpacked
from windfill.pipeline.parallel.processes import Processes
from windfill.service.cache_folder import write_cache
from windfill.service.planning import digest

#: By a file's path: what the file and the options were, and its contents.
Entries = dict[str, tuple[str, bytes]]


class ContentsCache:
    """Of the inputs of one site, or of its outputs. If it cannot be saved, `notes` gains one."""

    def __init__(self, path: Path, notes: list[Note]) -> None:
        self._path = path
        self._notes = notes

    def read(self, inputs: Inputs, options: Options, workers: Processes) -> dict[str, Contents]:
        entries = self.update(inputs, options, workers)
        try:
            return {name: unpacked(zlib.decompress(one)) for name, (_, one) in entries.items()}
        except Exception:
            # Damage can make a pickle raise anything.
            with suppress(OSError):
                self._path.unlink()
            return {}

    def update(self, inputs: Inputs, options: Options, workers: Processes) -> Entries:
        """Read the files that have changed."""
        said = [getattr(options, name) for name in READING_OPTIONS]
        model = options.metadata and signature(Path(options.metadata))
        how, before = digest(inputs.root, said, model), self._load()
        marks = {name: f"{how} {found}" for name, found in inputs.signatures().items()}
        entries = {name: one for name, one in before.items() if marks.get(name) == one[0]}
        new = replace(inputs, names=tuple(name for name in marks if name not in entries))
        for name, packed in read_packed(new, options, workers, lambda _: None).items():
            entries[name] = marks[name], zlib.compress(packed, 1)
        if entries != before:
            self._save(entries)
        return entries

    def _load(self) -> Entries:
        try:
            stored = marshal.loads(self._path.read_bytes())
            return {name: (mark, packed) for name, (mark, packed) in stored.items()}
        except (OSError, EOFError, ValueError, TypeError, AttributeError):
            return {}

    def _save(self, entries: Entries) -> None:
        try:
            write_cache(self._path, marshal.dumps(entries))
        except WindfillError as error:
            self._notes.append(Note("cache", str(error)))
