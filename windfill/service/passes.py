"""One pass over all sites."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from filelock import FileLock, Timeout

from windfill.archive.staging import cannot_write
from windfill.errors import WindfillError
from windfill.pipeline.parallel import LostWorker, default_workers, run_locally, run_on_cluster
from windfill.service.config import Config
from windfill.service.logs import log
from windfill.service.planning import Work, plan_site
from windfill.service.state import State, now, open_state, peek_state
from windfill.service.status import publish_status
from windfill.service.worker import process_site

Result = dict[str, Any]
_FIGURES = ("coverage", "filled", "left")


def plan_pass(config: Config, refresh: bool) -> list[Result]:
    """What a pass would do. Nothing is written."""
    with peek_state(config.state) as state:
        works, results = _plan(config, state, refresh)
    results |= {
        name: {"site": name, "status": "would be filled", "reason": work.reason}
        for name, work in works.items()
    }
    return [results[site.name] for site in config.sites]


def run_pass(config: Config, refresh: bool = False) -> list[Result]:
    with _locked(config), open_state(config.state) as state:
        number = state.begin_pass()
        works, results = _plan(config, state, refresh)
        log.info(
            "pass started", extra={"facts": {"sites": len(config.sites), "to_fill": len(works)}}
        )
        state.save(number, {name: _record(state, result) for name, result in results.items()})

        def done(name: str, outcome: Result | LostWorker) -> None:
            found = (
                {"status": "failed", "error": str(outcome)}
                if isinstance(outcome, LostWorker)
                else outcome
            )
            results[name] = {"site": name, "reason": works[name].reason, **found}
            state.save(number, {name: _record(state, results[name])})

        workers = config.workers or default_workers()
        # A lone site gets the workers as threads across its channels.
        threads = workers if len(works) == 1 and not config.scheduler else 1
        tasks = {name: partial(process_site, work, threads) for name, work in works.items()}
        if tasks and config.scheduler:
            run_on_cluster(
                config.scheduler,
                tasks,
                {work.site.options.generator for work in works.values()},
                done,
            )
        elif tasks:
            run_locally(tasks, workers, done)
        counts = dict(Counter(result["status"] for result in results.values()))
        state.end_pass(number, counts)
        publish_status(config, state)
        log.info("pass ended", extra={"facts": counts})
    return [results[site.name] for site in config.sites]


def _plan(config: Config, state: State, refresh: bool) -> tuple[dict[str, Work], dict[str, Result]]:
    """The sites to fill, and the results of those that need no worker."""
    works, results = {}, {}
    for site in config.sites:
        try:
            work = plan_site(
                site, state.sites.get(site.name, {}).get("files"), config.reports, refresh
            )
        except WindfillError as error:
            results[site.name] = {
                "site": site.name,
                "status": "failed",
                "reason": "",
                "error": str(error),
            }
            continue
        if work.reason:
            works[site.name] = work
        else:
            results[site.name] = {
                "site": site.name,
                "status": "unchanged",
                "reason": "nothing is new",
            }
    return works, results


def _record(state: State, result: Result) -> dict[str, Any]:
    """Log a site's result, and make its new record. A fault leaves the last fill's facts in it."""
    record = {**state.sites.get(result["site"], {}), "result": result, "last_pass": now()}
    if files := result.pop("files", None):
        record |= {"files": files, **{key: result[key] for key in _FIGURES}}
    if "error" not in result:
        record["last_good_pass"] = record["last_pass"]
    level = {"failed": log.error, "waiting": log.warning, "unchanged": log.debug}.get(
        result["status"], log.info
    )
    level(
        f"site {result['status']}",
        extra={"facts": {k: v for k, v in result.items() if k not in ("status", "notes")}},
    )
    for note in result.get("notes", ()):
        log.info("note", extra={"facts": {"site": result["site"], "note": note}})
    return record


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
