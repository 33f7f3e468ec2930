"""The commands that only look: `gaps`, `check` and `plugins`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from windfill.cli import flags, tables
from windfill.cli.display import show_result
from windfill.io.stores.inputs import find_inputs, side_inputs
from windfill.io.stores.outputs import check_outside
from windfill.io.writers.log import write_log
from windfill.io.writers.marks import Content
from windfill.io.writers.permit import Permit
from windfill.model.attributes import facts_of, site_episodes
from windfill.model.options import CLEANING_OPTIONS, READING_OPTIONS, Options
from windfill.pipeline.reading import read_towers
from windfill.pipeline.summaries import check_summary, gaps_summary
from windfill.plugin.kinds import GENERATOR, IMPUTER, KINDS, PluginKind
from windfill.plugin.parameters import declared_parameters
from windfill.plugin.registry import installed

_LOG = "Write the episodes as a log that --exclude takes."


@flags.with_options(*CLEANING_OPTIONS, clean=False)
def gaps(source: flags.Input, *, options: Options, as_json: flags.Json = False) -> None:
    """Show a site's channels, coverage, gaps and suspects.

    \b
    Example:
      windfill gaps tower.nc
    """
    summary = gaps_summary(read_towers(find_inputs(source), options))
    show_result(summary, tables.show_gaps, as_json, notes=summary["note_records"])


@flags.with_options(*READING_OPTIONS)
def check(
    source: flags.Input,
    output: Annotated[str | None, Option("--output", "-o", metavar="LOG.csv", help=_LOG)] = None,
    *,
    options: Options,
    overwrite: flags.Overwrite = False,
    quiet: flags.Quiet = False,
    as_json: flags.Json = False,
) -> None:
    """Find the sensor faults of a site.

    \b
    Examples:
      windfill check tower.nc
      windfill check tower.nc -o log.csv --check iced=strict
    """
    inputs = find_inputs(source)
    permit = Permit(Content.LOG, [inputs], side_inputs(options), overwrite)
    if output:
        permit.check([Path(output)])
        check_outside([inputs], Path(output))
    towers = read_towers(inputs, options)
    wrote = None
    if output:
        with_masts = len(towers) > 1
        with_zone = facts_of(towers[0]).has_local_stamps
        write_log(site_episodes(towers), Path(output), permit, with_masts, with_zone)
        wrote = f"{output}. Edit it, and give it to --exclude"
    summary = check_summary(towers)
    show_result(summary, tables.show_events, as_json, quiet, summary["note_records"], wrote)


def plugins(as_json: flags.Json = False) -> None:
    """List the installed generators and imputers, with their parameters, the checks and readers.

    \b
    Example:
      windfill plugins
    """
    registry = installed()
    listing: dict[str, Any] = {}
    for kind in KINDS:
        offers = registry.of(kind).usable.values()
        listing[f"{kind.noun}s"] = [_describe(kind, plugin, package) for plugin, package in offers]
    listing["problems"] = registry.problems
    notes = [{"code": "plugin", "text": text} for text in registry.problems]
    show_result(listing, tables.show_plugins, as_json, notes=notes)


def _describe(kind: PluginKind, plugin: Any, package: str) -> dict[str, Any]:
    """A plugin's class, as `windfill plugins --json` lists it."""
    first_line, _, _ = (plugin.__doc__ or "").strip().partition("\n")
    description = {"name": plugin.name, "package": package, "description": first_line}
    if kind is GENERATOR:
        description["two_sided"] = plugin.two_sided
    if kind in (GENERATOR, IMPUTER):
        description["parameters"] = [
            {
                "name": parameter.name,
                "type": parameter.type.__name__,
                "default": parameter.default,
                "help": parameter.help,
                "allowed": parameter.allowed,
            }
            for parameter in declared_parameters(plugin)
        ]
    return description
