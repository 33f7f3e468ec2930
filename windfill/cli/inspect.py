"""The commands that only look: `gaps`, `check` and `plugins`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from windfill.cli import flags, tables
from windfill.cli.display import show_result
from windfill.io.stores.inputs import find_inputs, side_inputs
from windfill.io.stores.outputs import check_outside
from windfill.io.writers.marks import Content
from windfill.io.writers.permit import Permit
from windfill.model.options import CLEANING_OPTIONS, READING_OPTIONS, Options

_LOG = "Write the episodes as a log that --exclude takes."


@flags.with_options(*CLEANING_OPTIONS)
def gaps(source: flags.Input, *, options: Options, as_json: flags.Json = False) -> None:
    """Show a site's channels, coverage, gaps and suspects.

    \b
    Example:
      windfill gaps tower.nc
    """
    from windfill.pipeline.reading import read_site
    from windfill.pipeline.results import site_gaps

    result = site_gaps(read_site(find_inputs(source), options))
    show_result(result, tables.show_gaps, as_json, notes=result["note_records"])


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
    from windfill.io.writers.log import write_log
    from windfill.pipeline.reading import read_site
    from windfill.pipeline.results import site_episodes

    inputs = find_inputs(source)
    permit = Permit(Content.LOG, [inputs], side_inputs(options), overwrite)
    if output:
        permit.check([Path(output)])
        check_outside([inputs], Path(output))
    site = read_site(inputs, options)
    if output:
        write_log(site.episodes, Path(output), permit, len(site.towers) > 1)
    result = site_episodes(site)
    wrote = output and f"{output}. Edit it, and give it to --exclude"
    show_result(result, tables.show_episodes, as_json, quiet, result["note_records"], wrote)


def plugins(as_json: flags.Json = False) -> None:
    """List the installed generators and imputers, with their parameters, the checks and readers.

    \b
    Example:
      windfill plugins
    """
    from windfill.plugin.kinds import GENERATOR, IMPUTER, KINDS, PluginKind
    from windfill.plugin.parameters import declared_parameters
    from windfill.plugin.registry import installed

    def described(kind: PluginKind, offer: Any, package: str) -> dict[str, Any]:
        summary = (offer.__doc__ or "").strip().partition("\n")[0]
        found = {"name": offer.name, "package": package, "description": summary}
        if kind is GENERATOR:
            found["two_sided"] = offer.two_sided
        if kind in (GENERATOR, IMPUTER):
            found["parameters"] = [
                {"name": one.name, "type": one.type.__name__, "default": one.default}
                | {"help": one.help, "allowed": one.allowed}
                for one in declared_parameters(offer)
            ]
        return found

    registry = installed()
    result: dict[str, Any] = {
        f"{kind.noun}s": [described(kind, *one) for one in registry.of(kind).usable.values()]
        for kind in KINDS
    }
    result["problems"] = registry.problems
    notes = [{"code": "plugin", "text": text} for text in registry.problems]
    show_result(result, tables.show_plugins, as_json, notes=notes)
