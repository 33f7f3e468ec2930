"""Processes on this machine, across the sites of a pass or the files of a site."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Mapping
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from functools import partial
from typing import Protocol, Self, TypeVar

from windfill.model.errors import WindfillError
from windfill.pipeline.parallel.forks import can_fork
from windfill.pipeline.parallel.tuning import tune_process

Result = TypeVar("Result")


class LostWorker(WindfillError):
    """The process that ran a task died, more than once."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "Its worker died more than once, perhaps out of memory. Use fewer workers."
        )


class Workers(Protocol):
    def run(
        self,
        tasks: Mapping[str, Callable[[], Result]],
        done: Callable[[str, Result | LostWorker], None],
        clear_up: Callable[[str], None] = ...,
    ) -> None:
        """Pass on each result as it comes, and keep none. A task is pickled only as it starts.

        `clear_up` is told of each task that was cut short, once its process is gone.
        """


class Processes:
    """They start when first needed, and serve until the `with` block ends.

    Even a lone worker is a process of its own, so that a crash takes no other task with it.
    """

    def __init__(self, count: int, forked: bool = False) -> None:
        """`forked` ones start at once with all that is imported, where that is safe."""
        self.count, self._forked = count, forked
        self._pool: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def run(
        self,
        tasks: Mapping[str, Callable[[], Result]],
        done: Callable[[str, Result | LostWorker], None],
        clear_up: Callable[[str], None] = lambda key: None,
    ) -> None:
        waiting, running = dict(tasks), set[str]()

        def finish(key: str, result: Result | LostWorker) -> None:
            del waiting[key]
            running.discard(key)
            done(key, result)

        try:
            while waiting:
                if not self._compute(waiting, running.add, finish):
                    # One death breaks the whole pool, so each task that was running is tried alone.
                    for key in sorted(running or waiting):
                        if not self._compute({key: waiting[key]}, running.add, finish):
                            clear_up(key)
                            finish(key, LostWorker())
        finally:
            for key in running:
                clear_up(key)

    def _compute(
        self,
        tasks: Mapping[str, Callable[[], Result]],
        started: Callable[[str], None],
        finished: Callable[[str, Result], None],
    ) -> bool:
        """False if a worker died."""
        import dask.multiprocessing

        context = multiprocessing.get_context("fork" if self._forked and can_fork() else "spawn")
        self._pool = self._pool or ProcessPoolExecutor(self.count, context, _start_worker)
        graph = {key: (partial(_boxed, task),) for key, task in tasks.items()}
        before, after = lambda key, *_: started(key), lambda key, box, *_: finished(key, box.pop())
        try:
            dask.multiprocessing.get(
                graph,
                list(graph),
                pool=self._pool,
                chunksize=1,
                optimize_graph=False,
                callbacks=[(None, None, before, after, None)],
            )
        except BaseException as error:
            self._stop()
            if isinstance(error, BrokenProcessPool):
                return False
            raise
        return True

    def _stop(self) -> None:
        if self._pool:
            # A pool would wait for its running tasks. Python 3.14 has `kill_workers` for this.
            for worker in list((self._pool._processes or {}).values()):
                worker.kill()
            self._pool.shutdown(cancel_futures=True)
        self._pool = None


def _boxed(task: Callable[[], Result]) -> list[Result]:
    """dask holds every result until the last task ends, and a list can be emptied before."""
    return [task()]


def _start_worker() -> None:
    """A worker that outlived a killed run would go on writing beside the next run."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    # Ctrl-C reaches every process of a terminal, and is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    tune_process()
