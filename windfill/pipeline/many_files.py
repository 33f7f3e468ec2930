"""Read and write the netCDF files of one site in several processes."""

import io
import pickle
import zoneinfo
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from windfill.io.cf.contents import Contents
from windfill.io.readers.files import netcdf_contents
from windfill.io.stores.inputs import SUFFIXES, Inputs
from windfill.model.errors import WindfillError
from windfill.model.limits import check_values
from windfill.model.options import Options
from windfill.pipeline.parallel import Executor

Item = TypeVar("Item")
Result = TypeVar("Result")
MANY_FILES = 100  # Fewer are done sooner than a process starts.
_BATCHES_PER_WORKER = 16  # So that the workers end together, and the progress shows.
# All that a file's contents are made of. Loading them from the state can then run nothing else.
_PARTS = {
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
    "windfill.io.cf.time_axis": ("Axis",),
    "windfill.io.readers.files": ("_netcdf_source",),
    "windfill.model.flags": ("Fill",),
    "windfill.model.notes": ("Note",),
    "windfill.model.options": ("Override",),
}


def is_worth_sharing(count: int, workers: Executor) -> bool:
    return workers.processes > 1 and count >= MANY_FILES


def in_batches(
    task: Callable[[Sequence[Item]], list[Result]],
    items: Sequence[Item],
    workers: Executor,
    arrived: Callable[[list[Result]], None],
) -> list[Result]:
    """One result for each item, in their order. `arrived` is shown each batch as it ends."""
    size = len(items) // (_BATCHES_PER_WORKER * workers.processes) + 1
    batches = {str(n): items[n : n + size] for n in range(0, len(items), size)}
    results: dict[str, list[Result]] = {}

    def done(key: str, found: list[Result] | BaseException) -> None:
        if isinstance(found, BaseException):
            raise found
        results[key] = found
        arrived(found)

    if is_worth_sharing(len(items), workers):
        workers.distribute({key: partial(_caught, task, own) for key, own in batches.items()}, done)
    else:
        for key, own in batches.items():
            done(key, task(own))
    return [one for key in batches for one in results[key]]


def read_packed(
    inputs: Inputs, options: Options, workers: Executor, progress: Callable[[int], None]
) -> dict[str, bytes]:
    """The contents of the plain netCDF files, for `unpacked`.

    A file with a fault is left out, for the usual reading to meet it and say what it is.
    """
    names = [name for name in inputs.names if name.lower().endswith(SUFFIXES)]
    count = size = 0

    def arrived(batch: list[tuple[bytes, int]]) -> None:
        nonlocal count, size
        count, size = count + len(batch), size + sum(own for _, own in batch)
        check_values(inputs.label, size)
        progress(count)

    found = in_batches(partial(_read, inputs.root, options), names, workers, arrived)
    return {name: one for name, (one, _) in zip(names, found, strict=True) if one}


def unpacked(packed: bytes) -> Contents:
    return _Unpickler(io.BytesIO(packed)).load()


def _read(root: Path, options: Options, names: Sequence[str]) -> list[tuple[bytes, int]]:
    each = netcdf_contents(root, names, options)
    return [(_packed(one), one.size) if one else (b"", 0) for one in each]


def _packed(contents: Contents) -> bytes:
    pickler = pickle.Pickler(file := io.BytesIO(), protocol=5)
    pickler.dispatch_table = {zoneinfo.ZoneInfo: lambda zone: (zoneinfo.ZoneInfo, (zone.key,))}
    pickler.dump(contents)
    return file.getvalue()


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if name not in _PARTS.get(module, ()):
            raise pickle.UnpicklingError(f"{module}.{name} is no part of a file's contents")
        return super().find_class(module, name)


def _caught(task: Callable[[Item], Result], item: Item) -> Result | BaseException:
    """dask would add a traceback to the message of an error that is raised."""
    try:
        return task(item)
    except (WindfillError, OSError, MemoryError) as error:
        return error
