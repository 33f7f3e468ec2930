"""A site's fills, shared out among its netCDF files and written into copies of them."""

import shutil
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from windfill.io.assemble.targets import Target
from windfill.io.cf.contents import Series
from windfill.io.formats.output_format import ABSENT_ATTRIBUTE
from windfill.io.stores.source import Source
from windfill.io.writers.changes import Changes, Outcome, plan_changes
from windfill.io.writers.marks import Content, Mark, history_line, history_mark, marked_history
from windfill.io.writers.netcdf import write_netcdf
from windfill.io.writers.staging import cannot_write
from windfill.model.flags import is_filled
from windfill.model.notes import Note
from windfill.pipeline.filling import FilledSite
from windfill.pipeline.many_files import in_batches
from windfill.pipeline.parallel import Executor
from windfill.pipeline.provenance import provenance, with_history

Outcomes = list[tuple[Series, Outcome]]


class _File(NamedTuple):
    """One with no outcomes is only copied."""

    name: str
    path: Path
    target: Target
    outcomes: Outcomes


class _Shared(NamedTuple):
    """What is the same for all the files of a site."""

    root: Path
    output: Path
    provenance: dict[str, Any]
    is_published: bool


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
    workers: Executor,
    done: Callable[[int], None],
    is_published: bool,
) -> list[Note]:
    """Write each named file to its path. `root` holds the inputs, and `output` is for messages."""
    changed = {} if filled.is_unchanged else outcomes_by_file(filled)
    contents = {file.name: file for file in filled.site.files}
    files = []
    count = 0
    for name, path in paths.items():
        if name in changed:
            target = filled.site.targets[name]
            outcomes = [
                (series, outcome.within(*target.rows[series.axis.dimension].span))
                for series, outcome in changed[name]
            ]
            files.append(_File(name, path, target, outcomes))
        else:
            files.append(_File(name, path, Target(contents[name], is_new=False), []))

    def arrived(batch: list[list[Note]]) -> None:
        nonlocal count
        done(count := count + len(batch))

    task = partial(_write_batch, _Shared(root, output, provenance(filled), is_published))
    return [note for own in in_batches(task, files, workers, arrived) for note in own]


def _write_batch(shared: _Shared, files: Sequence[_File]) -> list[list[Note]]:
    return [_write(shared, file) for file in files]


def _write(shared: _Shared, file: _File) -> list[Note]:
    original = shared.root / file.target.model.name
    adds_rows = any(len(rows.added) for rows in file.target.rows.values())
    try:
        changes = write_netcdf(original, file.path, partial(_plan, shared, file), adds_rows)
    except RuntimeError as error:
        raise cannot_write(shared.output, error) from error
    if changes:
        return changes.notes
    shutil.copyfile(shared.root / file.name, file.path)
    return []


def _plan(shared: _Shared, file: _File, source: Source) -> tuple[Changes, dict[str, Any]] | None:
    """The changes and the global attributes, or None if the file is right as it is."""
    changes = plan_changes(source, file.target, file.outcomes)
    if not changes.adds_nothing_to(source):
        attributes = with_history(shared.provenance, source.attributes)
        if file.target.is_new:
            text = f"The input has no such file. This one is shaped as {file.target.model.name}."
            attributes[ABSENT_ATTRIBUTE] = text
    elif history_mark(source.attributes) == Mark(Content.DATA, shared.is_published):
        return None
    else:
        # Even a copy is marked, so that the next run knows it from a user's file.
        changes = Changes(changes.new_rows)
        attributes = with_history({"history": history_line("copied")}, source.attributes)
    attributes["history"] = marked_history(attributes["history"], shared.is_published)
    return changes, attributes
