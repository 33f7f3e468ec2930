"""The public functions that score and summarise."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from windfill.api.arguments import (
    Channels,
    Data,
    Levels,
    PathLike,
    log_notes,
    options_of,
    public,
    workers_of,
)
from windfill.api.containers import InMemory, dataset_of
from windfill.model.options import (
    DateOrder,
    Duplicates,
    Neighbours,
    Options,
    Period,
    Text,
)
from windfill.model.schema import checked
from windfill.model.tower import Tower
from windfill.pipeline.comparing import compare_towers
from windfill.pipeline.evaluating import entrants_of, evaluate_towers
from windfill.pipeline.parallel import Executor
from windfill.pipeline.reading import read_as_filled, read_towers
from windfill.pipeline.summaries import speeds_summary
from windfill.plugin import Generator, Imputer


@public
def evaluate(
    dataset: InMemory,
    *,
    generator: str | Generator | Sequence[str | Generator] | None = None,
    param: Mapping[str, Any] | None = None,
    imputer: str | Imputer | Sequence[str | Imputer] | None = None,
    imputer_param: Mapping[str, Any] | None = None,
    reference: Data | Sequence[Data] | None = None,
    neighbours: Neighbours = "none",
    var: str | Sequence[str] | None = None,
    exclude: PathLike | None = None,
    date_order: DateOrder | None = None,
    timezone: str | dt.tzinfo | None = None,
    metadata: PathLike | None = None,
    min_quality: int | None = None,
    channel: Channels | None = None,
    duplicates: Duplicates = "error",
    check: Levels | None = None,
    clean: bool = True,
    seed: int = 0,
    workers: int | None = None,
) -> pd.DataFrame:
    """Hide measured stretches of a speed, fill them, and score each method against the truth.

    Parameters
    ----------
    dataset : xarray.Dataset, xarray.DataArray or pandas.DataFrame
        A site, in any layout and units that windfill recognises. It is not changed.
    generator : str, windfill.plugin.Generator or a list of them, optional
        The only generators to score, in outages. By default, every one that is installed.
    param : mapping, optional
        The parameters of a lone generator.
    imputer : str, windfill.plugin.Imputer or a list of them, optional
        The only imputers to score beside the built-in one, in sensor gaps. By default, every one.
    imputer_param : mapping, optional
        The parameters of a lone imputer.
    reference : path, data in memory, or a list of them, optional
        Wind from elsewhere: a nearby mast, or a reanalysis.
    neighbours : {"none", "auto"}
        With "auto", the masts of the Dataset fill each other's outages.
    var : str or list of str, optional
        The speed to hide. By default, the highest of the nearly complete ones.
    exclude : path, optional
        A cleaning log, with the columns sensor, start and stop. Its periods count as gaps.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How a text file writes its dates, where the file leaves that open.
    timezone : str or tzinfo, optional
        The zone of stamps that state none, as in "Europe/Berlin" or "UTC+1".
    metadata : path, optional
        An IEA Wind Task 43 data model, for the columns' kinds, heights and booms, and the position.
    min_quality : int, optional
        For a lidar's or sodar's file: the least availability or quality that will do, in percent.
    channel : mapping, optional
        What variables are, where recognition fails, as in ``{"A1": "speed,height=80"}`` or
        ``{"A1": {"kind": "speed", "height": 80, "units": "knots"}}``. Heights are in metres.
    duplicates : {"error", "first", "last"}
        Which value counts where a time comes twice, with different values.
    check : mapping, windfill.plugin.Check or a list of them, optional
        For a check, or for "all": "off", "on", "strict", or a strictness from 0 to 10. An instance
        runs beside the installed checks.
    clean : bool
        Whether every suspect measurement counts as a gap.
    seed : int
        Chooses the hidden stretches and the draws.
    workers : int, optional
        The number of threads. By default one a core, up to 8. It changes no value.

    Returns
    -------
    pandas.DataFrame
        A row for each ``case`` (outage, sensor gap or lost months), ``method`` and ``length``.
        ``bias``, ``rmse`` and ``crps`` are in m/s. ``interval_coverage``, ``mean_speed_error`` and
        ``power_density_error`` are fractions. For lost months, ``mean_uncertainty`` is the ± that
        windfill states for their mean, in m/s, and ``mean_held`` says whether it held.

    Examples
    --------
    >>> import windfill
    >>> scores = windfill.evaluate(windfill.synthetic_tower(days=30), generator="multiscale")
    >>> scores.query("case == 'outage' and length == 'all'")["method"].tolist()
    ['multiscale', 'linear interpolation']
    """
    # Here the generator and the imputer may be lists, which a fill's options cannot hold.
    options = options_of(locals() | {"generator": None, "imputer": None})
    entrants = entrants_of(generator, imputer, options)
    executor = Executor(workers_of(workers))
    towers = read_towers(dataset_of("dataset", dataset), options)
    evaluations = evaluate_towers(towers, entrants, options, executor.map)
    rows = []
    for mast, evaluation in evaluations.items():
        log_notes(evaluation.notes)
        rows += [{"mast": mast, "channel": evaluation.channel, **row} for row in evaluation.scores]
    return pd.DataFrame(rows)


@public
def summarize(filled: InMemory) -> pd.DataFrame:
    """Give each speed's mean and power density, and those of its readings as they came.

    Parameters
    ----------
    filled : xarray.Dataset, xarray.DataArray or pandas.DataFrame
        What `fill` or `extend` gave, or a file that they wrote.

    Returns
    -------
    pandas.DataFrame
        A row for each speed, with its ``mast``, ``channel`` and ``height`` in metres. Speeds are
        in m/s, power densities in W/m², and every mean is weighted by time.

        - ``mean_after`` is the mean to use: that of the sound measurements and the expected value
          of each fill, with a fill in place of each suspect. ``power_density_after`` is likewise,
          at 1.225 kg/m³. ``annual_mean`` is the mean of monthly means, and NaN if a calendar month
          has under a week of values.
        - ``mean_uncertainty``, ``power_density_uncertainty`` and ``annual_mean_uncertainty`` are
          half their 90% intervals, from the fills alone, and NaN if those have lost their
          intervals.
        - ``mean_before`` and ``power_density_before`` are of the readings as they came, of which
          ``suspect_share``, from 0 to 1, is suspect.
        - With a pressure and a temperature, ``air_density`` is the mean at the speed's height in
          kg/m³, and ``power_density_at_air_density`` takes each step's own.
        - After `extend` over a reference, ``long_term_mean`` and ``long_term_power_density``, each
          with its ``_uncertainty``, are for the whole years from ``long_term_start`` to
          ``long_term_end``. ``correlation`` is that with the reference from ``concurrent_start``
          to ``concurrent_end``.

    Examples
    --------
    >>> import windfill
    >>> summary = windfill.summarize(windfill.fill(windfill.synthetic_tower(days=20)))
    >>> summary["channel"].tolist()
    ['speed_80m', 'speed_60m', 'speed_40m']
    """
    towers = read_as_filled(dataset_of("filled", filled), Options())
    table = pd.DataFrame(speeds_summary(towers)).rename(columns={"name": "channel"})
    texts = ("mast", "channel", "_start", "_end")
    return table.astype({name: float for name in table if not name.endswith(texts)})


@public
def compare(
    measured: InMemory,
    synthetic: InMemory,
    *,
    var: str | None = None,
    by: Period = "season",
) -> dict[str, Any]:
    """Set the statistics of a measured and a synthetic wind speed side by side.

    Parameters
    ----------
    measured, synthetic : xarray.Dataset, xarray.DataArray or pandas.DataFrame
        Of one that windfill filled, `measured` means its measurements and `synthetic` its made-up
        values. A DataArray is a speed, in m/s unless it states other units.
    var : str, optional
        The speed to compare. By default, the highest of the nearly complete ones.
    by : {"all", "season", "month"}
        The periods, beside "all".

    Returns
    -------
    dict
        For each period, its ``statistics``, ``agreement`` and ``curves``, as JSON can hold them.
        Speeds are in m/s. ``docs/scoring.md`` defines each figure.

    Examples
    --------
    >>> import windfill
    >>> dataset = windfill.synthetic_tower(days=20)
    >>> found = windfill.compare(dataset, windfill.extend(dataset, end="2024-02-20"), by="all")
    >>> sorted(found["all"]["statistics"]["mean"])
    ['measured', 'synthetic']
    """
    measured_towers = _read_speeds("measured", measured)
    synthetic_towers = _read_speeds("synthetic", synthetic)
    _, periods = compare_towers(measured_towers, synthetic_towers, checked("var", var, Text), by)
    return periods


def _read_speeds(keyword: str, container: InMemory) -> list[Tower]:
    """One side of a comparison. A DataArray is a speed, whatever its name."""
    dataset = dataset_of(keyword, container)
    options = Options()
    if isinstance(container, xr.DataArray):
        name = str(next(iter(dataset)))
        options = Options.parse({"channel": {name: "speed"}})
    return read_as_filled(dataset, options)
