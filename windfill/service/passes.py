"""One pass over all sites."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from filelock import FileLock, Timeout

from windfill.archive.writers.staging import cannot_write
from windfill.errors import WindfillError
from windfill.pipeline.parallel import LostWorker, default_workers, run_locally, run_on_cluster
from windfill.service.config import Config, SiteConfig
from windfill.service.logs import tell
from windfill.service.planning import Work, plan_site
from windfill.service.state import State, now, open_state, peek_state
from windfill.service.status import publish_status
from windfill.service.worker import process_site

Result = dict[str, Any]
_DUE = "due"
_FIGURES = ("coverage", "filled", "left", "faults")
_NOT_LOGGED = ("status", "notes", "note_records", "faults")
_LEVELS = {
    "filled": logging.INFO,
    "unchanged": logging.DEBUG,
    "waiting": logging.WARNING,
    "failed": logging.ERROR,
}


def plan_pass(config: Config, refresh: bool) -> list[Result]:
    """What a pass would do. Nothing is written."""
    with peek_state(config.state) as state:
        return [_foreseen(site, _planner(config, state, site, refresh)) for site in config.sites]


def run_pass(config: Config, refresh: bool = False) -> list[Result]:
    with _locked(config), open_state(config.state) as state:
        number = state.begin_pass()
        if refresh:
            # On record, so that a later pass completes a refresh that is cut short.
            state.update({site.name: {"refresh": True} for site in config.sites})
        plans = {site.name: _planner(config, state, site, refresh) for site in config.sites}
        results = {site.name: _foreseen(site, plans[site.name]) for site in config.sites}
        due = {name: plans[name] for name, one in results.items() if one["status"] == _DUE}
        tell("pass started", sites=len(results), due=len(due))
        _record(state, [result for name, result in results.items() if name not in due])

        def done(name: str, outcome: Result | LostWorker) -> None:
            results[name] |= _failed(outcome) if isinstance(outcome, LostWorker) else outcome
            _record(state, [results[name]])

        try:
            _process(config, due, done)
        except WindfillError as error:
            # Monitoring must see a cluster that is down, as it sees a broken site.
            undone = [one for one in results.values() if one["status"] == _DUE]
            for result in undone:
                result |= _failed(error)
            state.update({result["site"]: _facts(result) for result in undone})
            _end(config, state, number, results)
            raise
        _end(config, state, number, results)
    return list(results.values())


def _planner(config: Config, state: State, site: SiteConfig, refresh: bool) -> Callable[[], Work]:
    record = state.sites.get(site.name, {})
    refresh = refresh or bool(record.get("refresh"))
    return partial(plan_site, site, record.get("files"), config.reports, refresh)


def _foreseen(site: SiteConfig, plan: Callable[[], Work]) -> Result:
    try:
        reason = plan().reason
    except WindfillError as error:
        return {"site": site.name, **_failed(error)}
    status = _DUE if reason else "unchanged"
    return {"site": site.name, "status": status, "reason": reason or "nothing is new"}


def _failed(error: WindfillError) -> Result:
    return {"status": "failed", "error": str(error)}


def _process(
    config: Config,
    due: dict[str, Callable[[], Work]],
    done: Callable[[str, Result | LostWorker], None],
) -> None:
    if not due:
        return
    workers = config.workers or default_workers()
    # Workers that have no site of their own serve as threads across channels.
    threads = 1 if config.scheduler else max(workers // len(due), 1)
    tasks = {name: partial(process_site, plan, threads) for name, plan in due.items()}
    if config.scheduler:
        generators = {site.options.generator for site in config.sites if site.name in due}
        run_on_cluster(config.scheduler, tasks, generators, done)
    else:
        run_locally(tasks, workers, done, lambda name: _clear_up(due[name]))


def _clear_up(plan: Callable[[], Work]) -> None:
    with suppress(WindfillError):
        plan().clear_leftovers()


def _record(state: State, results: list[Result]) -> None:
    state.update({result["site"]: _facts(result) for result in results})
    for result in results:
        result.pop("files", None)
        facts = {key: value for key, value in result.items() if key not in _NOT_LOGGED}
        tell(f"site {result['status']}", _LEVELS[result["status"]], **facts)
        for note in result.get("note_records", ()):
            tell("note", site=result["site"], note=note["text"], code=note["code"])
        for fault in result.get("faults", ()):
            tell("sensor fault", logging.WARNING, site=result["site"], **fault)


def _facts(result: Result) -> dict[str, Any]:
    """What changes in a site's record. A fault leaves the last fill's figures in it."""
    facts = {"status": result["status"], "error": result.get("error"), "last_pass": now()}
    if "files" in result:
        facts |= {key: result[key] for key in ("files", *_FIGURES)} | {"refresh": False}
    if "error" not in result:
        facts["last_good_pass"] = facts["last_pass"]
    return facts


def _end(config: Config, state: State, number: int, results: dict[str, Result]) -> None:
    counts = {key: sum(one["status"] == key for one in results.values()) for key in _LEVELS}
    state.end_pass(number, counts)
    publish_status(config, state)
    tell("pass ended", logging.INFO, **counts)


@contextmanager
def _locked(config: Config) -> Iterator[None]:
    """The system drops this lock when its process ends, however it ends, so it is never stale."""
    lock = FileLock(config.state / "lock", timeout=0)
    try:
        config.state.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise WindfillError(
            f"{config.path}: another pass is running on it. Wait for that to end."
        ) from None
    except OSError as error:
        raise cannot_write(config.state, error) from error
    try:
        yield
    finally:
        lock.release()
