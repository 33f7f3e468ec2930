"""One site's part of a pass. This runs on a worker, and reports a fault rather than raise it."""

import socket
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from windfill.archive.inputs import find_inputs
from windfill.archive.staging import staged
from windfill.errors import UnreadableError, WindfillError, listed
from windfill.service.planning import Work, signatures


def process_site(plan: Callable[[], Work], threads: int) -> dict[str, Any]:
    """The site's result. After a fill it also has `files`, for the next pass to compare with.

    The site is planned afresh, since data may have arrived while it stood in the queue.
    """
    start = time.monotonic()
    try:
        result = _fill(_planned(plan), threads)
    except UnreadableError as error:
        result = {"status": "waiting", "error": str(error)}
    except WindfillError as error:
        result = {"status": "failed", "error": str(error)}
    except MemoryError:
        result = {"status": "failed", "error": "Memory ran out. Use fewer members or workers."}
    except Exception as error:
        # Whatever goes wrong with one site, the others must finish.
        result = {
            "status": "failed",
            "error": f"{type(error).__name__}: {error}. This is a fault in windfill; report it.",
        }
    return {**result, "seconds": round(time.monotonic() - start, 2)}


def _planned(plan: Callable[[], Work]) -> Work:
    try:
        return plan()
    except WindfillError as error:
        raise WindfillError(
            f"{error} It was in order when the pass began. Check that the worker on "
            f"{socket.gethostname()} sees the same files."
        ) from error


def _fill(work: Work, threads: int) -> dict[str, Any]:
    # Imported here, so that a pass with nothing to do stays quick.
    from windfill.pipeline import jobs
    from windfill.pipeline.filling import check_references_served, fill_site, reaching_references
    from windfill.pipeline.references import load_references
    from windfill.pipeline.writing import outcomes_by_file, output_names, stage_files
    from windfill.service.increments import affected_files, keep_published, read_published

    inputs, options = work.inputs, work.site.options
    jobs.check_spares_side_inputs(options, work.output)
    references = load_references(options)
    options = reaching_references(options, references) if work.site.extend else options
    before = {name: found and tuple(found) for name, found in work.seen["inputs"].items()}
    with staged(work.output, inputs.is_tree) as stage:
        try:
            site = jobs.read_netcdf_site(inputs, options)
        finally:
            jobs.check_at_rest(inputs, before)
        published = read_published(work, site, options)
        keep_published(site, published, work)
        filled = fill_site(site, options, references, threads)
        if options is not work.site.options:
            check_references_served(filled)
        names = output_names(filled, inputs)
        stale = affected_files(filled, published) | work.changed | work.spoilt
        if not published.current:
            stale |= set(names) - set(outcomes_by_file(filled))
        stale |= {name for name in names if not work.output_of(name).exists()}
        notes = stage_files(filled, inputs, work.output, stage, sorted(stale & set(names)))
        jobs.check_at_rest(inputs, before)
        stage.commit()
        for name in published.stand_ins - set(names):
            work.output_of(name).unlink()
    summary = jobs.summary(filled, notes, with_wind=False)
    if left_behind := sorted(
        one
        for one in work.spoilt - set(names)
        if work.inputs.is_tree and work.output_of(one).exists()
    ):
        summary["notes"].append(f"The input of {listed(left_behind, 3)} is gone; its output stays.")
    if work.report:
        from windfill.pipeline.reporting import report_files

        # Only today's outputs: one whose input is gone may overlap them.
        outputs = find_inputs(work.output)
        outputs = replace(outputs, names=tuple(names)) if inputs.is_tree else outputs
        report_files(outputs, work.report, summary["notes"])
    channels = [row for tower in summary["towers"] for row in tower["channels"]]
    measured, steps = (sum(row[key] for row in channels) for key in ("measured", "steps"))
    return {
        "status": "filled",
        "files_written": len(stale & set(names)),
        "notes": summary["notes"],
        "coverage": round(measured / max(steps, 1), 6),
        "filled": sum(sum(row["filled"].values()) for row in channels),
        "left": sum(sum(row["left"].values()) for row in channels),
        "files": {
            **work.seen,
            "outputs": signatures({name: work.output_of(name) for name in names}),
        },
    }
