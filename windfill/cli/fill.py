"""`windfill fill` and `windfill extend`."""

from typing import Annotated, Any

from typer import Option

from windfill.cli import flags
from windfill.cli.display import progress_bar, say, show_json, show_notes
from windfill.cli.tables import show_summary
from windfill.errors import WindfillError

Report = Annotated[str | None, Option(metavar="PAGE.html", help="Also write the report.")]
_DATE = "A date or a time, such as 2030-01-01 or 2030-01-01T12:00."


def fill(
    source: flags.Input,
    output: flags.Output,
    generator: flags.Generator = None,
    param: flags.Param = None,
    mode: flags.Mode = "blend",
    members: flags.Members = 0,
    reference: flags.Reference = None,
    max_gap: flags.MaxGap = "31d",
    var: flags.Var = None,
    exclude: flags.Exclude = None,
    date_order: flags.DateOrder = None,
    channel: flags.Channel = None,
    duplicates: flags.Duplicates = "error",
    replace_stuck: flags.ReplaceStuck = False,
    seed: flags.Seed = 0,
    report: Report = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    quiet: flags.Quiet = False,
    as_json: flags.Json = False,
) -> None:
    """Fill the gaps of a site.

    The output is the input's own file, or tree of files, with flags and intervals added.

    \b
    Example:
      windfill fill tower.nc -o filled.nc --reference era5.nc --report report.html
    """
    _fill(locals(), extend=False)


def extend(
    source: flags.Input,
    output: flags.Output,
    start: Annotated[
        str | None, Option(metavar="DATE", help=f"Extend back to here. {_DATE}")
    ] = None,
    end: Annotated[str | None, Option(metavar="DATE", help=f"Extend up to here. {_DATE}")] = None,
    generator: flags.Generator = None,
    param: flags.Param = None,
    mode: flags.Mode = "blend",
    members: flags.Members = 0,
    reference: flags.Reference = None,
    max_gap: flags.MaxGap = "31d",
    var: flags.Var = None,
    exclude: flags.Exclude = None,
    date_order: flags.DateOrder = None,
    channel: flags.Channel = None,
    duplicates: flags.Duplicates = "error",
    replace_stuck: flags.ReplaceStuck = False,
    seed: flags.Seed = 0,
    report: Report = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    quiet: flags.Quiet = False,
    as_json: flags.Json = False,
) -> None:
    """Fill a site, and lengthen its record.

    With neither --start nor --end, the record grows to span its references.

    \b
    Example:
      windfill extend tower.nc -o long.nc --end 2040-01-01
    """
    _fill(locals(), extend=True)


def _fill(arguments: dict[str, Any], extend: bool) -> None:
    from functools import partial
    from pathlib import Path

    from windfill.archive.inputs import check_apart, find_inputs, resolve_output
    from windfill.pipeline.jobs import fill_files
    from windfill.pipeline.parallel import default_workers, run_one

    options, inputs = flags.options_from(arguments), find_inputs(arguments["source"])
    output, page = resolve_output(inputs, arguments["output"]), arguments["report"]
    if page:
        check_apart(inputs, Path(page))
        if Path(page).resolve() == output.resolve():
            raise WindfillError(f"{page}: it is also the output. Give the report another name.")
    quiet, as_json, scheduler = arguments["quiet"], arguments["as_json"], arguments["scheduler"]
    settings = (extend, arguments["workers"] or default_workers(), as_json or not quiet)
    with progress_bar(quiet) as progress:
        if scheduler:
            task = partial(
                fill_files, inputs.absolute(), output.absolute(), options.absolute(), *settings
            )
        else:
            task = partial(fill_files, inputs, output, options, *settings, progress)
        result = run_one(task, scheduler, options.generator)
        if page:
            from windfill.pipeline.reporting import report_files

            progress("Reporting", 0, 1)
            report_files(find_inputs(output), Path(page), result["notes"])
    if as_json:
        show_json(result)
    elif not quiet:
        show_summary(result)
        if page:
            say(f"Wrote {page}.")
    show_notes(result["notes"])
