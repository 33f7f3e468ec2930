"""All use of dask: threads across a tower's channels, and processes or a cluster across sites."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from windfill.errors import WindfillError
from windfill.version import VERSION

Result = TypeVar("Result")
_CONNECT_SECONDS, _POLL_SECONDS = 10, 0.1  # A scheduler that is up answers well within this.
_SECONDS_WITHOUT_WORKERS = 60  # Time for a nanny to start a lost worker again.
_MOST_DEFAULT_WORKERS = 8  # A process holds a whole site, and more threads hardly speed one up.


class LostWorker(WindfillError):
    """The process that ran a task died, more than once."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "Its worker died more than once, perhaps out of memory. Use fewer workers."
        )


def default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_DEFAULT_WORKERS)


class Threads:
    """Runs a stage of a fill as a dask graph, with a task for each channel or group of channels."""

    def __init__(self, workers: int) -> None:
        self._workers = workers

    def __call__(self, tasks: Sequence[Callable[[], Result]]) -> list[Result]:
        import dask.local
        import dask.threaded

        graph = {("channel", number): (task,) for number, task in enumerate(tasks)}
        # With no `callbacks`, dask would borrow the caller's global ones, and not thread-safely.
        if self._workers == 1 or len(graph) < 2:
            return list(dask.local.get_sync(graph, list(graph), callbacks=[]))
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


def run_locally(
    tasks: Mapping[str, Callable[[], Result]],
    workers: int,
    done: Callable[[str, Result | LostWorker], None],
    clear_up: Callable[[str], None] = lambda key: None,
) -> None:
    """Run tasks in processes, and pass on each result as it comes.

    Even a lone worker is a process of its own, so that a crash takes no other task with it.
    `clear_up` is told of each task that was cut short, once its process is gone.
    """
    waiting, running = dict(tasks), set[str]()

    def finish(key: str, result: Result | LostWorker) -> None:
        del waiting[key]
        running.discard(key)
        done(key, result)

    try:
        while waiting:
            if not _in_processes(waiting, workers, running.add, finish):
                # One death breaks the whole pool, so each task that was running gets a try alone.
                for key in sorted(running or waiting):
                    if not _in_processes({key: waiting[key]}, 1, running.add, finish):
                        clear_up(key)
                        finish(key, LostWorker())
    finally:
        for key in running:
            clear_up(key)


def _in_processes(
    tasks: Mapping[str, Callable[[], Result]],
    workers: int,
    started: Callable[[str], None],
    finished: Callable[[str, Result], None],
) -> bool:
    """False if a worker died."""
    import dask.multiprocessing

    others = set(multiprocessing.active_children())

    def stop_workers(graph: object, state: object, cut_short: bool) -> None:
        # dask would wait for the running tasks, however long they take.
        for worker in set(multiprocessing.active_children()) - others if cut_short else ():
            worker.kill()

    graph = {key: (task,) for key, task in tasks.items()}
    before, after = lambda key, *_: started(key), lambda key, result, *_: finished(key, result)
    try:
        dask.multiprocessing.get(
            graph,
            list(graph),
            num_workers=min(workers, len(graph)),
            chunksize=1,
            initializer=_follow_parent,
            optimize_graph=False,
            callbacks=[(None, None, before, after, stop_workers)],
        )
    except BrokenProcessPool:
        return False
    return True


def _follow_parent() -> None:
    """A worker that outlived a killed run would go on writing beside the next run."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    # Ctrl-C reaches every process of a terminal, and is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def run_on_cluster(
    address: str,
    tasks: Mapping[str, Callable[[], Result]],
    generators: Collection[str],
    done: Callable[[str, Result | LostWorker], None],
) -> None:
    """The same on a dask.distributed cluster, whose workers must have these generators."""
    from distributed import KilledWorker

    with _client(address) as client:
        _check_workers(client, address, generators)
        pending = {client.submit(task, pure=False): key for key, task in tasks.items()}
        while pending:
            for future in _next_finished(client, address, pending):
                try:
                    result = future.result()
                except KilledWorker:
                    result = LostWorker()
                done(pending.pop(future), result)


def _next_finished(client: Any, address: str, futures: Collection[Any]) -> list[Any]:
    """dask's own `wait` needs a global client, and waits for ever on a cluster with no workers."""
    last_seen = time.monotonic()
    while not (finished := [future for future in futures if future.done()]):
        unseen = time.monotonic() - last_seen
        if unseen > 1 and client.nthreads():
            last_seen = time.monotonic()
        elif unseen > _SECONDS_WITHOUT_WORKERS:
            raise WindfillError(f"The cluster at {address} has lost all its workers. Start some.")
        time.sleep(_POLL_SECONDS)
    return finished


def run_one(task: Callable[[], Result], scheduler: str | None, generator: str) -> Result:
    """Run a task here, or on the cluster if there is one."""
    if scheduler is None:
        return task()
    results: list[Result | LostWorker] = []
    run_on_cluster(scheduler, {"site": task}, [generator], lambda _, result: results.append(result))
    if isinstance(results[0], LostWorker):
        raise results[0]
    return results[0]


@contextmanager
def _client(address: str) -> Iterator[Any]:
    from concurrent.futures import CancelledError

    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WindfillError(
            f"No dask scheduler answers at {address} ({error}). Start it, correct the address, "
            "or use local workers."
        ) from error

    def is_news(record: logging.LogRecord) -> bool:
        # dask logs a lost scheduler with a traceback, and the error below says it plainly.
        return record.levelno < logging.ERROR

    dask_log = logging.getLogger("distributed.client")
    dask_log.addFilter(is_news)
    try:
        yield client
    except (OSError, CancelledError) as error:
        raise WindfillError(
            f"The dask scheduler at {address} was lost. Restart it, and run again."
        ) from error
    finally:
        with suppress(OSError):
            client.close(timeout=_CONNECT_SECONDS)
        dask_log.removeFilter(is_news)


def _check_workers(client: Any, address: str, generators: Collection[str]) -> None:
    # Defined here, so that it is sent whole to a worker that cannot import windfill.
    def probe() -> tuple[str, list[str], list[str]]:
        try:
            from windfill.plugin.registry import installed
            from windfill.version import VERSION
        except ImportError:
            return "", [], []
        return VERSION, list(installed().generators.usable), list(installed().checks.usable)

    # `auto` chooses among the generators that are installed, so it needs them all.
    needed = {name for one in generators for name in (probe()[1] if one == "auto" else [one])}
    if not client.run_on_scheduler(probe)[0]:
        raise WindfillError(
            f"The dask scheduler at {address} has no windfill. Install windfill {VERSION} there."
        )
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except TimeoutError:
        raise WindfillError(
            f"The cluster at {address} has no workers. Start some with `dask worker`."
        ) from None
    for worker, (version, names, checks) in client.run(probe, on_error="ignore").items():
        if version != VERSION:
            has = f"windfill {version}" if version else "no windfill"
            raise WindfillError(
                f"Worker {worker} has {has}. Install windfill {VERSION} on every worker."
            )
        if lacking := sorted(needed - set(names)):
            raise WindfillError(
                f"Worker {worker} lacks the generator {lacking[0]!r}. Install its plugin on every "
                "worker, and restart them."
            )
        if odd := sorted(set(checks) ^ set(probe()[2])):
            raise WindfillError(
                f"Worker {worker} and this machine differ in the check {odd[0]!r}. Install the "
                "same plugins on both, and restart the worker."
            )
