"""Threads across the channels of a tower."""

import os
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from windfill.pipeline.parallel.forks import can_fork, in_forks
from windfill.pipeline.parallel.tuning import release_memory

Result = TypeVar("Result")
# Values. A smaller tower is done at once, and a larger one has no memory to spare for forks.
_SMALL, _LARGE = 200_000, 8_000_000
_MOST_DEFAULT_WORKERS = 8  # A process holds a whole site, and more threads hardly speed one up.


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_DEFAULT_WORKERS)


class Threads:
    """Runs a stage of a fill, with a task for each channel or group of channels."""

    def __init__(self, workers: int, values: int = 0) -> None:
        """`values` is the size of the tower."""
        self._workers, self._values = workers, values

    def __call__(
        self,
        tasks: Sequence[Callable[[], Result]],
        shared: Sequence[object] = (),
        meanwhile: Callable[[], object] | None = None,
    ) -> list[Result]:
        if (
            shared
            and _SMALL < self._values <= _LARGE
            and self._workers > 1
            and can_fork(len(tasks))
        ):
            return in_forks(tasks, shared, self._workers, meanwhile)
        if self._values <= _LARGE:
            return self._in_threads(tasks)
        release_memory()
        results = self._in_threads(tasks)
        release_memory()
        return results

    def _in_threads(self, tasks: Sequence[Callable[[], Result]]) -> list[Result]:
        if self._workers == 1 or len(tasks) < 2:
            return [task() for task in tasks]
        import dask.threaded

        graph = {("channel", number): (task,) for number, task in enumerate(tasks)}
        # With no `callbacks`, dask would borrow the caller's global ones, and not thread-safely.
        return list(dask.threaded.get(graph, list(graph), num_workers=self._workers, callbacks=[]))


class _SingleThreadedBlas:
    """Sums made by several threads round differently, and the same input must give the same output.

    The limit holds for the whole process, so it is lifted only when the last fill leaves.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limits: Any = None

    def __enter__(self) -> None:
        # scipy brings a BLAS of its own, which can be limited only once it is loaded.
        if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
            import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_limits

        with self._lock:
            self._limits = self._limits if self._users else threadpool_limits(1, "blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.restore_original_limits()


single_threaded_blas = _SingleThreadedBlas()
