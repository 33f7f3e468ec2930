"""The arguments and flags that several commands share."""

import datetime as dt
import inspect
import os
import re
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Annotated, Any, get_args

from typer import Argument, Option

from windfill.model.errors import DEBUG_VARIABLE, OptionError, WindfillError, option
from windfill.model.limits import MOST_WORKERS
from windfill.model.options import HELP, Options, written_length

Input = Annotated[list[str], Argument(metavar="INPUT", help="A site: a file, a folder or a glob.")]
Config = Annotated[str, Argument(metavar="CONFIG", help="A TOML file that lists the sites.")]
Output = Annotated[str, Option("--output", "-o", metavar="PATH", help="Where to write.")]
_WORKERS = "Local workers. By default one a core, up to 8."
Workers = Annotated[int | None, Option(metavar="N", min=1, max=MOST_WORKERS, help=_WORKERS)]
_SCHEDULER = "Work on this dask cluster, which shares the file system."
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help=_SCHEDULER)]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
Report = Annotated[str | None, Option(metavar="PAGE.html", help="Also write an HTML report.")]
_OVERWRITE = "Replace a file that windfill did not write. Never an input."
Overwrite = Annotated[bool, Option("--overwrite", help=_OVERWRITE)]
Debug = Annotated[bool, Option("--debug", help="Show the traceback of a plugin that fails.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]


def with_options(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show a command's keyword `options` as these flags of the schema, and pass it them parsed."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(**arguments: Any) -> None:
            given = {k: _as_table(k, one) for k, one in arguments.items() if k in names}
            own = {key: one for key, one in arguments.items() if key not in names}
            _check_quoted(own.get("source", ()), given.get("reference") or ())
            command(**own, options=Options.parse(given))

        declared = list(inspect.signature(command).parameters.values())
        at = [one.name for one in declared].index("options")
        return _showing(run, [*declared[:at], *map(_flag, names), *declared[at + 1 :]])

    return decorate


def with_debug(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def run(debug: bool = False, **arguments: Any) -> None:
        start_debugging(debug)
        command(**arguments)

    own = inspect.Parameter(
        "debug", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=Debug
    )
    return _showing(run, [*inspect.signature(command).parameters.values(), own])


def start_debugging(debug: bool) -> None:
    if debug:
        os.environ[DEBUG_VARIABLE] = "1"


def _showing(run: Callable[..., None], shown: list[inspect.Parameter]) -> Callable[..., None]:
    vars(run)["__signature__"] = inspect.Signature(shown)
    run.__annotations__ = {one.name: one.annotation for one in shown}
    return run


def _check_quoted(words: Sequence[str], references: Sequence[object]) -> None:
    """A shell gives --reference only a glob's first file. The rest would pass for the site's."""

    def form(word: object) -> str:
        return re.sub(r"\d+", "0", str(word))

    for reference in references:
        alike = [word for word in words if form(word) == form(reference)]
        if 0 < len(alike) < len(words):
            raise WindfillError(
                f"{alike[0]}: it is given as an input, but is named like the reference "
                f"{reference}. Put a reference's glob in quotes, or give its folder."
            )


def _flag(name: str) -> inspect.Parameter:
    (metavar, text), default = HELP[name], getattr(Options(), name)
    choices = "|".join(get_args(Options.__annotations__[name])[1].choices)
    kind: Any = type(default) if isinstance(default, int) else str | None
    if get_args(Options.__annotations__[name])[0] == int | None:
        kind = int | None
    elif isinstance(default, tuple | dict):
        kind, default, text = list[str] | None, None, f"{text} May be repeated."
    elif isinstance(default, dt.timedelta):
        default = written_length(default)
    flag = Annotated[kind, Option(option(name), metavar=metavar or choices or None, help=text)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=flag)


def _as_table(name: str, value: Any) -> Any:
    if not isinstance(getattr(Options(), name), dict):
        return value
    pairs = [entry.partition("=") for entry in value or ()]
    for entry in (key for key, sign, _ in pairs if not sign):
        raise OptionError(name, f"needs the form NAME=VALUE, not {entry!r}.")
    return {key.strip(): one.strip() for key, _, one in pairs}
