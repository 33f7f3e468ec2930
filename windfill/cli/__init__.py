"""The command line: its list of commands, and how an error becomes a message and an exit status."""

import signal
import sys
from types import FrameType
from typing import Annotated, NoReturn

import typer

from windfill.cli import demo, fill, flags, inspect, score, service, transform
from windfill.cli.display import drop_unwritten, say, warn
from windfill.model.errors import OptionError, Stopped, WindfillError, option
from windfill.plugin.registry import installed
from windfill.version import VERSION

# In the order in which --help lists them.
_COMMANDS = (
    inspect.gaps,
    inspect.check,
    fill.fill,
    fill.extend,
    score.evaluate,
    score.compare,
    transform.report,
    transform.convert,
    service.run,
    service.serve,
    service.status,
    inspect.plugins,
    demo.demo,
)

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in _COMMANDS:
    app.command()(flags.with_debug(command))


def _show_version(asked: bool) -> None:
    if asked:
        say(f"windfill {VERSION}")
        raise typer.Exit


@app.callback()
def _windfill(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
    debug: flags.Debug = False,
) -> None:
    """Fill the gaps in wind tower archives.

    \b
    Example:
      windfill fill tower.nc -o filled.nc
    """
    flags.start_debugging(debug)


def main() -> None:
    """Run the command in `sys.argv`. An error that a user can mend gets one line, and status 2."""
    signal.signal(signal.SIGTERM, _stop)
    try:
        app(prog_name="windfill")
    except OptionError as error:
        _fail(_flag_message(error))
    except WindfillError as error:
        _fail(str(error))
    except MemoryError:
        _fail("There is not enough memory. Use fewer members or workers, or a shorter period.")
    except OSError as error:
        # Such as a full disk under the help, which typer prints itself.
        _fail(f"{error}. Check the free space and the permissions.")
    finally:
        drop_unwritten()


def _stop(signal_number: int, frame: FrameType | None) -> NoReturn:
    """Leave by an exception, which clears away unfinished files, with the shell's usual status."""
    raise Stopped(128 + signal_number)


def _flag_message(error: OptionError) -> str:
    """Word a bad option by its flag, so that `channel.A1` reads `--channel A1`."""
    name, _, key = error.option.partition(".")
    if key:
        return f"{option(name)} {key} {error.problem}"
    return f"{option(name)} {error.problem}"


def _fail(message: str) -> NoReturn:
    """Print an error, and exit with status 2."""
    # A reader that does not load may be why a file could not be read.
    for problem in installed().broken:
        if problem not in message:
            warn(f"Note: {problem}")
    warn(f"Error: {message}")
    sys.exit(2)
