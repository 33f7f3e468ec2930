"""An existing dask.distributed cluster, across sites."""

import itertools
import logging
import pickle
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from windfill.model.errors import WindfillError
from windfill.model.options import AUTO, PARAMETERS, Given, Options
from windfill.pipeline.parallel.processes import LostWorker
from windfill.version import VERSION

Result = TypeVar("Result")
_CONNECT_SECONDS, _POLL_SECONDS = 10, 0.1  # A scheduler that is up answers well within this.
_SECONDS_WITHOUT_WORKERS = 60  # Time for a nanny to start a lost worker again.
_TASKS_PER_THREAD = 2  # One runs and one waits. More would only fill the scheduler's memory.


@dataclass(frozen=True)
class Cluster:
    _client: Any
    _address: str
    _misfit: Callable[[], str]

    def run(
        self,
        tasks: Mapping[str, Callable[[], Result]],
        done: Callable[[str, Result | LostWorker], None],
        clear_up: Callable[[str], None] = lambda key: None,
    ) -> None:
        """Nothing is cleared up from here, since a task may still be running."""
        from distributed import KilledWorker

        misfit = self._misfit

        # Sent whole, and judged first, since any worker may join in the middle of a pass.
        def guarded(task: bytes) -> tuple[str, Any]:
            from distributed import get_worker

            if problem := misfit():
                return f"Worker {get_worker().address} {problem}", None
            return "", pickle.loads(task)()

        waiting, pending = iter(tasks), dict[Any, str]()
        while True:
            room = _TASKS_PER_THREAD * max(sum(self._client.nthreads().values()), 1) - len(pending)
            for key in itertools.islice(waiting, max(room, 0)):
                pending[self._client.submit(guarded, _pickled(tasks[key]), pure=False)] = key
            if not pending:
                return
            for future in _next_finished(self._client, self._address, pending):
                try:
                    problem, result = future.result()
                except KilledWorker:
                    problem, result = "", LostWorker()
                if problem:
                    raise WindfillError(problem)
                done(pending.pop(future), result)


@contextmanager
def connected(address: str, jobs: Collection[Options]) -> Iterator[Cluster]:
    """The cluster there, whose workers must have the plugins that these jobs name."""
    misfit = _misfit_test(jobs)
    with _client(address) as client:
        _check_workers(client, address, misfit)
        yield Cluster(client, address, misfit)


def run_one(task: Callable[[], Result], scheduler: str | None, options: Options) -> Result:
    """Run a task here, or on the cluster if there is one."""
    if scheduler is None:
        return task()
    results: list[Result | LostWorker] = []
    with connected(scheduler, [options]) as cluster:
        cluster.run({"site": task}, lambda _, result: results.append(result))
    if isinstance(results[0], LostWorker):
        raise results[0]
    return results[0]


def _pickled(task: Callable[[], Result]) -> bytes:
    from distributed.protocol.pickle import dumps

    return bytes(dumps(task))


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


def _check_workers(client: Any, address: str, misfit: Callable[[], str]) -> None:
    def has_windfill() -> bool:
        from importlib.util import find_spec

        return find_spec("windfill") is not None

    if not client.run_on_scheduler(has_windfill):
        raise WindfillError(
            f"The dask scheduler at {address} has no windfill. Install windfill {VERSION} there."
        )
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except TimeoutError:
        raise WindfillError(
            f"The cluster at {address} has no workers. Start some with `dask worker`."
        ) from None
    for worker, problem in client.run(misfit, on_error="ignore").items():
        if problem:
            raise WindfillError(f"Worker {worker} {problem}")


def _misfit_test(jobs: Collection[Options]) -> Callable[[], str]:
    """A function that says how the worker that calls it differs from this machine, or "".

    It is defined here, so that it is sent whole to a worker that cannot import windfill.
    """

    def plugins(noun: str) -> set[str]:
        from windfill.plugin.registry import installed

        return set(getattr(installed(), f"{noun}s").usable)

    ours, checks, needed = VERSION, plugins("check"), {}
    for noun in PARAMETERS:
        # An instance travels with its task. `auto` chooses among all that are installed.
        names = {one for job in jobs if not isinstance(one := job.choice(noun)[0], Given)}
        needed[noun] = plugins(noun) if AUTO in names else names

    def misfit() -> str:
        try:
            from windfill.version import VERSION
        except ImportError:
            return f"has no windfill. Install windfill {ours} on every worker."
        if ours != VERSION:
            return f"has windfill {VERSION}. Install windfill {ours} on every worker."
        for noun, names in needed.items():
            if lacking := sorted(names - plugins(noun)):
                way = "Install its plugin on every worker, and restart them."
                return f"lacks the {noun} {lacking[0]!r}. {way}"
        if odd := sorted(checks ^ plugins("check")):
            way = "Install the same plugins on both, and restart the worker."
            return f"and this machine differ in the check {odd[0]!r}. {way}"
        return ""

    return misfit
