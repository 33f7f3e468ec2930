"""`windfill fill` and `windfill extend`."""

from functools import partial
from pathlib import Path

from windfill.cli import flags
from windfill.cli.display import progress_bar, show_result
from windfill.cli.tables import show_summary
from windfill.io.stores.inputs import Inputs, find_inputs, real_path
from windfill.io.stores.outputs import check_outside, resolve_output
from windfill.model.errors import WindfillError
from windfill.model.options import OPTION_NAMES, Options
from windfill.pipeline.parallel import Executor
from windfill.pipeline.reading import no_progress
from windfill.pipeline.stores import fill_files

_DATES = ("start", "end")
_FILL_OPTIONS = tuple(name for name in OPTION_NAMES if name not in _DATES)


@flags.with_options(*_FILL_OPTIONS)
def fill(
    source: flags.Input,
    output: flags.Output,
    *,
    options: Options,
    report: flags.Report = None,
    overwrite: flags.Overwrite = False,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    quiet: flags.Quiet = False,
    as_json: flags.Json = False,
) -> None:
    """Fill the gaps of a site.

    netCDF comes back as its own file, or tree of files, with flags and intervals added. Any input
    can also become one .nc or .csv.

    \b
    Examples:
      windfill fill tower.nc -o filled.nc --reference era5.nc --report report.html
      windfill fill mast.csv -o filled.csv --timezone Europe/Berlin
    """
    _run(
        source,
        output,
        options,
        extend=False,
        report=report,
        overwrite=overwrite,
        executor=Executor(workers, scheduler, [options]),
        quiet=quiet,
        as_json=as_json,
    )


@flags.with_options(*_DATES, *_FILL_OPTIONS)
def extend(
    source: flags.Input,
    output: flags.Output,
    *,
    options: Options,
    report: flags.Report = None,
    overwrite: flags.Overwrite = False,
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
    _run(
        source,
        output,
        options,
        extend=True,
        report=report,
        overwrite=overwrite,
        executor=Executor(workers, scheduler, [options]),
        quiet=quiet,
        as_json=as_json,
    )


def _run(
    source: list[str],
    output: str,
    options: Options,
    *,
    extend: bool,
    report: str | None,
    overwrite: bool,
    executor: Executor,
    quiet: bool,
    as_json: bool,
) -> None:
    inputs = find_inputs(source)
    output_path = resolve_output(inputs, output)
    report_path = _report_path(report, inputs, output_path) if report else None
    with progress_bar(quiet) as progress, executor:
        if executor.is_remote:
            # A cluster's worker has another working folder, and cannot draw on this terminal.
            inputs = inputs.absolute()
            output_path = output_path.absolute()
            report_path = report_path and report_path.absolute()
            options = options.absolute()
            progress = no_progress
        job = partial(
            fill_files,
            inputs,
            output_path,
            options,
            extend=extend,
            report=report_path,
            overwrite=overwrite,
            with_wind=as_json or not quiet,
            progress=progress,
        )
        summary = executor.run_site(job)
    show_result(summary, show_summary, as_json, quiet, summary["note_records"], wrote=report)


def _report_path(report: str, inputs: Inputs, output: Path) -> Path:
    path = Path(report)
    check_outside([inputs], path)
    if real_path(output).is_relative_to(real_path(path)):
        raise WindfillError(f"{path}: it is also the output. Give the report another name.")
    return path
