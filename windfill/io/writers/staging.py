"""The one place where files are moved into place, and only with a `Permit`.

Outputs appear whole or not at all, and the files of one site appear together. Files are written
into a hidden folder. A marker then says that all are there, and they are moved into place.
Whoever comes after a crash finishes the move if the marker is there, and otherwise clears the
folder.
"""

import errno
import os
import shutil
import stat
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from filelock import FileLock, Timeout

from windfill.io.stores.inputs import Inputs, real_path
from windfill.io.writers.permit import Permit
from windfill.model.errors import WindfillError
from windfill.model.notes import Note

_GROUP_SHIFT = 3  # From the others' bits of a mode to the group's.

_LOCK_SECONDS = 10  # Enough for another writer's last moves, and not for its whole fill.
_POLL_SECONDS = 0.05
_SYNCED_TOGETHER = 8  # A disk serves several in the time of one.
_HIDDEN = ".windfill-partial"
# Until it is whole, a file has no suffix by which another tool would pick it up.
_NEW = ".part"
_RETIRED = ".gone"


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


def stage_folder(output: Path, is_folder: bool) -> Path:
    """The hidden folder of an output. All the links to one file share it."""
    if is_folder:
        return output / _HIDDEN
    target = _through_link(output)
    return target.with_name(f".{target.name}{_HIDDEN}")


class Stage:
    """Stages the files of one output: a folder, or a single file."""

    def __init__(self, output: Path, is_folder: bool, permit: Permit) -> None:
        self._output = output
        self._is_folder = is_folder
        self._permit = permit
        self.folder = stage_folder(output, is_folder)
        self._files = self.folder / "files"
        self._marker = self.folder / "whole"

    def path(self, name: str, suffix: str = _NEW) -> Path:
        """Where to write the file that will be `name` within the output's folder."""
        # Private, since the files get their permissions only when they are whole.
        self._files.mkdir(mode=0o700, exist_ok=True)
        path = self._files / f"{name}{suffix}"
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def retire(self, name: str) -> None:
        """Delete this file of the output, together with the moves."""
        self.path(name, _RETIRED).touch()

    def commit(self, staying: Collection[str] = ()) -> list[Note]:
        """Move the files into place, if the permit allows all of it.

        `staying` names the output's other files, in which a published measurement may live on.
        """
        # All that can be foreseen fails here, while the output is still as it was.
        staged = self._staged(_NEW)
        going = {name: self._final(name) for name in (*staged, *self._staged(_RETIRED))}
        self._permit.check(going.values())
        remaining = {name: self._final(name) for name in staying} | staged
        notes = self._permit.check_measurements(self._output, going, remaining)
        self._set_permissions(staged)
        targets = self._targets(staged)
        _check_distinct(self._output, targets)
        folders = {self.folder, *(target.parent for target in targets.values())}
        disks = {folder: _ready_disk(folder) for folder in folders}
        for path, target in targets.items():
            if disks[target.parent] != disks[self.folder]:
                _bring_beside(path, target)
        _sync(targets)
        _sync({self._files, *(path.parent for path in targets)} if targets else ())
        self._marker.touch()
        _sync([self.folder])
        self.settle()
        return notes

    def resume(self) -> None:
        """Settle what an earlier writer left. A file that has come since is judged anew."""
        if self._marker.exists():
            committed = self._marker.stat().st_mtime_ns
            finals = map(self._final, (*self._staged(_NEW), *self._staged(_RETIRED)))
            existing = (final for final in finals if final.exists())
            self._permit.check(final for final in existing if final.stat().st_ctime_ns > committed)
        self.settle()

    def settle(self) -> None:
        """Finish a move that was committed, and drop anything else."""
        if self._marker.exists():
            try:
                self._move()
            except OSError as error:
                raise WindfillError(
                    f"{self._output}: only some of its new files are in place, since "
                    f"{error.filename2 or error.filename} cannot be replaced ({error.strerror}). "
                    "Mend that, and run again: the rest are then moved."
                ) from error
            self._marker.unlink()
        for path in self._staged(_NEW).values():
            with suppress(OSError):
                # HDF5 keeps a file open if it could not close it, and so would keep its space.
                os.truncate(path, 0)
            with suppress(OSError):
                path.resolve().unlink()
        shutil.rmtree(self._files, ignore_errors=True)

    def _set_permissions(self, staged: Mapping[str, Path]) -> None:
        """A new file of a tree follows its own input, and any other new file all of them."""
        sources = self._permit.sources
        source_of = {name: inputs for inputs in sources for name in inputs.names}

        @cache
        def widest_of_all(group: int) -> int:
            return widest_mode(sources, group)

        for name, path in staged.items():
            group = path.stat().st_gid
            if self._final(name).exists():
                keep_permissions(self._final(name), path)
            elif self._is_folder and name in source_of:
                own_input = replace(source_of[name], names=(name,))
                narrow_permissions(path, widest_mode([own_input], group))
            else:
                narrow_permissions(path, widest_of_all(group))

    def _move(self) -> None:
        targets = self._targets(self._staged(_NEW))
        retired = [self._final(name) for name in self._staged(_RETIRED)]
        for path, target in targets.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                _through_link(path).replace(target)
            except OSError as error:
                if error.errno != errno.EXDEV:
                    raise
                # Two mounts of one disk look alike until a move is tried.
                beside = _bring_beside(path, target)
                _sync([beside])
                beside.replace(target)
        for final in retired:
            final.unlink(missing_ok=True)
        root = self.folder.parent
        changed = [*targets.values(), *retired]
        above = {folder for path in changed for folder in path.parents}
        within = {folder for folder in above if folder.is_relative_to(root)}
        _sync({root.parent, *within, *(path.parent for path in changed)})

    def _staged(self, suffix: str) -> dict[str, Path]:
        """The staged files, by their names within the output."""
        found = sorted(path for path in self._files.rglob(f"*{suffix}") if path.is_file())
        return {path.relative_to(self._files).with_suffix("").as_posix(): path for path in found}

    def _final(self, name: str) -> Path:
        return self._output / name if self._is_folder else self._output

    def _targets(self, staged: Mapping[str, Path]) -> dict[Path, Path]:
        """Each staged file, with the place that it is moved to."""
        return {path: _through_link(self._final(name)) for name, path in staged.items()}


def _through_link(path: Path) -> Path:
    return real_path(path) if path.is_symlink() else path


def _check_distinct(output: Path, targets: Mapping[Path, Path]) -> None:
    real_folder = cache(real_path)
    seen = set()
    for target in targets.values():
        real = real_folder(target.parent) / target.name
        if real in seen:
            raise WindfillError(
                f"{output}: by links, two of its files are both {real}. Remove one link."
            )
        seen.add(real)


def _ready_disk(folder: Path) -> int:
    """Make sure that files can be moved into the folder, and give its device."""
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise PermissionError(errno.EACCES, f"{folder} is read-only")
    return folder.stat().st_dev


def _bring_beside(path: Path, target: Path) -> Path:
    """A file is moved whole only within one disk. A link to its copy there takes its place."""
    beside = target.with_name(f".{target.name}{_HIDDEN}").absolute()
    link = path.with_suffix(".link")
    try:
        beside.unlink(missing_ok=True)
        beside.touch(mode=0o600)
        shutil.copyfile(path, beside)
        keep_permissions(path, beside)
        link.unlink(missing_ok=True)
        link.symlink_to(beside)
        link.replace(path)
    except BaseException:
        beside.unlink(missing_ok=True)
        raise
    return beside


def _sync(paths: Collection[Path]) -> None:
    """Files or folders. A new name outlasts a power cut only once its folder is synced."""
    if len(paths) <= _SYNCED_TOGETHER:
        for path in paths:
            _sync_one(path)
        return
    with ThreadPoolExecutor(_SYNCED_TOGETHER) as pool:
        list(pool.map(_sync_one, paths))


def _sync_one(path: Path) -> None:
    is_folder = path.is_dir()
    # Windows syncs only a file that is open for writing.
    is_writable = not is_folder and os.access(path, os.W_OK)
    try:
        handle = os.open(path, os.O_RDWR if is_writable else os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
    except OSError:
        # Windows and some network file systems cannot sync a folder.
        if not is_folder:
            raise


@contextmanager
def staged(output: Path, permit: Permit, is_folder: bool = False) -> Iterator[Stage]:
    """Hold the output's stage. What is not committed by the end is dropped."""
    made: list[Path] = []
    try:
        stage = Stage(output, is_folder, permit)
        made = [folder for folder in stage.folder.parents if not folder.exists()]
        with _locked(stage.folder, output):
            stage.resume()
            try:
                yield stage
            finally:
                stage.settle()
                # The lock goes last, or the next writer's files could go with it.
                with suppress(OSError):
                    (stage.folder / "lock").unlink()
                    stage.folder.rmdir()
    except OSError as error:
        raise cannot_write(output, error) from error
    finally:
        for folder in made:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def _locked(folder: Path, output: Path) -> Iterator[None]:
    """A writer removes the lock's file as it leaves, so one that waited must lock a new one."""
    path = folder / "lock"
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        with ExitStack() as held, suppress(Timeout, FileNotFoundError):
            folder.mkdir(parents=True, exist_ok=True)
            file = held.enter_context(path.open("a"))
            held.enter_context(FileLock(path, timeout=0))
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                kept = held.pop_all()
                break
        if time.monotonic() > deadline:
            raise WindfillError(f"{output}: another windfill is writing it. Wait for that to end.")
        time.sleep(_POLL_SECONDS)
    with kept:
        yield


def cannot_write(output: Path, error: Exception) -> WindfillError:
    cause = getattr(error, "strerror", None) or str(error)
    way_out = "Check the free space and the permissions there."
    if isinstance(error, PermissionError) and _is_disk_full(output):
        # The netCDF library blames the permissions for any file that it cannot create.
        cause = os.strerror(errno.ENOSPC)
    if "format constraints" in cause:
        cause = "it would pass the size that its netCDF-3 format can hold"
        way_out = "Use fewer members, or run `windfill convert` on the input first."
    return WindfillError(
        f"{output}: it cannot be written ({cause}). {way_out} Any earlier version of it is "
        "unchanged."
    )


def _is_disk_full(output: Path) -> bool:
    for folder in output.absolute().parents:
        with suppress(OSError):
            return shutil.disk_usage(folder).free == 0
    return False


@contextmanager
def whole_file(output: Path, permit: Permit) -> Iterator[Path]:
    """A path to write to, which becomes `output` if the block ends well."""
    permit.check([output])
    with staged(output, permit) as stage:
        yield stage.path(output.name)
        stage.commit()


def write_text(text: str, output: Path, permit: Permit) -> None:
    with whole_file(output, permit) as path:
        path.write_text(text, encoding="utf-8")
