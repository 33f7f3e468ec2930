"""The commands that keep a fleet of sites filled: `run`, `serve` and `status`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from windfill.cli import flags
from windfill.cli.display import show_json, show_result
from windfill.cli.tables import show_pass, show_status
from windfill.model.options import Length
from windfill.model.schema import checked
from windfill.service.config import load_config
from windfill.service.logs import start_logging
from windfill.service.passes import plan_pass, run_pass
from windfill.service.planning import consent_to
from windfill.service.schedule import serve_until_stopped
from windfill.service.status import read_status

JsonLogs = Annotated[bool, Option("--json", help="Print the result, and each log line, as JSON.")]
DryRun = Annotated[bool, Option("--dry-run", help="Only say what would be done, and why.")]
Refresh = Annotated[bool, Option("--refresh", help="Make every fill anew.")]
Forget = Annotated[
    list[str] | None,
    Option(
        metavar="SITE", help="Retire a site that its pattern no longer finds. Its outputs stay."
    ),
]
Withdraw = Annotated[
    bool,
    Option(
        "--withdraw",
        help="Let this pass take out published measurements that the input no longer holds.",
    ),
]
MaxAge = Annotated[
    str, Option(metavar="LENGTH", help="Also fail if a site's last good pass is older, as in 2d.")
]


def run(
    config: flags.Config,
    dry_run: DryRun = False,
    refresh: Refresh = False,
    forget: Forget = None,
    withdraw: Withdraw = False,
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
    start_logging(quiet, as_json)
    configuration = load_config(Path(config)).on(workers, scheduler)
    consent = consent_to(configuration, withdraw, overwrite)
    sites_to_forget = forget or ()
    if dry_run:
        result = plan_pass(configuration, refresh, sites_to_forget, consent)
    else:
        result = run_pass(configuration, refresh, sites_to_forget, consent)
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
    start_logging(quiet, as_json)
    serve_until_stopped(Path(config))


def status(
    config: flags.Config,
    max_age: MaxAge = "none",
    quiet: flags.Quiet = False,
    as_json: flags.Json = False,
) -> None:
    """Show how each site's last pass went, and the sensor faults that are still going on.

    The exit status is 1 if a site failed or has never been filled.

    \b
    Example:
      windfill status fleet.toml --max-age 2d
    """
    start_logging(quiet, as_json)
    configuration = load_config(Path(config))
    age_limit = checked("max_age", max_age, Length)
    result = read_status(configuration, age_limit)
    show_result(result, show_status, as_json, quiet)
    raise Exit(0 if result["healthy"] else 1)
