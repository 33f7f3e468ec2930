"""The arguments and flags that several commands share."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from windfill.errors import OptionError
from windfill.limits import MOST_WORKERS

if TYPE_CHECKING:
    from windfill.options import Options

Input = Annotated[
    list[str], Argument(metavar="INPUT", help="One site: a file, a folder or a glob.")
]
Config = Annotated[str, Argument(metavar="CONFIG", help="A TOML file that lists the sites.")]
Output = Annotated[str, Option("--output", "-o", metavar="PATH", help="Where to write.")]
Generator = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="For outages: multiscale (default), another that `windfill plugins` lists, or auto.",
    ),
]
Param = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="A parameter of the generator. May be repeated."),
]
Mode = Annotated[
    str,
    Option(
        metavar="blend|estimate|draw",
        help="blend estimates where another sensor is live, and draws in outages.",
    ),
]
Members = Annotated[int, Option(metavar="N", help="Also write N random realisations.")]
Reference = Annotated[
    list[str] | None, Option(metavar="PATH", help="A nearby mast or a reanalysis. May be repeated.")
]
MaxGap = Annotated[
    str,
    Option(
        metavar="LENGTH", help="Leave a longer outage with no reference missing: 6h, 14d, none."
    ),
]
Var = Annotated[
    list[str] | None, Option(metavar="NAME", help="Only this variable. May be repeated.")
]
Exclude = Annotated[
    str | None,
    Option(metavar="LOG.csv", help="Periods to treat as gaps: columns sensor, start, stop."),
]
DateOrder = Annotated[
    str | None,
    Option(metavar="dmy|mdy|ymd", help="How a text file writes dates, where it is ambiguous."),
]
Channel = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=KIND",
        help="Say what a variable is: speed, direction, sd, gust, temperature, u, v or ignore, "
        "as in 'A1=speed,height=80,units=knots'. May be repeated.",
    ),
]
Duplicates = Annotated[
    str, Option(metavar="error|first|last", help="Which value counts where a time comes twice.")
]
ReplaceStuck = Annotated[
    bool, Option("--replace-stuck", help="Treat a stuck sensor's readings as gaps.")
]
Seed = Annotated[int, Option(metavar="N", help="The same input and seed give the same values.")]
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
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]


def options_from(arguments: dict[str, Any]) -> "Options":
    """The options among a command's arguments."""
    from dataclasses import fields

    from windfill.options import Options

    names = {one.name for one in fields(Options)}
    given = {name: value for name, value in arguments.items() if name in names}
    for name in given.keys() & {"param", "channel"}:
        pairs = [entry.partition("=") for entry in given[name] or ()]
        for key, sign, _ in pairs:
            if not sign:
                raise OptionError(name, f"needs the form NAME=VALUE, not {key!r}.")
        given[name] = {key.strip(): value.strip() for key, _, value in pairs}
    return Options.parse(given)
