"""The command line. Commands import what they need when they run, so that help is quick."""

import signal
import sys
from typing import Annotated

import typer

from windfill.cli import demo, fill, flags, inspect, score, service, transform
from windfill.cli.display import drop_unwritten, say, warn
from windfill.model.errors import OptionError, Stopped, WindfillError, option
from windfill.version import VERSION

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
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
):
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
    signal.signal(signal.SIGTERM, _stop)
    try:
        app(prog_name="windfill")
    except OptionError as error:
        flag, _, key = error.option.partition(".")
        _fail(" ".join(filter(None, [option(flag), key, error.problem])))
    except WindfillError as error:
        _fail(str(error))
    except MemoryError:
        _fail("There is not enough memory. Use fewer members or workers, or a shorter period.")
    except OSError as error:
        # Such as a full disk under the help, which typer prints itself.
        _fail(f"{error}. Check the free space and the permissions.")
    finally:
        drop_unwritten()


def _stop(number: int, _: object) -> None:
    # Leaving by an exception clears away unfinished files.
    raise Stopped(128 + number)


def _fail(message: str) -> None:
    # A reader that does not load may be why a file could not be read.
    registry = sys.modules.get("windfill.plugin.registry")
    for problem in registry.installed().broken if registry else ():
        if problem not in message:
            warn(f"Note: {problem}")
    warn(f"Error: {message}")
    sys.exit(2)
