"""A site's fills, shared out among its netCDF files and written into copies of them."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from windfill.archive.assemble.targets import Target
from windfill.archive.cf.contents import Series
from windfill.archive.cf.output_format import ABSENT_ATTRIBUTE
from windfill.archive.cf.source import Source
from windfill.archive.writers.changes import Changes, Outcome, plan_changes
from windfill.archive.writers.netcdf import write_netcdf
from windfill.archive.writers.staging import cannot_write
from windfill.fills import is_filled
from windfill.notes import Note
from windfill.pipeline.filling import FilledSite
from windfill.pipeline.many_files import in_batches
from windfill.pipeline.parallel.processes import Processes
from windfill.pipeline.provenance import provenance, with_history

Outcomes = list[tuple[Series, Outcome]]


class _File(NamedTuple):
    """One with no target is only copied."""

    name: str
    path: Path
    target: Target | None = None
    outcomes: Sequence[tuple[Series, Outcome]] = ()


def outcomes_by_file(filled: FilledSite) -> dict[str, Outcomes]:
    """Every output file that has channels, with its filled series. An absent file needs a fill."""
    by_model = defaultdict(list)
    for track in filled.site.tracks:
        if outcome := filled.outcomes.get(track.key):
            for contents, series in track.parts:
                by_model[contents.name].append((series, outcome))
    found = {}
    for name, target in filled.site.targets.items():
        own = by_model[target.model.name]
        rows = ((target.rows.get(series.axis.dimension), one.fill) for series, one in own)
        gains = (is_filled(fill.flags[new.added]).any() for new, fill in rows if new)
        if own and (not target.is_new or any(gains)):
            found[name] = own
    return found


def write_files(
    filled: FilledSite,
    root: Path,
    output: Path,
    paths: Mapping[str, Path],
    workers: Processes,
    done: Callable[[int], None],
) -> list[Note]:
    """Write each named file to its path. `root` holds the inputs, and `output` is for messages."""
    changed, files, count = {} if filled.is_unchanged else outcomes_by_file(filled), [], 0
    for name, path in paths.items():
        if name in changed:
            target = filled.site.targets[name]
            own = [(s, one.within(*target.rows[s.axis.dimension].span)) for s, one in changed[name]]
        files.append(_File(name, path, target, own) if name in changed else _File(name, path))

    def arrived(batch: list[list[Note]]) -> None:
        nonlocal count
        done(count := count + len(batch))

    task = partial(_write_batch, root, output, provenance(filled))
    return [note for own in in_batches(task, files, workers, arrived) for note in own]


def _write_batch(
    root: Path, output: Path, stated: dict[str, Any], files: Sequence[_File]
) -> list[list[Note]]:
    return [_write(root, output, stated, one) for one in files]


def _write(root: Path, output: Path, stated: dict[str, Any], file: _File) -> list[Note]:
    if target := file.target:
        plan = partial(_plan, target, list(file.outcomes), stated)
        adds_rows = any(len(one.added) for one in target.rows.values())
        try:
            if changes := write_netcdf(root / target.model.name, file.path, plan, adds_rows):
                return changes.notes
        except RuntimeError as error:
            raise cannot_write(output, error) from error
    shutil.copyfile(root / file.name, file.path)
    return []


def _plan(
    target: Target, outcomes: Outcomes, stated: dict[str, Any], source: Source
) -> tuple[Changes, dict[str, Any]] | None:
    changes, attributes = (
        plan_changes(source, target, outcomes),
        with_history(stated, source.attributes),
    )
    if target.is_new:
        text = f"The input has no such file. This one is shaped as {target.model.name}."
        attributes[ABSENT_ATTRIBUTE] = text
    return None if changes.adds_nothing_to(source) else (changes, attributes)
