"""The test kit for readers: one call that tries a reader on a sample, and on damaged copies."""

import os
import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from windfill.model.errors import PluginError, WindfillError
from windfill.plugin.guard import guarded_reading
from windfill.plugin.kinds import READER
from windfill.plugin.readers import InputFile, Reader
from windfill.text.table import Table
from windfill.text.words import tidy

_DAMAGED_COPIES = 40
_STRANGERS = {
    "an empty file": b"",
    "a binary file": bytes(range(256)) * 4,
    "a plain table": b"Timestamp,Speed 80 m [m/s]\n2024-01-01 00:10,7.5\n",
    "a page of prose": b"These data were measured for us.\nPlease cite them.\n",
}


def verify_reader(reader: Reader | type[Reader], sample: str | os.PathLike[str]) -> None:
    """Try a reader against the protocol. Call it from a test.

    The reader must recognise its sample and no other file, read the same from it in any encoding
    and with any line ends, and meet cut and garbled copies with a result or a clear error.

    Parameters
    ----------
    reader : subclass of Reader
        The class, as the plugin offers it.
    sample : path
        A small, sound file in its format.

    Raises
    ------
    AssertionError
        With the rule that it breaks, and the case.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from windfill_vendors.isd_lite import IsdLite
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sample = pathlib.Path(folder, "synthetic")
    ...     _ = sample.write_text("2024 01 31 06 12 10 -9999 270 75 8 0 0\\n")
    ...     verify_reader(IsdLite, sample)
    """
    own = type(READER.verify(reader))
    name, content = Path(sample).name, Path(sample).read_bytes()

    def reading(case: str, data: bytes, may_refuse: bool = False) -> str | None:
        try:
            found = guarded_reading(own, InputFile(name, data))
        except WindfillError as error:
            if isinstance(error, PluginError) or not may_refuse:
                way = " To refuse a file, raise file.error(...)." * may_refuse
                raise AssertionError(f"on {case}: {error}{way}") from error
            return None
        return None if found is None else str([*map(_plain, found)])

    if (first := reading("its sample", content)) is None:
        raise AssertionError("it does not recognise its sample")
    for case, data in _STRANGERS.items():
        if reading(case, data) is not None:
            raise AssertionError(f"it takes {case} for its own")
    for case, data in _saved_again(InputFile(name, content)):
        if reading(case, data) != first:
            raise AssertionError(f"on {case}: it reads something else than from its sample")
    for case, data in _damaged(content):
        reading(case, data, may_refuse=True)


def _plain(found: Any) -> Any:
    if not isinstance(found, Table):
        return found.to_dict()
    columns = [(c.name, c.kind, c.height, c.units, c.values.tolist()) for c in found.columns]
    return found.stamps, found.facts, columns


def _saved_again(file: InputFile) -> Iterator[tuple[str, bytes]]:
    yield "a second reading", file.content
    if lines := ["".join(c if c.isascii() else tidy(c) for c in line) for line in file.lines]:
        yield "Windows' line ends and mark", "\r\n".join(lines).encode("utf-8-sig")
        yield "UTF-16", "\n".join(lines).encode("utf-16")


def _damaged(content: bytes) -> Iterator[tuple[str, bytes]]:
    rng, lines = random.Random(0), content.splitlines(keepends=True)
    for _ in range(_DAMAGED_COPIES):
        at, line = rng.randrange(len(content)), rng.randrange(len(lines))
        yield f"a copy cut at byte {at}", content[:at]
        yield f"a copy garbled at byte {at}", content[:at] + rng.randbytes(3) + content[at + 1 :]
        yield f"a copy without line {line + 1}", b"".join(lines[:line] + lines[line + 1 :])
