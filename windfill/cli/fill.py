"""`windfill fill` and `windfill extend`."""

from functools import partial
from pathlib import Path
from typing import Any

from windfill.cli import flags
from windfill.cli.display import progress_bar, show_result
from windfill.cli.tables import show_summary
from windfill.io.stores.inputs import find_inputs, real_path
from windfill.io.stores.outputs import check_outside, resolve_output
from windfill.model.errors import WindfillError
from windfill.model.options import OPTION_NAMES, Options


@flags.with_options(*(name for name in OPTION_NAMES if name not in ("start", "end")))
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
    _fill(locals(), extend=False)


@flags.with_options(*sorted(OPTION_NAMES, key=lambda name: name not in ("start", "end")))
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
    _fill(locals(), extend=True)


def _fill(arguments: dict[str, Any], extend: bool) -> None:
    from windfill.pipeline.job import run_job
    from windfill.pipeline.parallel import Executor
    from windfill.pipeline.stores import FileStore

    options, inputs = arguments["options"], find_inputs(arguments["source"])
    output, report = resolve_output(inputs, arguments["output"]), arguments["report"]
    page = Path(report) if report else None
    if page:
        check_outside([inputs], page)
    if page and real_path(output).is_relative_to(real_path(page)):
        raise WindfillError(f"{page}: it is also the output. Give the report another name.")
    file_store = partial(FileStore, overwrite=arguments["overwrite"])
    quiet, as_json, scheduler = arguments["quiet"], arguments["as_json"], arguments["scheduler"]
    workers, with_wind = arguments["workers"], as_json or not quiet
    with progress_bar(quiet) as progress, Executor(workers, scheduler, [options]) as executor:
        if scheduler:
            page = page and page.absolute()
            store = file_store(inputs.absolute(), output.absolute(), with_wind, page=page)
            task = partial(run_job, store, options.absolute(), extend)
        else:
            store = file_store(inputs, output, with_wind, progress, page, executor=executor)
            task = partial(run_job, store, options, extend, progress=progress)
        result = executor.run_site(task)
    show_result(result, show_summary, as_json, quiet, result["note_records"], report)
