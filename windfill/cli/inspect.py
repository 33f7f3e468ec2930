"""The commands that only look: `gaps`, `check`, `evaluate`, `compare` and `plugins`."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from windfill.archive.inputs import check_apart, check_spares_side_inputs, find_inputs
from windfill.cli import flags, tables
from windfill.cli.display import progress_bar, say, show_json, show_notes
from windfill.options import AUTO, CLEANING_OPTIONS, READING_OPTIONS, Options, Period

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
    _show(result, tables.show_gaps, as_json, result["notes"])


@flags.with_options(*READING_OPTIONS)
def check(
    source: flags.Input,
    output: Annotated[str | None, Option("--output", "-o", metavar="LOG.csv", help=_LOG)] = None,
    *,
    options: Options,
    quiet: flags.Quiet = False,
    as_json: flags.Json = False,
) -> None:
    """Find the sensor faults of a site.

    \b
    Examples:
      windfill check tower.nc
      windfill check tower.nc -o log.csv --check iced=strict
    """
    from windfill.archive.writers.log import write_log
    from windfill.pipeline.reading import read_site
    from windfill.pipeline.results import site_episodes

    inputs = find_inputs(source)
    if output:
        check_apart(inputs, Path(output))
        check_spares_side_inputs(options, Path(output))
    site = read_site(inputs, options)
    if output:
        write_log(site.episodes, Path(output), len(site.towers) > 1)
    result = site_episodes(site)
    if as_json:
        show_json(result)
    elif not quiet:
        tables.show_episodes(result)
        if output:
            say(f"Wrote {output}. Edit it, and give it to --exclude.")
    show_notes(result["notes"])


@flags.with_options("param", "reference", "neighbours", *CLEANING_OPTIONS, "seed")
def evaluate(
    source: flags.Input,
    *,
    generator: Annotated[str | None, Option(metavar="NAME", help="Score only this one.")] = None,
    var: Annotated[list[str] | None, Option(metavar="NAME", help="The speed to hide.")] = None,
    options: Options,
    workers: flags.Workers = None,
    quiet: flags.Quiet = False,
    as_json: flags.Json = False,
) -> None:
    """Hide measured stretches, fill them, and score each generator.

    \b
    Example:
      windfill evaluate tower.nc --reference era5.nc
    """
    from windfill.notes import plain_notes
    from windfill.pipeline.evaluating import evaluate_site
    from windfill.pipeline.parallel.threads import default_workers
    from windfill.pipeline.reading import read_site

    site = read_site(find_inputs(source), options)
    with progress_bar(quiet) as progress:
        progress("Scoring", 0, 1)
        only_chosen = generator not in (None, AUTO) or bool(options.param)
        found = evaluate_site(site, options, only_chosen, workers or default_workers())
    towers = [{"mast": mast, **vars(one), **plain_notes(one.notes)} for mast, one in found.items()]
    notes = [note.text for note in site.notes] + [text for one in towers for text in one["notes"]]
    _show({"input": site.label, "towers": towers}, tables.show_evaluation, as_json, notes)


def compare(
    measured: Annotated[str, Argument(help="A site. Only its measurements count.")],
    synthetic: Annotated[
        str, Argument(help="A site. If windfill wrote it, only its made-up values count.")
    ],
    var: Annotated[str | None, Option(metavar="NAME", help="The speed to compare.")] = None,
    by: Annotated[Period, Option(help="The periods.")] = "season",
    as_json: flags.Json = False,
) -> None:
    """Set the statistics of measured and synthetic wind side by side.

    \b
    Example:
      windfill compare tower.nc long.nc --by month
    """
    from windfill.pipeline.comparing import records_to_compare
    from windfill.pipeline.reading import read_as_filled
    from windfill.scoring.statistics import compare_records

    first, second = (read_as_filled(find_inputs(path), Options()) for path in (measured, synthetic))
    name, one, other = records_to_compare(first, second, var)
    result = {"channel": name, "periods": compare_records(one, other, by)}
    _show(result, tables.show_comparison, as_json)


def plugins(as_json: flags.Json = False) -> None:
    """List the installed generators, with their parameters, the checks and the readers.

    \b
    Example:
      windfill plugins
    """
    from windfill.plugin.parameters import declared_parameters
    from windfill.plugin.registry import installed

    def head(name: str, kind: Any, package: str) -> dict[str, Any]:
        summary = (kind.__doc__ or "").strip().partition("\n")[0]
        return {"name": name, "package": package, "description": summary}

    def described(name: str, kind: Any, package: str) -> dict[str, Any]:
        parameters = [
            {"name": one.name, "type": one.type.__name__, "default": one.default}
            | {"help": one.help, "allowed": one.allowed}
            for one in declared_parameters(kind)
        ]
        return {**head(name, kind, package), "two_sided": kind.two_sided, "parameters": parameters}

    generators = [described(name, *one) for name, one in installed().generators.usable.items()]
    checks = [head(name, *one) for name, one in installed().checks.usable.items()]
    readers = [head(name, *one) for name, one in installed().readers.usable.items()]
    result = {
        "generators": generators,
        "checks": checks,
        "readers": readers,
        "problems": installed().problems,
    }
    _show(result, tables.show_plugins, as_json, installed().problems)


def _show(
    result: Any, as_text: Callable[[Any], None], as_json: bool, notes: Sequence[str] = ()
) -> None:
    (show_json if as_json else as_text)(result)
    show_notes(notes)
