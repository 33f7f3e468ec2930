"""One site's part of a pass. This runs on a worker, and reports a fault rather than raise it."""

import socket
import time
from collections.abc import Callable
from typing import Any

from windfill.model.errors import UnreadableError, WindfillError
from windfill.pipeline.job import run_job
from windfill.pipeline.offers import offers_of
from windfill.pipeline.parallel import Executor
from windfill.service.agenda import failed
from windfill.service.increments import IncrementStore
from windfill.service.offers import packed_offer
from windfill.service.planning import Work, signatures
from windfill.service.state import FAULT_KEYS, NEIGHBOUR_KEYS


def process_site(
    plan: Callable[[], Work], executor: Executor, neighbours: Any = None
) -> dict[str, Any]:
    """The site's result. After a fill it also has `files`, for the next pass to compare with.

    `neighbours` arrives as a `Delivery`.
    """
    with executor:
        return _reported(plan, lambda work: _fill(work, executor, neighbours))


def offer_site(plan: Callable[[], Work], executor: Executor) -> dict[str, Any]:
    """The site's `offer` to its neighbours, and the digest that it is `made_from`."""
    with executor:
        return _reported(plan, lambda work: _offer(work, executor))


def _reported(plan: Callable[[], Work], job: Callable[[Work], dict[str, Any]]) -> dict[str, Any]:
    """The site is planned afresh, since data may have arrived while it stood in the queue."""
    start = time.monotonic()
    try:
        result = job(_planned(plan))
    except UnreadableError as error:
        result = {"status": "waiting", "error": str(error)}
    except WindfillError as error:
        result = failed(error)
    except MemoryError:
        result = {"status": "failed", "error": "Memory ran out. Use fewer members or workers."}
    except Exception as error:
        # Whatever goes wrong with one site, the others must finish.
        fault = f"{type(error).__name__}: {error}. This is a fault in windfill; report it."
        result = {"status": "failed", "error": fault}
    return {**result, "seconds": round(time.monotonic() - start, 2)}


def _planned(plan: Callable[[], Work]) -> Work:
    try:
        return plan()
    except WindfillError as error:
        raise WindfillError(
            f"{error} It was in order when the pass began. Check that the worker on "
            f"{socket.gethostname()} sees the same files."
        ) from error


def _offer(work: Work, executor: Executor) -> dict[str, Any]:

    site = IncrementStore(work, executor).measurements()
    offer = packed_offer(offers_of(site, work.site.name), work.digest)
    return {"offer": offer, "made_from": work.digest}


def _fill(work: Work, executor: Executor, neighbours: Any) -> dict[str, Any]:

    store = IncrementStore(work, executor, neighbours)
    summary = run_job(store, work.site.options, work.site.extend, executor)
    outputs = signatures({name: work.output_of(name) for name in summary["outputs"]})
    episodes = [one for tower in summary["towers"] for one in tower["episodes"]]
    channels = [row for tower in summary["towers"] for row in tower["channels"]]
    measured, steps = (sum(row[key] for row in channels) for key in ("measured", "steps"))
    return {
        "status": "filled",
        **{key: summary[key] for key in ("files_written", "notes", "note_records")},
        "coverage": round(measured / max(steps, 1), 6),
        "filled": sum(sum(row["filled"].values()) for row in channels),
        "left": sum(sum(row["left"].values()) for row in channels),
        "faults": [{key: one[key] for key in FAULT_KEYS} for one in episodes if one["ongoing"]],
        "neighbours": [
            {"mast": tower["mast"], **{key: one[key] for key in NEIGHBOUR_KEYS}}
            for tower in summary["towers"]
            for one in tower["neighbours"]
            if one["used"]
        ],
        "position": summary["position"],
        "files": {
            **work.seen,
            "outputs": outputs,
            **{key: summary[key] for key in ("earlier_outputs", "waits")},
        },
    }
