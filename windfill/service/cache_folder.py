"""The folder of caches within the state. They only save time, so they yield to all else."""

import errno
import hashlib
import os
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from windfill.errors import WindfillError

_FOLDER = "cache"
_CACHE_NAME = re.compile(r"(?P<site>[0-9a-f]{32})\.(offer|inputs|outputs|part)")
_RESERVED_BYTES = 32_000_000  # Left free for the state, and for outputs on the same disk.


def hashed(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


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
