"""Share the netCDF files of one site among several processes."""

import io
import pickle
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from zoneinfo import ZoneInfo

from windfill.io.cf.contents import Contents
from windfill.io.readers.files import netcdf_contents
from windfill.io.stores.inputs import SUFFIXES, Inputs
from windfill.model.errors import WindfillError
from windfill.model.limits import check_values
from windfill.model.options import Options
from windfill.pipeline.parallel import Executor
from windfill.pipeline.reading import Progress, no_progress

Item = TypeVar("Item")
Result = TypeVar("Result")
#: Gives the contents of those netCDF files that it has a quick way to, by name.
ReadAhead = Callable[[Inputs, Options], Mapping[str, Contents]]

# A small file takes about 10 ms to read and write, and a process about 2 s to start.
_FILES_WORTH_SHARING = 400
# So that the workers end together, and the progress shows.
_BATCHES_PER_WORKER = 16
# All that a file's contents are made of. Loading them from a cache can then run nothing else.
_PICKLED_NAMES = {
    "builtins": ("slice",),
    "collections": ("Counter",),
    "datetime": ("timedelta", "timezone"),
    "functools": ("partial",),
    "numpy": ("dtype", "ndarray"),
    "numpy._core.multiarray": ("_reconstruct", "scalar"),
    "numpy._core.numeric": ("_frombuffer",),
    "zoneinfo": ("ZoneInfo",),
    "windfill.io.cf.contents": ("Contents", "Series"),
    "windfill.io.cf.heights": ("Place",),
    "windfill.io.cf.meaning": ("Meaning",),
    "windfill.io.cf.packing": ("Encoding", "_no_values"),
    "windfill.io.cf.time_axis": ("Axis",),
    "windfill.io.readers.files": ("_netcdf_source",),
    "windfill.io.stores.source": ("Variable",),
    "windfill.model.flags": ("Fill",),
    "windfill.model.notes": ("Note",),
    "windfill.model.options": ("Override",),
}


class _PickledFile(NamedTuple):
    """Empty for a file that is left to the usual reading."""

    contents: bytes = b""
    value_count: int = 0


def in_batches(
    task: Callable[[Sequence[Item]], list[Result]],
    items: Sequence[Item],
    executor: Executor,
    on_progress: Callable[[list[Result]], None],
) -> list[Result]:
    """One result for each item, in their order. `on_progress` is shown all results so far."""
    size = len(items) // (_BATCHES_PER_WORKER * executor.processes) + 1
    batches = {str(start): items[start : start + size] for start in range(0, len(items), size)}
    by_batch: dict[str, list[Result]] = {}

    def collect(name: str, results: list[Result] | BaseException) -> None:
        if isinstance(results, BaseException):
            raise results
        by_batch[name] = results
        on_progress([result for batch in by_batch.values() for result in batch])

    if _is_worth_sharing(len(items), executor):
        tasks = {name: partial(_result_or_error, task, batch) for name, batch in batches.items()}
        executor.distribute(tasks, collect)
    else:
        for name, batch in batches.items():
            collect(name, task(batch))
    return [result for name in batches for result in by_batch[name]]


def read_ahead(
    inputs: Inputs, options: Options, executor: Executor, progress: Progress = no_progress
) -> dict[str, Contents]:
    """The contents of a site's netCDF files by name, or none if they are too few to share out."""
    if not _is_worth_sharing(len(inputs.names), executor):
        return {}
    pickles = read_pickled(inputs, options, executor, progress)
    # Each pickle is dropped as it is loaded, so that no file is in memory twice.
    return {name: unpickled(pickles.pop(name)) for name in list(pickles)}


def read_pickled(
    inputs: Inputs, options: Options, executor: Executor, progress: Progress = no_progress
) -> dict[str, bytes]:
    """The pickled contents of the plain netCDF files, by name.

    A file with a fault is left out, for the usual reading to meet it and say what it is.
    """

    def on_progress(files: list[_PickledFile]) -> None:
        check_values(inputs.label, sum(file.value_count for file in files))
        progress("Reading", len(files), len(inputs.names))

    names = [name for name in inputs.names if name.lower().endswith(SUFFIXES)]
    files = in_batches(partial(_read_batch, inputs.root, options), names, executor, on_progress)
    return {name: file.contents for name, file in zip(names, files, strict=True) if file.contents}


def unpickled(pickled: bytes) -> Contents:
    return _ContentsUnpickler(io.BytesIO(pickled)).load()


def _is_worth_sharing(file_count: int, executor: Executor) -> bool:
    return executor.processes > 1 and file_count >= _FILES_WORTH_SHARING


def _read_batch(root: Path, options: Options, names: Sequence[str]) -> list[_PickledFile]:
    return [
        _PickledFile(_pickled(contents), contents.size) if contents else _PickledFile()
        for contents in netcdf_contents(root, names, options)
    ]


def _pickled(contents: Contents) -> bytes:
    buffer = io.BytesIO()
    pickler = pickle.Pickler(buffer, protocol=5)
    # A zone would otherwise be pickled by way of `getattr`, which could run anything.
    pickler.dispatch_table = {ZoneInfo: lambda zone: (ZoneInfo, (zone.key,))}
    pickler.dump(contents)
    return buffer.getvalue()


class _ContentsUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name not in _PICKLED_NAMES.get(module, ()):
            raise pickle.UnpicklingError(f"{module}.{name} is no part of a file's contents")
        return super().find_class(module, name)


def _result_or_error(task: Callable[[Item], Result], item: Item) -> Result | BaseException:
    """dask would add a traceback to the message of an error that is raised."""
    try:
        return task(item)
    except (WindfillError, OSError, MemoryError) as error:
        return error
