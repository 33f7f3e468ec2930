"""One pass over all sites."""

import logging
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

from filelock import FileLock, Timeout

from windfill.io.writers.staging import cannot_write
from windfill.model.errors import WindfillError
from windfill.model.options import AUTO
from windfill.pipeline.parallel import Executor, LostWorker
from windfill.service.agenda import DUE, Agenda, Result, check_vanished, failed
from windfill.service.cache import clear_caches
from windfill.service.config import Config
from windfill.service.logs import tell
from windfill.service.network import gather_offers
from windfill.service.planning import NO_CONSENT, Consent, Work, spoilt_outputs
from windfill.service.state import State, not_state, now, open_state, peek_state
from windfill.service.status import publish_status, status_files
from windfill.service.worker import process_site

_FIGURES = ("coverage", "filled", "left", "faults", "neighbours", "position")
_NOT_LOGGED = ("status", "notes", "note_records", "faults", "neighbours")
_NOT_SHOWN = ("files", "pattern", "position", "refused")
_LEVELS = {
    "filled": logging.INFO,
    "unchanged": logging.DEBUG,
    "waiting": logging.WARNING,
    "failed": logging.ERROR,
}
_WARNING_CODES = ("retired", "withdrawn", "link", "cache")
_SECONDS_TO_SHOW = 5  # A network file system may take this long to show another machine's file.


class PassResult(NamedTuple):
    sites: list[Result]
    #: Whether a file stood in a site's way, or the state, the metrics or the index was not written.
    is_obstructed: bool = False

    @property
    def exit_status(self) -> int:
        if self.is_obstructed:
            return 2
        return int(any(site["status"] == "failed" for site in self.sites))


def plan_pass(
    config: Config, refresh: bool, forget: Collection[str] = (), consent: Consent = NO_CONSENT
) -> PassResult:
    """What a pass would do. Nothing is written, and no input is read, so no loss is foreseen."""
    _check_status_files(config, consent)
    with peek_state(config.state) as state:
        _forget(config, state, forget)
        agenda = Agenda.of(config, state, refresh, consent)
    for name, plan in agenda.due.items():
        try:
            plan().check_outputs()
        except WindfillError as error:
            agenda.results[name] |= failed(error)
    return _pass_result(agenda.results)


def run_pass(
    config: Config,
    refresh: bool = False,
    forget: Collection[str] = (),
    consent: Consent = NO_CONSENT,
) -> PassResult:
    _check_status_files(config, consent)
    with _locked(config), open_state(config.state) as state:
        _forget(config, state, forget)
        number = state.begin_pass()
        if refresh:
            # On record, so that a later pass completes a refresh that is cut short.
            state.update({site.name: {"refresh": True} for site in config.sites})
        agenda = Agenda.of(config, state, refresh, consent)
        results, due = agenda.results, agenda.due
        tell("pass started", sites=len(results), due=len(due))
        _record(state, [result for name, result in results.items() if name not in due])

        def done(name: str, outcome: Result | LostWorker) -> None:
            results[name] |= failed(outcome) if isinstance(outcome, LostWorker) else outcome
            _record(state, [results[name]])

        try:
            if due:
                _process(config, agenda, done)
        except WindfillError as error:
            # Monitoring must see a cluster that is down, as it sees a broken site.
            undone = [one for one in results.values() if one["status"] == DUE]
            for result in undone:
                result |= failed(error)
            state.update({result["site"]: _facts(result) for result in undone})
            _end(config, state, number, results, consent)
            raise
        errors = _end(config, state, number, results, consent)
    return _pass_result(results, errors)


def _check_status_files(config: Config, consent: Consent) -> None:
    for path, permit in status_files(config, consent).items():
        permit.check([path])


def _pass_result(results: dict[str, Result], errors: Collection[str] = ()) -> PassResult:
    is_obstructed = bool(errors) or any(result.get("refused") for result in results.values())
    return PassResult([_shown(result) for result in results.values()], is_obstructed)


def _forget(config: Config, state: State, names: Collection[str]) -> None:
    check_vanished(config, state, names)
    state.forget(names)


def _process(
    config: Config, agenda: Agenda, done: Callable[[str, Result | LostWorker], None]
) -> None:
    due = agenda.due
    networked = [
        one.name for one in config.sites if one.name in due and one.options.neighbours == AUTO
    ]
    clear_caches(config.state, list(agenda.results))

    def finished(name: str, outcome: Result | LostWorker) -> None:
        if not isinstance(outcome, LostWorker) and "files" in outcome:
            outcome["files"] |= watched.get(name, {})
            outcome = _verified(outcome, due[name]) if config.scheduler else outcome
        done(name, outcome)

    jobs = [site.options for site in config.sites if site.name in due]
    with Executor(config.workers, config.scheduler, jobs) as executor:
        around, watched = {}, {}
        if networked:
            network = gather_offers(agenda.plans, agenda.digests, config.state, executor)
            for name in [name for name in due if name in network.failures]:
                del due[name]
                done(name, network.failures[name])
            unread = agenda.plans.keys() - network.sketches.keys()
            for name in (name for name in networked if name in due):
                around[name] = network.around(name)
                watched[name] = agenda.watching(around[name].sites | unread)
        share = executor.for_each_of(len(due))
        tasks = {
            name: partial(process_site, plan, share, around.get(name)) for name, plan in due.items()
        }
        executor.distribute(tasks, finished, lambda name: _clear_up(due[name]))


def _verified(result: Result, plan: Callable[[], Work]) -> Result:
    """A worker may have a folder of its own at the output's path."""
    try:
        work = plan()
    except WindfillError as error:
        return failed(error)
    deadline = time.monotonic() + _SECONDS_TO_SHOW
    while lacking := spoilt_outputs(work.output, work.is_tree, result["files"]["outputs"]):
        if time.monotonic() > deadline:
            problem = f"{work.output_of(lacking[0])}: a worker wrote it, but it is not seen here. "
            return failed(WindfillError(f"{problem}Give every worker the same file system there."))
        time.sleep(0.5)
    return result


def _clear_up(plan: Callable[[], Work]) -> None:
    with suppress(WindfillError):
        plan().clear_leftovers()


def _shown(result: Result) -> Result:
    return {key: value for key, value in result.items() if key not in _NOT_SHOWN}


def _record(state: State, results: list[Result]) -> None:
    state.update({result["site"]: _facts(result) for result in results})
    for result in results:
        result.pop("files", None)
        facts = {key: value for key, value in _shown(result).items() if key not in _NOT_LOGGED}
        tell(f"site {result['status']}", _LEVELS[result["status"]], **facts)
        for note in result.get("note_records", ()):
            level = logging.WARNING if note["code"] in _WARNING_CODES else logging.INFO
            tell("note", level, site=result["site"], note=note["text"], code=note["code"])
        for fault in result.get("faults", ()):
            tell("sensor fault", logging.WARNING, site=result["site"], **fault)


def _facts(result: Result) -> Result:
    """What changes in a site's record. A fault leaves the last fill's figures in it."""
    facts = {"status": result["status"], "error": result.get("error"), "last_pass": now()}
    if "pattern" in result:
        facts["pattern"] = result["pattern"]
    if "files" in result:
        facts |= {key: result[key] for key in ("files", *_FIGURES)} | {"refresh": False}
    if "error" not in result:
        facts["last_good_pass"] = facts["last_pass"]
    return facts


def _end(
    config: Config, state: State, number: int, results: dict[str, Result], consent: Consent
) -> list[str]:
    """Returns the errors of the pass's own files. They are no site's, and stop none."""
    counts = {key: sum(one["status"] == key for one in results.values()) for key in _LEVELS}
    state.end_pass(number, counts)
    errors = [*state.errors, *publish_status(config, state, consent)]
    for error in errors:
        tell("not written", logging.ERROR, error=error)
    tell("pass ended", logging.INFO, **counts)
    return errors


@contextmanager
def _locked(config: Config) -> Iterator[None]:
    """The system drops this lock when its process ends, however it ends, so it is never stale."""
    path = config.state / "lock"
    lock = FileLock(path, timeout=0)
    try:
        config.state.mkdir(parents=True, exist_ok=True)
        # A lock's file is empty, and some versions of filelock make it so.
        if path.is_file() and path.stat().st_size:
            raise not_state(path)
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
