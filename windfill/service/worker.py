"""One site's part of a pass. This runs on a worker, and reports a fault rather than raise it."""

import socket
import time
from collections.abc import Callable
from typing import Any

from windfill.filling.references.offers import offers_of
from windfill.model.attributes import facts_of
from windfill.model.errors import UnreadableError, WindfillError
from windfill.pipeline.parallel import Executor
from windfill.pipeline.summaries import fill_summary
from windfill.service.agenda import failed
from windfill.service.increments import fill_increment, towers_to_offer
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
    offers = offers_of(towers_to_offer(work, executor), work.site.name)
    return {"offer": packed_offer(offers, work.digest), "made_from": work.digest}


def _fill(work: Work, executor: Executor, neighbours: Any) -> dict[str, Any]:
    towers, outputs, files_written = fill_increment(work, executor, neighbours)
    summary = fill_summary(towers, with_wind=False)
    episodes = [episode for tower in summary["towers"] for episode in tower["episodes"]]
    channels = [channel for tower in summary["towers"] for channel in tower["channels"]]
    measured = sum(channel["measured"] for channel in channels)
    steps = sum(channel["steps"] for channel in channels)
    positions = (facts_of(tower).position for tower in towers)
    earlier = work.published - set(outputs) if work.is_tree else ()
    return {
        "status": "filled",
        "files_written": files_written,
        "notes": summary["notes"],
        "note_records": summary["note_records"],
        "coverage": round(measured / max(steps, 1), 6),
        "filled": sum(sum(channel["filled"].values()) for channel in channels),
        "left": sum(sum(channel["left"].values()) for channel in channels),
        "faults": [
            {key: episode[key] for key in FAULT_KEYS} for episode in episodes if episode["ongoing"]
        ],
        "neighbours": [
            {"mast": tower["mast"], **{key: neighbour[key] for key in NEIGHBOUR_KEYS}}
            for tower in summary["towers"]
            for neighbour in tower["neighbours"]
            if neighbour["used"]
        ],
        "position": next(filter(None, positions), None),
        "files": {
            **work.seen,
            "outputs": signatures({name: work.output_of(name) for name in outputs}),
            "earlier_outputs": sorted(name for name in earlier if work.output_of(name).exists()),
            "waits": any(map(_waits_for_neighbours, channels)),
        },
    }


def _waits_for_neighbours(channel: dict[str, Any]) -> bool:
    """Whether gaps are left that a neighbour could fill. None can fill what was never measured."""
    left = channel["left"]["gap_too_long"] + channel["left"]["too_little_data"]
    return bool(left and channel["measured"])
