"""What every public function does with its arguments before it runs."""

import datetime as dt
import inspect
import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from typing import Annotated, Any, TypeVar

import numpy as np
import xarray as xr

from windfill.api.containers import IN_MEMORY, InMemory, dataset_of
from windfill.io.stores.inputs import Inputs, find_inputs
from windfill.model.errors import OptionError, WindfillError, naming_keywords, suggest
from windfill.model.notes import Note
from windfill.model.options import OPTION_NAMES, Options, Workers
from windfill.model.schema import Rule, as_text, checked
from windfill.plugin import Check

PathLike = str | os.PathLike[str]
Data = PathLike | InMemory
Channels = Mapping[str, str | Mapping[str, Any]]
Levels = Mapping[Any, str | float] | Check | Sequence[Mapping[Any, str | float] | Check]
Moment = str | dt.date | np.datetime64
_log = logging.getLogger("windfill")

Function = TypeVar("Function", bound=Callable[..., Any])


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


def workers_of(workers: int | None) -> int | None:
    return None if workers is None else checked("workers", workers, Workers)


def tell(notes: Iterable[Note]) -> None:
    for note in notes:
        _log.warning(note.text, extra={"note": note})


def public() -> Callable[[Function], Function]:
    """A wrong call gets a WindfillError, and messages name keywords in place of flags."""

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        known, title = signature.parameters, function.__name__

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            for name in [one for one in keywords if one not in known]:
                dated = title == "fill" and name in ("start", "end")
                way = "Use extend." if dated else suggest(name, known)
                raise OptionError(name, f"is not an option of {title}. {way}")
            try:
                signature.bind(*arguments, **keywords)
            except TypeError as error:
                raise WindfillError(f"{title}: {error}. See help(windfill.{title}).") from None
            with naming_keywords():
                return function(*arguments, **keywords)

        return call

    return decorate
