"""The commands that score: `evaluate` and `compare`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from windfill.cli import flags
from windfill.cli.display import progress_bar, show_result
from windfill.cli.score_tables import show_comparison, show_evaluation
from windfill.io.stores.inputs import find_inputs, side_inputs
from windfill.io.stores.outputs import check_outside
from windfill.io.writers.marks import Content
from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import write_text
from windfill.model.options import CLEANING_OPTIONS, Options, Period
from windfill.pipeline.comparing import compare_towers
from windfill.pipeline.evaluating import entrants_of, evaluate_towers
from windfill.pipeline.parallel import Executor
from windfill.pipeline.reading import read_as_filled, read_towers
from windfill.pipeline.summaries import evaluation_summary
from windfill.report.compare_page import compare_page
from windfill.report.evaluation_page import evaluation_page

_GENERATOR = "Score just this generator, in outages. May be repeated."
_IMPUTER = "Score just this imputer beside the built-in one, in sensor gaps. May be repeated."


@flags.with_options("param", "imputer_param", "reference", "neighbours", *CLEANING_OPTIONS, "seed")
def evaluate(
    source: flags.Input,
    *,
    generator: Annotated[list[str] | None, Option(metavar="NAME", help=_GENERATOR)] = None,
    imputer: Annotated[list[str] | None, Option(metavar="NAME", help=_IMPUTER)] = None,
    var: Annotated[list[str] | None, Option(metavar="NAME", help="The speed to hide.")] = None,
    options: Options,
    report: flags.Report = None,
    overwrite: flags.Overwrite = False,
    workers: flags.Workers = None,
    quiet: flags.Quiet = False,
    as_json: flags.Json = False,
) -> None:
    """Hide measured stretches, fill them, and score each generator and imputer.

    \b
    Examples:
      windfill evaluate tower.nc --reference era5.nc
      windfill evaluate tower.nc --generator arma --generator markov --report scores.html
    """
    options = replace(options, var=Options.parse({"var": var}).var)
    inputs = find_inputs(source)
    entrants = entrants_of(generator, imputer, options)
    permit = Permit(Content.REPORT, [inputs], side_inputs(options), overwrite)
    if report:
        permit.check([Path(report)])
        check_outside(permit.spared, Path(report))

    towers = read_towers(inputs, options)
    with progress_bar(quiet) as progress:
        progress("Scoring", 0, 1)
        evaluations = evaluate_towers(towers, entrants, options, Executor(workers).map)
    summary = evaluation_summary(towers, evaluations)
    if report:
        page = evaluation_page(summary, options)
        write_text(page, Path(report), permit)
    show_result(summary, show_evaluation, as_json, quiet, summary["note_records"], wrote=report)


def compare(
    measured: Annotated[str, Argument(help="A site. Only its measurements count.")],
    synthetic: Annotated[
        str, Argument(help="A site. If windfill wrote it, only its made-up values count.")
    ],
    var: Annotated[str | None, Option(metavar="NAME", help="The speed to compare.")] = None,
    by: Annotated[Period, Option(help="The periods.")] = "season",
    report: flags.Report = None,
    overwrite: flags.Overwrite = False,
    quiet: flags.Quiet = False,
    as_json: flags.Json = False,
) -> None:
    """Set the statistics of measured and synthetic wind side by side.

    \b
    Example:
      windfill compare tower.nc long.nc --by month --report comparison.html
    """
    measured_inputs = find_inputs(measured)
    synthetic_inputs = find_inputs(synthetic)
    permit = Permit(Content.REPORT, [measured_inputs, synthetic_inputs], overwrite=overwrite)
    if report:
        permit.check([Path(report)])

    measured_towers = read_as_filled(measured_inputs, Options())
    synthetic_towers = read_as_filled(synthetic_inputs, Options())
    name, periods = compare_towers(measured_towers, synthetic_towers, var, by)
    comparison = {"channel": name, "periods": periods}
    if report:
        page = compare_page(comparison, measured, synthetic)
        write_text(page, Path(report), permit)
    show_result(comparison, show_comparison, as_json, quiet, wrote=report)
