"""The arguments and flags that several commands share.

typer makes a command's flags from the signature of its function. Most flags are declared there,
with one of the annotations below. The options of a fill are declared only once, in the `Options`
schema, which also serves the Python API and the configuration file. `with_options` adds those to
the signature that typer sees.
"""

import datetime as dt
import inspect
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Annotated, Any, get_args

from typer import Argument, Option

from windfill.model.errors import DEBUG_VARIABLE, OptionError, WindfillError, option
from windfill.model.limits import MOST_WORKERS
from windfill.model.options import HELP, Options, format_duration

Command = Callable[..., None]

Input = Annotated[list[str], Argument(metavar="INPUT", help="A site: a file, a folder or a glob.")]
Config = Annotated[str, Argument(metavar="CONFIG", help="A TOML file that lists the sites.")]
Output = Annotated[str, Option("--output", "-o", metavar="PATH", help="Where to write.")]
Workers = Annotated[
    int | None,
    Option(
        metavar="N", min=1, max=MOST_WORKERS, help="Local workers. By default one a core, up to 8."
    ),
]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Work on this dask cluster, which shares the file system."),
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
Report = Annotated[str | None, Option(metavar="PAGE.html", help="Also write an HTML report.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace a file that windfill did not write. Never an input.")
]
Debug = Annotated[bool, Option("--debug", help="Show the traceback of a plugin that fails.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]

_DEFAULTS = Options()


def with_options(*names: str, **defaults: Any) -> Callable[[Command], Command]:
    """Give a command a flag for each of these fields of `Options`.

    The command has a keyword parameter `options`. The flags take its place in the signature, and
    so in the help. When the command is called, their values are parsed into one `Options`.
    `defaults` holds those that differ from a fill's.

    Examples
    --------
    This command has the flags --seed, --max-gap and --quiet::

        @with_options("seed", "max_gap")
        def fill(source: Input, *, options: Options, quiet: Quiet = False) -> None: ...
    """

    def decorate(command: Command) -> Command:
        @wraps(command)
        def wrapper(**arguments: Any) -> None:
            option_values = {}
            other_arguments = {}
            for name, value in arguments.items():
                if name in names:
                    option_values[name] = _option_value(name, value)
                else:
                    other_arguments[name] = value
            _check_globs_are_quoted(arguments.get("source", ()), arguments.get("reference") or ())
            command(**other_arguments, options=Options.parse(option_values))

        parameters = []
        for parameter in inspect.signature(command).parameters.values():
            if parameter.name == "options":
                parameters += [_option_flag(name, replace(_DEFAULTS, **defaults)) for name in names]
            else:
                parameters.append(parameter)
        _set_signature(wrapper, parameters)
        return wrapper

    return decorate


def with_debug(command: Command) -> Command:
    """Give a command the flag --debug, after its other flags."""

    @wraps(command)
    def wrapper(debug: bool = False, **arguments: Any) -> None:
        start_debugging(debug)
        command(**arguments)

    parameters = list(inspect.signature(command).parameters.values())
    parameters.append(_keyword_parameter("debug", Debug, default=False))
    _set_signature(wrapper, parameters)
    return wrapper


def start_debugging(debug: bool) -> None:
    """Act on --debug. It is kept in the environment, where local workers find it too."""
    if debug:
        os.environ[DEBUG_VARIABLE] = "1"


def _set_signature(function: Command, parameters: list[inspect.Parameter]) -> None:
    """Make a function show these parameters to typer, which also reads its type hints."""
    function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}


def _keyword_parameter(name: str, annotation: Any, default: Any) -> inspect.Parameter:
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


def _option_flag(name: str, defaults: Options) -> inspect.Parameter:
    """Return the parameter from which typer makes the flag for a field of `Options`.

    typer converts only switches and whole numbers. All else stays text for `Options.parse` to read.
    """
    field_type, rule = get_args(Options.__annotations__[name])
    metavar, help_text = HELP[name]
    default = getattr(defaults, name)

    flag_type: Any
    if field_type in (bool, int, int | None):
        flag_type = field_type
    elif isinstance(default, tuple | dict):
        flag_type = list[str] | None
        default = None
        help_text += " May be repeated."
    elif isinstance(default, dt.timedelta):
        flag_type = str | None
        default = format_duration(default)
    else:
        flag_type = str | None

    if not metavar and rule.choices:
        metavar = "|".join(rule.choices)
    spelling = option(name)
    if field_type is bool:
        spelling += "/" + option(name, False)
    flag = Option(spelling, metavar=metavar or None, help=help_text)
    return _keyword_parameter(name, Annotated[flag_type, flag], default)


def _option_value(name: str, flag_value: Any) -> Any:
    """Return a flag's value as `Options.parse` takes it: repeated NAME=VALUE becomes a dict."""
    if not isinstance(getattr(_DEFAULTS, name), dict):
        return flag_value
    table = {}
    for assignment in flag_value or ():
        if "=" not in assignment:
            raise OptionError(name, f"needs the form NAME=VALUE, not {assignment!r}.")
        key, value = assignment.split("=", maxsplit=1)
        table[key.strip()] = value.strip()
    return table


def _check_globs_are_quoted(inputs: Sequence[str], references: Sequence[str]) -> None:
    """Refuse inputs that seem to come from an unquoted glob after --reference.

    A shell gives the flag only the glob's first file, and the rest would pass for the site's. The
    sign of this is that some inputs, but not all, differ from a reference only in their digits.
    """
    for reference in references:
        lookalikes = [path for path in inputs if _mask_digits(path) == _mask_digits(reference)]
        if 0 < len(lookalikes) < len(inputs):
            raise WindfillError(
                f"{lookalikes[0]}: it is given as an input, but is named like the reference "
                f"{reference}. Put a reference's glob in quotes, or give its folder."
            )


def _mask_digits(path: str) -> str:
    return re.sub(r"\d+", "0", path)
