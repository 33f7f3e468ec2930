"""Who may read an output: as before if it is rewritten, and otherwise no more than its input."""

import os
import shutil
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from windfill.archive.inputs import Inputs

_GROUP_SHIFT = 3  # From the others' bits of a mode to the group's.


def keep_permissions(old: Path, new: Path) -> None:
    """Give `new` the owner, group, mode and access lists of `old`, as far as the system allows."""
    status = old.stat()
    if hasattr(os, "chown"):
        # Anyone may choose among their groups, but only root may give a file away.
        for owner in (-1, status.st_uid):
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
    with suppress(OSError):
        shutil.copystat(old, new)
        os.utime(new)
    if new.stat().st_gid != status.st_gid:
        narrow_permissions(new, _mode_for_group(status, new.stat().st_gid))


def widest_mode(sources: Iterable[Inputs], group: int) -> int:
    """The mode that lets nobody into a file of this group who is kept from one of the sources.

    The file's owner has just read them all, and so may always read and write it.
    """
    mode = 0o777
    for inputs in sources:
        for path in inputs.paths:
            mode &= _mode_for_group(path.stat(), group)
        for folder in inputs.folders if inputs.is_tree else ():
            folder_mode = _mode_for_group(folder.stat(), group)
            if not folder_mode & stat.S_IXGRP:
                mode &= ~stat.S_IRWXG
            if not folder_mode & stat.S_IXOTH:
                mode &= ~stat.S_IRWXO
    return mode | stat.S_IRWXU


def narrow_permissions(path: Path, widest: int) -> None:
    # Some file systems, such as FAT, have no modes to set.
    with suppress(OSError):
        path.chmod(stat.S_IMODE(path.stat().st_mode) & widest)


def _mode_for_group(status: os.stat_result, group: int) -> int:
    """A file's mode, as it holds for the members of a group. To it, another group is `others`."""
    mode = stat.S_IMODE(status.st_mode)
    if status.st_gid == group:
        return mode
    return (mode & ~stat.S_IRWXG) | ((mode & stat.S_IRWXO) << _GROUP_SHIFT)
