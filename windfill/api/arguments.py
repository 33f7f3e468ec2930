"""What every public function does with its arguments before it runs."""

import datetime as dt
import inspect
import logging
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import wraps
from typing import Annotated, Any, TypeVar, cast

import numpy as np
import xarray as xr

from windfill.api.containers import IN_MEMORY, InMemory, dataset_of
from windfill.io.stores.inputs import Inputs, find_inputs
from windfill.model.errors import OptionError, WindfillError, naming_keywords, suggest
from windfill.model.notes import Note
from windfill.model.options import OPTION_NAMES, Options, Workers
from windfill.model.schema import Rule, as_text, checked
from windfill.plugin import Check

#: The path of a file or a folder, or a glob.
PathLike = str | os.PathLike[str]
#: A site, on disk or in memory.
Data = PathLike | InMemory
#: The keyword `channel`: for each variable, text or a table that says what it is.
Channels = Mapping[str, str | Mapping[str, Any]]
#: The keyword `check`: a table of checks and their levels, a check, or a list of either.
Levels = Mapping[Any, str | float] | Check | Sequence[Mapping[Any, str | float] | Check]
#: A date or a time, as for the keywords `start` and `end`.
Moment = str | dt.date | np.datetime64

Function = TypeVar("Function", bound=Callable[..., Any])

_SourcePath = Annotated[str, Rule("a path or a Dataset", as_text)]

_log = logging.getLogger("windfill")


def options_of(arguments: Mapping[str, Any]) -> Options:
    """Parse those arguments of a public function that are options, and ignore the others.

    A function can therefore pass its `locals()`.
    """
    given = {name: value for name, value in arguments.items() if name in OPTION_NAMES}
    if given.get("reference") is not None:
        given["reference"] = _convert_references(given["reference"])
    return Options.parse(given)


def _convert_references(references: Any) -> list[Any]:
    """Make a list of one or several references, in which any data in memory is a Dataset."""
    if not isinstance(references, list | tuple):
        references = [references]
    converted: list[Any] = []
    for reference in references:
        if isinstance(reference, IN_MEMORY):
            converted.append(dataset_of("reference", reference))
        else:
            converted.append(reference)
    return converted


def source_of(name: str, given: Any) -> Inputs | xr.Dataset:
    """Resolve the argument `name` to what is read: a Dataset, or the files that a path names."""
    if isinstance(given, IN_MEMORY):
        return dataset_of(name, given)
    path = checked(name, given, _SourcePath)
    return find_inputs(path)


def workers_of(workers: int | None) -> int | None:
    """Check the keyword `workers`. None, which asks for the default, stays None."""
    if workers is None:
        return None
    return checked("workers", workers, Workers)


def log_notes(notes: Iterable[Note]) -> None:
    """Log each note as a warning of the logger "windfill", with the `Note` as `record.note`."""
    for note in notes:
        _log.warning(note.text, extra={"note": note})


def public(function: Function) -> Function:
    """Decorate a function of the public API.

    A call that does not fit the signature raises a `WindfillError` with advice, instead of a
    TypeError. While the function runs, messages spell options as keywords instead of flags.
    """
    signature = inspect.signature(function)
    name = function.__name__

    @wraps(function)
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        for keyword in keywords:
            if keyword not in signature.parameters:
                raise _unknown_keyword_error(name, keyword, signature.parameters)
        try:
            signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise WindfillError(f"{name}: {error}. See help(windfill.{name}).") from None
        with naming_keywords():
            return function(*arguments, **keywords)

    return cast(Function, wrapper)


def _unknown_keyword_error(function_name: str, keyword: str, known: Collection[str]) -> OptionError:
    """Return the error for a keyword that a function does not take."""
    if function_name == "fill" and keyword in ("start", "end"):
        advice = "Use extend."
    else:
        advice = suggest(keyword, known)
    return OptionError(keyword, f"is not an option of {function_name}. {advice}")
