"""Forked copies of this process, across the channels of a tower.

Fitting is many small array operations, which hold Python's lock, so threads gain little on it. A
fork starts in milliseconds with the tower in its memory, where dask's processes would first import
windfill and be sent the tower, and so lose more than they gain.
"""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, BinaryIO, TypeVar

Result = TypeVar("Result")
_INDEX_BYTES = 2
_MOST_TASKS = 2048  # Their numbers then fit in any pipe.
_is_own_process = False


def allow_forks() -> None:
    """Only windfill's own processes do. A program that calls it may hold locks of its own."""
    global _is_own_process
    _is_own_process = True


def can_fork(tasks: int = 0) -> bool:
    # Elsewhere, the system's own libraries do not survive a fork.
    return _is_own_process and sys.platform == "linux" and tasks <= _MOST_TASKS


def in_forks(
    tasks: Sequence[Callable[[], Result]],
    shared: Sequence[object],
    workers: int,
    meanwhile: Callable[[], object] | None = None,
) -> list[Result]:
    """This process works too, after `meanwhile`. Each takes the next task that is free.

    What a fork fails to deliver is done here, so an error is raised as if there were none.
    """
    queue, entrance = os.pipe()
    os.write(entrance, b"".join(n.to_bytes(_INDEX_BYTES) for n in range(len(tasks))))
    os.close(entrance)

    def work() -> dict[int, Result]:
        numbers = map(int.from_bytes, iter(lambda: os.read(queue, _INDEX_BYTES), b""))
        return {number: tasks[number]() for number in numbers}

    forks: list[tuple[int, BinaryIO]] = []
    try:
        with suppress(OSError):
            for _ in range(min(workers, len(tasks) + bool(meanwhile)) - 1):
                forks.append(_fork(work, shared))
        if meanwhile:
            meanwhile()
        results = work()
        for _, pipe in forks:
            with suppress(EOFError, pickle.UnpicklingError):
                results |= _Unpickler(pipe, shared).load()
    finally:
        os.close(queue)
        for pid, pipe in forks:
            pipe.close()
            # Under a parent that ignores SIGCHLD, one that has ended is gone already.
            with suppress(ChildProcessError, ProcessLookupError):
                if not os.waitpid(pid, os.WNOHANG)[0]:
                    os.kill(pid, signal.SIGKILL)
                    os.waitpid(pid, 0)
    return [results[n] if n in results else task() for n, task in enumerate(tasks)]


def _fork(work: Callable[[], object], shared: Sequence[object]) -> tuple[int, BinaryIO]:
    outlet, inlet = os.pipe()
    with os.fdopen(inlet, "wb") as pipe:
        try:
            # Python warns of other threads. Ours only draw the progress bar, or watch a parent.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                pid = os.fork()
        except OSError:
            os.close(outlet)
            raise
        if not pid:
            try:
                # With no reader left, it ends at its first write if its parent is killed.
                os.close(outlet)
                _Pickler(pipe, shared).dump(work())
                pipe.flush()
            finally:
                os._exit(0)
    return pid, os.fdopen(outlet, "rb")


class _Pickler(pickle.Pickler):
    """The `shared` objects are sent by their number, as the parent has them."""

    def __init__(self, file: BinaryIO, shared: Sequence[object]) -> None:
        super().__init__(file, protocol=5)
        self._numbers = {id(one): number for number, one in enumerate(shared)}

    def persistent_id(self, one: object) -> int | None:
        return self._numbers.get(id(one))


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: BinaryIO, shared: Sequence[object]) -> None:
        super().__init__(file)
        self._shared = shared

    def persistent_load(self, number: Any) -> object:
        return self._shared[number]
