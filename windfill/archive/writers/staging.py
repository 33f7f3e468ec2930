"""Outputs appear whole or not at all, and the files of one site appear together.

Files are written into a hidden folder. A marker then says that all are there, and they are moved
into place. Whoever comes after a crash finishes the move if the marker is there, and otherwise
clears the folder.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from windfill.errors import WindfillError

_LOCK_SECONDS = 10  # Enough for another writer's last moves, and not for its whole fill.


class Stage:
    """Stages the files of one output: a folder, or a single file."""

    def __init__(self, output: Path, is_folder: bool) -> None:
        self._root = output if is_folder else output.parent
        prefix = "" if is_folder else f".{output.name}"
        self.folder = self._root / f"{prefix}.windfill-partial"
        self._files, self._marker = self.folder / "files", self.folder / "whole"

    def path(self, name: str) -> Path:
        """Where to write the file that will be `name` within the output's folder."""
        # Until it is whole, a file has no suffix by which another tool would pick it up.
        path = self._files / f"{name}.part"
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def commit(self) -> None:
        for path in self._staged():
            with path.open("rb+") as file:
                os.fsync(file.fileno())
        self._marker.touch()
        self.settle()

    def settle(self) -> None:
        """Finish a move that was committed, and drop anything else."""
        for path in self._staged() if self._marker.exists() else ():
            final = self._root / path.relative_to(self._files).with_suffix("")
            final.parent.mkdir(parents=True, exist_ok=True)
            path.replace(final)
        self._marker.unlink(missing_ok=True)
        shutil.rmtree(self._files, ignore_errors=True)

    def _staged(self) -> list[Path]:
        return sorted(path for path in self._files.rglob("*.part") if path.is_file())


@contextmanager
def staged(output: Path, is_folder: bool = False) -> Iterator[Stage]:
    """Hold the output's stage. What is not committed by the end is dropped."""
    stage = Stage(output, is_folder)
    made = [folder for folder in stage.folder.parents if not folder.exists()]
    try:
        stage.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(stage.folder / "lock", timeout=_LOCK_SECONDS):
            try:
                stage.settle()
                yield stage
            finally:
                stage.settle()
                shutil.rmtree(stage.folder, ignore_errors=True)
    except Timeout:
        raise WindfillError(
            f"{output}: another windfill is writing it. Wait for that to end."
        ) from None
    except OSError as error:
        raise cannot_write(output, error) from error
    finally:
        for folder in made:
            with suppress(OSError):
                folder.rmdir()


def cannot_write(output: Path, error: Exception) -> WindfillError:
    return WindfillError(
        f"{output}: it cannot be written ({getattr(error, 'strerror', None) or error}). Check the "
        "free space and the permissions there. Any earlier output is unchanged."
    )


@contextmanager
def whole_file(output: Path) -> Iterator[Path]:
    """A path to write to, which becomes `output` if the block ends well."""
    if output.is_dir():
        raise WindfillError(f"{output}: it is a folder. Give the name of a file to write.")
    with staged(output) as stage:
        yield stage.path(output.name)
        stage.commit()
