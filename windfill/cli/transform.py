"""The commands that make one file from another: `report` and `convert`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from windfill.cli import flags
from windfill.cli.display import say, show_result
from windfill.cli.tables import show_gaps
from windfill.io.stores.inputs import find_inputs
from windfill.io.writers.marks import Content
from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import write_text
from windfill.model.options import READING_OPTIONS, Options
from windfill.pipeline.converting import convert_files
from windfill.pipeline.reading import read_as_filled
from windfill.pipeline.summaries import site_report


def report(
    source: Annotated[list[str], Argument(metavar="FILLED", help="What `windfill fill` wrote.")],
    output: flags.Output,
    overwrite: flags.Overwrite = False,
    quiet: flags.Quiet = False,
) -> None:
    """Write one offline HTML page that shows what a fill did.

    \b
    Example:
      windfill report filled.nc -o report.html
    """
    inputs = find_inputs(source)
    permit = Permit(Content.REPORT, [inputs], overwrite=overwrite)
    permit.check([Path(output)])
    towers = read_as_filled(inputs, Options())
    write_text(site_report(towers), Path(output), permit)
    if not quiet:
        say(f"Wrote {output}.")


@flags.with_options(*READING_OPTIONS)
def convert(
    source: flags.Input,
    output: Annotated[str, Option("--output", "-o", metavar="PATH", help="A .nc or a .csv file.")],
    *,
    options: Options,
    keep_columns: Annotated[
        bool, Option("--keep-columns", help="Also keep the columns that are no channel.")
    ] = False,
    values_only: Annotated[
        bool, Option("--values-only", help="In a table, leave out flags and intervals.")
    ] = False,
    overwrite: flags.Overwrite = False,
    quiet: flags.Quiet = False,
    as_json: flags.Json = False,
) -> None:
    """Turn a logger export or an archive into one tidy file.

    \b
    Examples:
      windfill convert logger.dat -o tower.nc
      windfill convert filled.nc -o filled.csv
    """
    inputs = find_inputs(source)
    result = convert_files(inputs, Path(output), options, keep_columns, values_only, overwrite)
    show_result(result, show_gaps, as_json, quiet, result["note_records"], output)
