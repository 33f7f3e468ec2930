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
    from windfill.model.notes import plain_notes
    from windfill.pipeline.evaluating import entrants_of, evaluate_site
    from windfill.pipeline.parallel import Executor
    from windfill.pipeline.reading import read_site

    options = replace(options, var=Options.parse({"var": var}).var)
    inputs, entrants = find_inputs(source), entrants_of(generator, imputer, options)
    permit = Permit(Content.REPORT, [inputs], side_inputs(options), overwrite)
    if report:
        permit.check([Path(report)])
        check_outside(permit.spared, Path(report))
    site = read_site(inputs, options)
    with progress_bar(quiet) as progress:
        progress("Scoring", 0, 1)
        found = evaluate_site(site, entrants, options, Executor(workers))
    towers = [{"mast": mast, **vars(one), **plain_notes(one.notes)} for mast, one in found.items()]
    told = plain_notes([*site.notes, *(note for one in found.values() for note in one.notes)])
    if report:
        from windfill.report.evaluation_page import evaluation_page

        page = evaluation_page(Path(site.label).name, towers, told["notes"])
        write_text(page, Path(report), permit)
    result = {"input": site.label, "towers": towers, **told}
    show_result(result, show_evaluation, as_json, quiet, told["note_records"], report)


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
    from windfill.pipeline.comparing import records_to_compare
    from windfill.pipeline.reading import read_as_filled
    from windfill.scoring.statistics import compare_records

    both = find_inputs(measured), find_inputs(synthetic)
    permit = Permit(Content.REPORT, both, overwrite=overwrite)
    if report:
        permit.check([Path(report)])
    first, second = (read_as_filled(inputs, Options()) for inputs in both)
    name, one, other = records_to_compare(first, second, var)
    result = {"channel": name, "periods": compare_records(one, other, by)}
    if report:
        from windfill.report.compare_page import compare_page

        page = compare_page(result, Path(measured).name, Path(synthetic).name)
        write_text(page, Path(report), permit)
    show_result(result, show_comparison, as_json, quiet, wrote=report)
