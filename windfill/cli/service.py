"""`windfill run`, `serve` and `status`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from windfill.cli import flags
from windfill.cli.display import show_json
from windfill.cli.tables import show_pass, show_status
from windfill.model.options import Length
from windfill.model.schema import checked
from windfill.service.logs import start_logging

JsonLogs = Annotated[bool, Option("--json", help="Print the result, and each log line, as JSON.")]
DryRun = Annotated[bool, Option("--dry-run", help="Only say what would be done, and why.")]
_FORGET = "Retire a site that its pattern no longer finds. Its outputs stay."
_WITHDRAW = "Let this pass take out published measurements that the input no longer holds."
_MAX_AGE = "Also fail if a site's last good pass is older, as in 2d."


def run(
    config: flags.Config,
    dry_run: DryRun = False,
    refresh: Annotated[bool, Option("--refresh", help="Make every fill anew.")] = False,
    forget: Annotated[list[str] | None, Option(metavar="SITE", help=_FORGET)] = None,
    withdraw: Annotated[bool, Option("--withdraw", help=_WITHDRAW)] = False,
    overwrite: flags.Overwrite = False,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    quiet: flags.Quiet = False,
    as_json: JsonLogs = False,
) -> None:
    """Make one pass over the sites of a configuration.

    The exit status is 1 if a site failed, and 2 if a file that windfill did not write is in the
    way.

    \b
    Example:
      windfill run fleet.toml --dry-run
    """
    from windfill.service.config import load_config
    from windfill.service.passes import plan_pass, run_pass
    from windfill.service.planning import consent_to

    start_logging(quiet, as_json)
    loaded = load_config(Path(config)).on(workers, scheduler)
    consent = consent_to(loaded, withdraw, overwrite)
    result = (plan_pass if dry_run else run_pass)(loaded, refresh, forget or (), consent)
    if as_json:
        show_json({"sites": result.sites})
    elif not quiet:
        show_pass(result.sites)
    raise Exit(result.exit_status)


def serve(config: flags.Config, quiet: flags.Quiet = False, as_json: JsonLogs = False) -> None:
    """Make passes on the configuration's schedule, until stopped.

    \b
    Example:
      windfill serve fleet.toml
    """
    from windfill.service.schedule import serve_until_stopped

    start_logging(quiet, as_json)
    serve_until_stopped(Path(config))


def status(
    config: flags.Config,
    max_age: Annotated[str, Option(metavar="LENGTH", help=_MAX_AGE)] = "none",
    quiet: flags.Quiet = False,
    as_json: flags.Json = False,
) -> None:
    """Show how each site's last pass went, and the sensor faults that are still going on.

    The exit status is 1 if a site failed or has never been filled.

    \b
    Example:
      windfill status fleet.toml --max-age 2d
    """
    from windfill.service.config import load_config
    from windfill.service.status import read_status

    start_logging(quiet, as_json)
    found = read_status(load_config(Path(config)), checked("max_age", max_age, Length))
    if as_json:
        show_json(found)
    elif not quiet:
        show_status(found)
    raise Exit(not found["healthy"])
