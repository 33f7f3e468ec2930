"""The caches in the state folder, which only save time.

They hold each site's offer to its neighbours, and the contents of its netCDF files as last read,
so that one new file opens no others. Whatever is wrong with a cache, the files are read.
"""

import errno
import hashlib
import marshal
import os
import re
import shutil
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from windfill.io.cf.contents import Contents
from windfill.io.formats.output_format import FORMAT
from windfill.io.stores.inputs import Inputs, signature
from windfill.model.errors import WindfillError
from windfill.model.notes import Note
from windfill.model.options import READING_OPTIONS, Options
from windfill.pipeline.many_files import read_pickled, unpickled
from windfill.pipeline.parallel import Executor
from windfill.version import VERSION

_FOLDER = "cache"
_CACHE_NAME = re.compile(r"(?P<site>[0-9a-f]{32})\.(offer|inputs|outputs|part)")
_RESERVED_BYTES = 32_000_000  # Left free for the state, and for outputs on the same disk.

#: By a file's path: what the file and the options were, and its contents.
Entries = dict[str, tuple[str, bytes]]


def hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def digest(*parts: object) -> str:
    """Another version of windfill may read the same files otherwise, and so it counts too."""
    return hashed(ascii((VERSION, FORMAT, parts)))


def cache_file(state: Path, site: str, what: str) -> Path:
    return state / _FOLDER / f"{hashed(site)}.{what}"


def clear_caches(state: Path, sites: Iterable[str]) -> None:
    """Make the folder, and delete the caches of all but these sites. Any other file stays."""
    kept = set(map(hashed, sites))
    with suppress(OSError):
        (state / _FOLDER).mkdir(exist_ok=True)
        for path in (state / _FOLDER).iterdir():
            found = _CACHE_NAME.fullmatch(path.name)
            if found and found["site"] not in kept:
                path.unlink()


def write_cache(path: Path, content: bytes) -> None:
    """Whole or not at all, and for its owner alone, since it holds measurements."""
    draft = path.with_suffix(".part")
    try:
        if shutil.disk_usage(path.parent).free < len(content) + _RESERVED_BYTES:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        draft.unlink(missing_ok=True)
        draft.touch(mode=0o600)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise WindfillError(
            f"{path.parent}: a cache cannot be written there ({error.strerror}). No value changes, "
            "but the next pass takes longer. Check the free space and the permissions."
        ) from error


class ContentsCache:
    """Of the inputs of one site, or of its outputs. If it cannot be saved, `notes` gains one."""

    def __init__(self, path: Path, notes: list[Note]) -> None:
        self._path = path
        self._notes = notes

    def read(self, inputs: Inputs, options: Options, executor: Executor) -> dict[str, Contents]:
        entries = self.update(inputs, options, executor)
        try:
            return {name: unpickled(zlib.decompress(one)) for name, (_, one) in entries.items()}
        except Exception:
            # Damage can make a pickle raise anything.
            with suppress(OSError):
                self._path.unlink()
            return {}

    def update(self, inputs: Inputs, options: Options, executor: Executor) -> Entries:
        """Read the files that have changed."""
        said = [getattr(options, name) for name in READING_OPTIONS]
        model = options.metadata and signature(Path(options.metadata))
        how, before = digest(inputs.root, said, model), self._load()
        marks = {name: f"{how} {found}" for name, found in inputs.signatures().items()}
        entries = {name: one for name, one in before.items() if marks.get(name) == one[0]}
        new = replace(inputs, names=tuple(name for name in marks if name not in entries))
        for name, packed in read_pickled(new, options, executor).items():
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
