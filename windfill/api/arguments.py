"""The keywords that the public functions share, as the pipeline takes them."""

import datetime as dt
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import xarray as xr

from windfill.api.containers import IN_MEMORY, InMemory, dataset_of
from windfill.archive.inputs import Inputs, find_inputs
from windfill.notes import Note
from windfill.options import OPTION_NAMES, Options, Workers
from windfill.pipeline.parallel.threads import default_workers
from windfill.plugin import Check
from windfill.schema import Rule, as_text, checked

PathLike = str | os.PathLike[str]
Data = PathLike | InMemory
Channels = Mapping[str, str | Mapping[str, Any]]
Levels = Mapping[Any, str | float] | Check | Sequence[Mapping[Any, str | float] | Check]
Moment = str | dt.date | np.datetime64
_log = logging.getLogger("windfill")


def options_of(arguments: Mapping[str, Any]) -> Options:
    given = {name: one for name, one in arguments.items() if name in OPTION_NAMES}
    if (references := given.get("reference")) is not None:
        given["reference"] = [
            dataset_of("reference", one) if isinstance(one, IN_MEMORY) else one
            for one in (references if isinstance(references, list | tuple) else [references])
        ]
    return Options.parse(given)


def source_of(name: str, given: Any) -> Inputs | xr.Dataset:
    if isinstance(given, IN_MEMORY):
        return dataset_of(name, given)
    return find_inputs(checked(name, given, Annotated[str, Rule("a path or a Dataset", as_text)]))


def workers_of(workers: int | None) -> int:
    return default_workers() if workers is None else checked("workers", workers, Workers)


def tell(notes: Iterable[Note]) -> None:
    for note in notes:
        _log.warning(note.text, extra={"note": note})
