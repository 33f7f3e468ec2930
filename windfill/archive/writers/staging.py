"""Outputs appear whole or not at all, and the files of one site appear together.

Files are written into a hidden folder. A marker then says that all are there, and they are moved
into place. Whoever comes after a crash finishes the move if the marker is there, and otherwise
clears the folder.
"""

import errno
import os
import shutil
import time
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from windfill.errors import WindfillError

_LOCK_SECONDS = 10  # Enough for another writer's last moves, and not for its whole fill.
_POLL_SECONDS = 0.05
_SYNCED_TOGETHER = 8  # A disk serves several in the time of one.
# Until it is whole, a file has no suffix by which another tool would pick it up.
_NEW, _RETIRED, _HIDDEN = ".part", ".gone", ".windfill-partial"


class Stage:
    """Stages the files of one output: a folder, or a single file."""

    def __init__(self, output: Path, is_folder: bool) -> None:
        self._output, self._root = output, output if is_folder else output.parent
        prefix = "" if is_folder else f".{output.name}"
        self.folder = self._root / f"{prefix}{_HIDDEN}"
        self._files, self._marker = self.folder / "files", self.folder / "whole"

    @property
    def is_committed(self) -> bool:
        return self._marker.exists()

    def path(self, name: str, suffix: str = _NEW) -> Path:
        """Where to write the file that will be `name` within the output's folder."""
        path = self._files / f"{name}{suffix}"
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def retire(self, name: str) -> None:
        """Delete this file of the output, together with the moves."""
        self.path(name, _RETIRED).touch()

    def commit(self) -> None:
        staged = self._staged(_NEW)
        # All that can be foreseen fails here, while the output is still as it was.
        disks = {
            one: _ready_disk(one) for one in {self.folder, *(p.parent for p in staged.values())}
        }
        for path, final in staged.items():
            _check_not_folder(final)
            if disks[final.parent] != disks[self.folder]:
                _bring_beside(path, final)
        _sync(staged)
        _sync({self._files, *(path.parent for path in staged)} if staged else ())
        self._marker.touch()
        _sync([self.folder])
        self.settle()

    def settle(self) -> None:
        """Finish a move that was committed, and drop anything else."""
        if self.is_committed:
            try:
                self._move()
            except OSError as error:
                raise WindfillError(
                    f"{self._output}: only some of its new files are in place, since "
                    f"{error.filename2 or error.filename} cannot be replaced ({error.strerror}). "
                    "Mend that, and run again: the rest are then moved."
                ) from error
            self._marker.unlink()
        for path in self._staged(_NEW):
            with suppress(OSError):
                # HDF5 keeps a file open if it could not close it, and so would keep its space.
                os.truncate(path, 0)
                path.resolve().unlink()
        shutil.rmtree(self._files, ignore_errors=True)

    def _move(self) -> None:
        staged, retired = self._staged(_NEW), self._staged(_RETIRED)
        for path, final in staged.items():
            final.parent.mkdir(parents=True, exist_ok=True)
            source = path.readlink() if path.is_symlink() else path
            try:
                source.replace(final)
            except OSError as error:
                if error.errno != errno.EXDEV:
                    raise
                # Two mounts of one disk look alike until a move is tried.
                beside = _bring_beside(path, final)
                _sync([beside])
                beside.replace(final)
        for final in retired.values():
            final.unlink(missing_ok=True)
        above = (folder for one in (*staged.values(), *retired.values()) for folder in one.parents)
        _sync({self._root.parent, *(one for one in set(above) if one.is_relative_to(self._root))})

    def _staged(self, suffix: str) -> dict[Path, Path]:
        """Each staged file, with the place that it is for."""
        found = sorted(path for path in self._files.rglob(f"*{suffix}") if path.is_file())
        return {one: self._root / one.relative_to(self._files).with_suffix("") for one in found}


def _check_not_folder(final: Path) -> None:
    if final.is_dir():
        raise WindfillError(
            f"{final}: a folder is in the way of this file. Move it. Any earlier output is "
            "unchanged."
        )


def _ready_disk(folder: Path) -> int:
    """Make sure that files can be moved into the folder, and give its device."""
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise PermissionError(errno.EACCES, f"{folder} is read-only")
    return folder.stat().st_dev


def _bring_beside(path: Path, final: Path) -> Path:
    """A file is moved whole only within one disk. A link to its copy there takes its place."""
    beside, link = final.with_name(f".{final.name}{_HIDDEN}").absolute(), path.with_suffix(".link")
    try:
        shutil.copyfile(path, beside)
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
    try:
        handle = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
    except OSError:
        # Windows and some network file systems cannot sync a folder.
        if not is_folder:
            raise


@contextmanager
def staged(output: Path, is_folder: bool = False) -> Iterator[Stage]:
    """Hold the output's stage. What is not committed by the end is dropped."""
    stage = Stage(output, is_folder)
    made = [folder for folder in stage.folder.parents if not folder.exists()]
    try:
        with _locked(stage.folder, output):
            stage.settle()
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
    path, deadline = folder / "lock", time.monotonic() + _LOCK_SECONDS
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
    if "format constraints" in cause:
        cause = "it would pass the size that its netCDF-3 format can hold"
        way_out = "Use fewer members, or run `windfill convert` on the input first."
    return WindfillError(
        f"{output}: it cannot be written ({cause}). {way_out} Any earlier output is unchanged."
    )


@contextmanager
def whole_file(output: Path) -> Iterator[Path]:
    """A path to write to, which becomes `output` if the block ends well."""
    if output.is_dir():
        raise WindfillError(f"{output}: it is a folder. Give the name of a file to write.")
    with staged(output) as stage:
        yield stage.path(output.name)
        stage.commit()


def write_text(text: str, output: Path) -> None:
    with whole_file(output) as path:
        path.write_text(text, encoding="utf-8")
