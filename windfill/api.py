"""windfill on xarray Datasets. `docs/python.md` is the manual."""

import logging
from functools import partial
from typing import Any, Literal

import pandas as pd
import xarray as xr

from windfill.errors import OptionError
from windfill.limits import MOST_WORKERS
from windfill.options import Options, whole_number
from windfill.pipeline import jobs
from windfill.pipeline.comparing import records_to_compare
from windfill.pipeline.filling import evaluate_site
from windfill.pipeline.parallel import default_workers, run_one
from windfill.pipeline.results import published_fills
from windfill.scoring.coverage import gap_rows
from windfill.scoring.summary import wind_figures

_log = logging.getLogger("windfill")


def fill(
    dataset: xr.Dataset, *, workers: int | None = None, scheduler: str | None = None, **options: Any
) -> xr.Dataset:
    """A copy of the Dataset with its gaps filled, and a flag and an interval for each channel.

    The options are those of `windfill fill`: `generator`, `param`, `mode`, `members`,
    `reference`, `max_gap`, `var`, `exclude`, `date_order`, `channel`, `duplicates`,
    `replace_stuck` and `seed`. A `reference` may be a path or a Dataset. Notes go to the
    "windfill" logger, and bad input raises `WindfillError`.
    """
    for name in {"start", "end"} & options.keys():
        raise OptionError(name, "is not an option of fill. Use extend.")
    return _fill(dataset, options, False, workers, scheduler)


def extend(
    dataset: xr.Dataset,
    *,
    start: Any = None,
    end: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> xr.Dataset:
    """`fill`, and lengthen the record to `start` and `end`, or else over its references."""
    return _fill(dataset, {**options, "start": start, "end": end}, True, workers, scheduler)


def find_gaps(dataset: xr.Dataset, **options: Any) -> pd.DataFrame:
    """A row for each gap: mast, channel, start, stop (the first step after), steps and outage."""
    site = jobs.dataset_site(dataset, Options.parse(options))
    _tell(site.notes)
    rows = [{"mast": tower.name, **row} for tower in site.towers for row in gap_rows(tower)]
    table = pd.DataFrame(rows, columns=["mast", "channel", "start", "stop", "steps", "outage"])
    return table.astype({"start": "datetime64[s]", "stop": "datetime64[s]", "outage": bool})


def evaluate(dataset: xr.Dataset, *, workers: int | None = None, **options: Any) -> pd.DataFrame:
    """Scores on hidden stretches, a row for each case, method and length. Errors are in m/s.

    Every installed generator is scored, unless `generator` names one.
    """
    parsed = Options.parse(options)
    only_chosen = options.get("generator") not in (None, "auto")
    found = evaluate_site(
        jobs.dataset_site(dataset, parsed), parsed, only_chosen, _workers(workers)
    )
    _tell([note for one in found.values() for note in one.notes])
    return pd.DataFrame(
        {"mast": mast, "channel": one.channel, **row}
        for mast, one in found.items()
        for row in one.scores
    )


def summarize(filled: xr.Dataset) -> pd.DataFrame:
    """For each speed of a filled Dataset: its mean and power density, before and after."""
    towers = published_fills(jobs.dataset_site(filled, Options()))
    table = pd.DataFrame(
        {"mast": tower.name, **row} for tower, fills in towers for row in wind_figures(tower, fills)
    )
    return table.rename(columns={"name": "channel"})


def compare(
    measured: xr.Dataset | xr.DataArray,
    synthetic: xr.Dataset | xr.DataArray,
    *,
    var: str | None = None,
    by: Literal["all", "season", "month"] = "season",
) -> dict[str, Any]:
    """The papers' statistics of two speed series, by period. `docs/compare.md` lists them.

    Of a Dataset that windfill filled, `measured` means its measurements and `synthetic` its
    made-up values. A DataArray is taken whole.
    """
    from windfill.scoring.statistics import compare_records

    sites = []
    for given in (measured, synthetic):
        if isinstance(given, xr.DataArray):
            sites.append(
                jobs.dataset_site(
                    given.to_dataset(name="speed"), Options.parse({"channel": {"speed": "speed"}})
                )
            )
        else:
            sites.append(jobs.dataset_site(given, Options()))
    return compare_records(*records_to_compare(sites[0], sites[1], var)[1:], by)


def _fill(
    dataset: xr.Dataset,
    options: dict[str, Any],
    extend: bool,
    workers: int | None,
    scheduler: str | None,
) -> xr.Dataset:
    parsed = Options.parse(options)
    task = partial(jobs.fill_dataset, dataset, parsed.absolute(), extend, _workers(workers))
    filled, notes = run_one(task, scheduler, parsed.generator)
    _tell(notes)
    return filled


def _workers(workers: int | None) -> int:
    return (
        default_workers() if workers is None else whole_number("workers", workers, 1, MOST_WORKERS)
    )


def _tell(notes: list[str]) -> None:
    for note in notes:
        _log.warning(note)
