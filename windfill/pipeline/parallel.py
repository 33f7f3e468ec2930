"""The one executor, and the only module that uses dask.

Sites run on processes or on a cluster, and so do the files of a site that has many. The heights of
a tower run on threads, wherever its site runs. How the work is shared out changes no value.
"""

import itertools
import logging
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from contextlib import ContextDecorator, ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Self, TypeVar

import dask.multiprocessing
import dask.threaded
import scipy.linalg  # noqa: F401 (it brings a BLAS of its own, which must be loaded to be limited)
from threadpoolctl import threadpool_limits

from windfill.model.errors import WindfillError
from windfill.model.options import AUTO, PARAMETERS, NamedInstance, Options
from windfill.plugin.registry import installed
from windfill.version import VERSION

# dask.distributed is imported only for a cluster, since it sets up logging as it loads.
if TYPE_CHECKING:
    from distributed import Client, Future

Result = TypeVar("Result")

# A process holds a whole site in memory, and more threads hardly speed one site up.
_MOST_DEFAULT_WORKERS = 8
# A scheduler that is up answers well within this.
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1
# Time for a nanny to start a lost worker again.
_SECONDS_WITHOUT_WORKERS = 60
# One task runs and one waits. More would only fill the scheduler's memory.
_TASKS_PER_THREAD = 2


class LostWorker(WindfillError):
    """The process that ran a task died, more than once."""

    def __init__(self, *_: object) -> None:
        super().__init__(
            "Its worker died more than once, perhaps out of memory. Use fewer workers."
        )


class Executor:
    """Runs the work of a command, in a `with` block. Processes start when they are first needed.

    Parameters
    ----------
    workers
        The number of threads, and of local processes. By default one a core, up to 8.
    scheduler
        The address of a dask cluster, which then takes the place of the local processes.
    jobs
        The options of the fills to come. A cluster's workers must have the plugins they name.
    may_spawn
        False inside a cluster's worker, which may start no processes.
    """

    def __init__(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        jobs: Collection[Options] = (),
        may_spawn: bool = True,
    ) -> None:
        self._workers = workers
        self._may_spawn = may_spawn
        self._scheduler = scheduler
        self._jobs = jobs
        self._runner: _Processes | _Cluster | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._runner:
            self._runner.close()
        self._runner = None

    @property
    def is_remote(self) -> bool:
        return bool(self._scheduler)

    @property
    def threads(self) -> int:
        """The default is counted where the executor is used, which may be on another machine."""
        return self._workers or _default_workers()

    @property
    def processes(self) -> int:
        """How many local processes can share the files of a site."""
        return self.threads if self._may_spawn else 1

    def map(self, tasks: Sequence[Callable[[], Result]]) -> list[Result]:
        """Call the tasks on threads, and return their results in the order given."""
        if self.threads == 1 or len(tasks) < 2:
            return [task() for task in tasks]
        # dask starts with the key that sorts last, and callers give their longest task first.
        graph = {f"task-{len(tasks) - number:06}": (task,) for number, task in enumerate(tasks)}
        # With no `callbacks`, dask would borrow the caller's global ones, and not thread-safely.
        return list(dask.threaded.get(graph, list(graph), num_workers=self.threads, callbacks=[]))

    def distribute(
        self,
        tasks: Mapping[str, Callable[[], Result]],
        on_result: Callable[[str, Result | LostWorker], None],
        on_interrupted: Callable[[str], None] = lambda name: None,
    ) -> None:
        """Call the named tasks on processes or on the cluster, and keep none of their results.

        `on_result` gets each result as it comes. `on_interrupted` gets the name of each task that
        was cut short, once its local process is gone. A task is pickled only as it starts.
        """
        if self._runner is None and self._scheduler:
            self._runner = _Cluster(self._scheduler, self._jobs)
        elif self._runner is None:
            self._runner = _Processes(self.processes)
        self._runner.run(tasks, on_result, on_interrupted)

    def for_each_of(self, task_count: int) -> "Executor":
        """The executor that each of so many distributed tasks takes along for its own work."""
        if self.is_remote:
            return Executor(self._workers, may_spawn=False)
        # Workers that have no site of their own help with the files and heights of others.
        return Executor(max(self.threads // max(task_count, 1), 1))

    def run_site(self, job: Callable[["Executor"], Result]) -> Result:
        """Run the job of a single site: in this process, or on the cluster if there is one."""
        if not self.is_remote:
            return job(self)
        results: dict[str, Result | LostWorker] = {}
        self.distribute({"site": partial(job, self.for_each_of(1))}, results.__setitem__)
        result = results["site"]
        if isinstance(result, LostWorker):
            raise result
        return result


def _default_workers() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_DEFAULT_WORKERS)


class _SingleThreadedBlas(ContextDecorator):
    """Sums made by several threads round differently, and the same input must give the same output.

    The limit holds for the whole process, so it is lifted only when the last fill leaves.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limits: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limits = threadpool_limits(1, "blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limits.restore_original_limits()


single_threaded_blas = _SingleThreadedBlas()


class _Processes:
    """Local processes. Even a lone one is apart from its parent, so that a crash spares that."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: ProcessPoolExecutor | None = None

    def run(
        self,
        tasks: Mapping[str, Callable[[], Result]],
        on_result: Callable[[str, Result | LostWorker], None],
        on_interrupted: Callable[[str], None],
    ) -> None:
        waiting = dict(tasks)
        running: set[str] = set()

        def finish(name: str, result: Result | LostWorker) -> None:
            del waiting[name]
            running.discard(name)
            on_result(name, result)

        def try_alone(name: str) -> None:
            try:
                self._compute({name: waiting[name]}, running.add, finish)
            except BrokenProcessPool:
                on_interrupted(name)
                finish(name, LostWorker())

        try:
            while waiting:
                try:
                    self._compute(waiting, running.add, finish)
                except BrokenProcessPool:
                    # One death breaks the whole pool, and nothing tells whose fault it was.
                    for name in sorted(running or waiting):
                        try_alone(name)
        finally:
            for name in running:
                on_interrupted(name)

    def _compute(
        self,
        tasks: Mapping[str, Callable[[], Result]],
        on_start: Callable[[str], None],
        on_result: Callable[[str, Result], None],
    ) -> None:
        def before_task(name: str, *_: object) -> None:
            on_start(name)

        def after_task(name: str, box: list[Result], *_: object) -> None:
            on_result(name, box.pop())

        if self._pool is None:
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._count, context, _start_worker)
        graph = {name: (partial(_boxed, task),) for name, task in tasks.items()}
        try:
            dask.multiprocessing.get(
                graph,
                list(graph),
                pool=self._pool,
                chunksize=1,
                optimize_graph=False,
                callbacks=[(None, None, before_task, after_task, None)],
            )
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._pool is None:
            return
        # A pool would wait for its running tasks. Python 3.14 has `kill_workers` for this.
        for worker in list((self._pool._processes or {}).values()):
            worker.kill()
        self._pool.shutdown(cancel_futures=True)
        self._pool = None


def _boxed(task: Callable[[], Result]) -> list[Result]:
    """dask holds every result until the last task ends, and a list can be emptied before."""
    return [task()]


def _start_worker() -> None:
    # Ctrl-C reaches every process of a terminal, and is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A worker that outlived a killed run would go on writing beside the next run."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


class _Cluster:
    """An existing dask.distributed cluster, whose workers share the file system."""

    def __init__(self, address: str, jobs: Collection[Options]) -> None:
        self._address = address
        self._check_environment = _environment_check(jobs)
        with ExitStack() as connection:
            self._client = connection.enter_context(_connected(address))
            with self._watching_scheduler():
                self._check_workers()
            self._connection = connection.pop_all()

    def close(self) -> None:
        self._connection.close()

    def run(
        self,
        tasks: Mapping[str, Callable[[], Result]],
        on_result: Callable[[str, Result | LostWorker], None],
        on_interrupted: Callable[[str], None],
    ) -> None:
        """`on_interrupted` is never called, since the task may still be running on its worker."""
        waiting = iter(tasks)
        running: dict[Future[Any], str] = {}
        with self._watching_scheduler():
            while True:
                threads = max(sum(self._client.nthreads().values()), 1)
                room = max(_TASKS_PER_THREAD * threads - len(running), 0)
                for name in itertools.islice(waiting, room):
                    running[self._submit(tasks[name])] = name
                if not running:
                    return
                for future in self._next_finished(running):
                    on_result(running.pop(future), _result_of(future))

    def _submit(self, task: Callable[[], Result]) -> "Future[Any]":
        from distributed import get_worker
        from distributed.protocol.pickle import dumps

        check_environment = self._check_environment

        # A worker may join in the middle of a pass, so it is checked before it loads each task.
        # dask sends a nested function whole, and a worker can run it without windfill.
        def run_if_suitable(pickled_task: bytes) -> tuple[str, Any]:
            problem = check_environment()
            if problem:
                return f"Worker {get_worker().address} {problem}", None
            return "", pickle.loads(pickled_task)()

        return self._client.submit(run_if_suitable, bytes(dumps(task)), pure=False)

    def _next_finished(self, futures: Collection["Future[Any]"]) -> list["Future[Any]"]:
        """dask's `wait` needs a global client, and waits for ever on a cluster with no workers."""
        workers_seen_at = time.monotonic()
        while True:
            finished = [future for future in futures if future.done()]
            if finished:
                return finished
            seconds_unseen = time.monotonic() - workers_seen_at
            if seconds_unseen > 1 and self._client.nthreads():
                workers_seen_at = time.monotonic()
            elif seconds_unseen > _SECONDS_WITHOUT_WORKERS:
                raise WindfillError(
                    f"The cluster at {self._address} has lost all its workers. Start some."
                )
            time.sleep(_POLL_SECONDS)

    def _check_workers(self) -> None:
        def has_windfill() -> bool:
            return find_spec("windfill") is not None

        if not self._client.run_on_scheduler(has_windfill):
            raise WindfillError(
                f"The dask scheduler at {self._address} has no windfill. "
                f"Install windfill {VERSION} there."
            )
        try:
            self._client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise WindfillError(
                f"The cluster at {self._address} has no workers. Start some with `dask worker`."
            ) from None
        for worker, problem in self._client.run(self._check_environment, on_error="ignore").items():
            if problem:
                raise WindfillError(f"Worker {worker} {problem}")

    @contextmanager
    def _watching_scheduler(self) -> Iterator[None]:
        try:
            yield
        except (OSError, CancelledError) as error:
            raise WindfillError(
                f"The dask scheduler at {self._address} was lost. Restart it, and run again."
            ) from error


def _result_of(future: "Future[Any]") -> Any:
    from distributed import KilledWorker

    try:
        problem, result = future.result()
    except KilledWorker:
        return LostWorker()
    if problem:
        raise WindfillError(problem)
    return result


@contextmanager
def _connected(address: str) -> Iterator["Client"]:
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WindfillError(
            f"No dask scheduler answers at {address} ({error}). Start it, correct the address, "
            "or use local workers."
        ) from error

    # dask logs a lost scheduler with a traceback, where windfill's own error says it plainly.
    def is_no_error(record: logging.LogRecord) -> bool:
        return record.levelno < logging.ERROR

    dask_log = logging.getLogger("distributed.client")
    dask_log.addFilter(is_no_error)
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=_CONNECT_SECONDS)
        dask_log.removeFilter(is_no_error)


def _environment_check(jobs: Collection[Options]) -> Callable[[], str]:
    """A function that says how the worker that calls it differs from this machine, or "".

    It is nested, and imports windfill itself, so that it also runs on a worker that has none.
    """
    local_version = VERSION
    local_checks = set(installed().checks.usable)
    needed = {noun: _needed_plugins(noun, jobs) for noun in PARAMETERS}

    def check_worker_environment() -> str:
        way_out = f"Install windfill {local_version} on every worker."
        try:
            from windfill.version import VERSION as worker_version
        except ImportError:
            return f"has no windfill. {way_out}"
        if worker_version != local_version:
            return f"has windfill {worker_version}. {way_out}"

        from windfill.plugin.registry import installed

        for noun, names in needed.items():
            lacking = sorted(names - set(getattr(installed(), f"{noun}s").usable))
            if lacking:
                way_out = "Install its plugin on every worker, and restart them."
                return f"lacks the {noun} {lacking[0]!r}. {way_out}"
        differing = sorted(local_checks ^ set(installed().checks.usable))
        if differing:
            way_out = "Install the same plugins on both, and restart the worker."
            return f"and this machine differ in the check {differing[0]!r}. {way_out}"
        return ""

    return check_worker_environment


def _needed_plugins(noun: str, jobs: Collection[Options]) -> set[str]:
    """The names of the generators, or the imputers, that a worker must have installed."""
    choices = [options.choice(noun)[0] for options in jobs]
    # An instance travels with its task.
    names = {name for name in choices if not isinstance(name, NamedInstance)}
    if AUTO in names:
        return set(getattr(installed(), f"{noun}s").usable)
    return names
