"""windfill in Python. `docs/python.md` is the manual."""

import datetime as dt
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr

from windfill.archive.assemble.site import Site
from windfill.archive.inputs import Inputs, find_inputs
from windfill.errors import OptionError
from windfill.keywords import public
from windfill.limits import MOST_STEPS
from windfill.notes import Note
from windfill.options import (
    AUTO,
    DEFAULT_GENERATOR,
    OPTION_NAMES,
    DatasetLike,
    DateOrder,
    Duplicates,
    Mode,
    Neighbours,
    Options,
    Period,
    Text,
    Workers,
)
from windfill.pipeline.comparing import records_to_compare
from windfill.pipeline.evaluating import evaluate_site
from windfill.pipeline.filling import published_fits
from windfill.pipeline.job import run_job
from windfill.pipeline.parallel.cluster import run_one
from windfill.pipeline.parallel.threads import default_workers
from windfill.pipeline.reading import read_as_filled, read_site
from windfill.pipeline.results import published_fills, speed_rows
from windfill.pipeline.stores import DatasetStore
from windfill.qc.cups import with_cups
from windfill.schema import Rule, as_text, checked, whole
from windfill.scoring.coverage import gap_rows
from windfill.synthetic import STEPS_PER_DAY, make_synthetic
from windfill.tower import mast_of, side_by_side

PathLike = str | os.PathLike[str]
Data = PathLike | xr.Dataset
Channels = Mapping[str, str | Mapping[str, Any]]
Levels = Mapping[str, str | float]
Moment = str | dt.date | np.datetime64
_log = logging.getLogger("windfill")


@public()
def open_tower(
    path: Data,
    *,
    exclude: PathLike | None = None,
    date_order: DateOrder | None = None,
    timezone: str | dt.tzinfo | None = None,
    metadata: PathLike | None = None,
    min_quality: int | None = None,
    channel: Channels | None = None,
    duplicates: Duplicates = "error",
    check: Levels | None = None,
    clean: bool = False,
    replace_stuck: bool = False,
) -> xr.Dataset:
    """Read any input as windfill sees it: its measurements on (time, channel), in SI units.

    Parameters
    ----------
    path : path or xarray.Dataset
        A netCDF file, a logger's or lidar's file, a folder or a glob of either, or a Dataset.
        It is one site.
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
    check : mapping, optional
        For a check, or for "all": "off", "on", "strict", or a strictness from 0 to 10.
    clean : bool
        Whether every suspect measurement counts as a gap.
    replace_stuck : bool
        Whether the readings of a stuck sensor count as gaps.

    Returns
    -------
    xarray.Dataset
        On evenly spaced times, with three variables on (time, channel):

        - ``value``: the measurements, in m/s, degrees from north, kelvin, hPa and percent. It is
          NaN in gaps, and where an earlier fill made a value up.
        - ``due``: whether a value belongs there. It does not between a slower sensor's steps.
        - ``suspect``: whether the measurement is doubted, and so feeds no fill.

        A channel has the coordinates ``kind`` (speed, direction, sd, gust, temperature, pressure
        or humidity), ``height`` in metres or NaN, ``boom`` and ``mast`` as text or "", ``units``,
        and ``cup``: the speed that an SD or a gust belongs to, or "". Several masts stand side by
        side on all their times, which leaves out any period that none of them covers. If they
        share names, each name gains "@mast".

    Raises
    ------
    WindfillError
        If an argument is wrong, or the input cannot be read.

    Examples
    --------
    >>> import windfill
    >>> tower = windfill.open_tower(windfill.synthetic_tower(days=20))  # or "mast.nc"
    >>> speeds = tower.sel(channel=tower.kind == "speed")
    >>> speeds.height.values.tolist()
    [80.0, 60.0, 40.0]
    >>> tower.value.sel(channel="speed_80m", time="2024-01-05").size
    144
    """
    options = _options(locals())
    site = read_site(_source("path", path), options)
    _tell(site.notes)
    return side_by_side([with_cups(one) for one in site.towers.values()])


@public(ignoring=OPTION_NAMES)
def check(
    dataset: Data,
    *,
    exclude: PathLike | None = None,
    date_order: DateOrder | None = None,
    timezone: str | dt.tzinfo | None = None,
    metadata: PathLike | None = None,
    min_quality: int | None = None,
    channel: Channels | None = None,
    duplicates: Duplicates = "error",
    check: Levels | None = None,
) -> pd.DataFrame:
    """Find the sensor faults of a site. ``docs/checks.md`` describes each check.

    Parameters
    ----------
    dataset : xarray.Dataset or path
        A site, in any layout and units that windfill recognises. It is not changed.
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
    check : mapping, optional
        For a check, or for "all": "off", "on", "strict", or a strictness from 0 to 10.

    Returns
    -------
    pandas.DataFrame
        A row for each episode: ``mast``, ``sensor``, ``start``, ``stop`` (the first step after
        it), ``reason`` (the check's name), ``evidence`` in words, ``steps`` (its number of
        suspects) and ``ongoing`` (True if it lasts to the record's end). Saved with ``to_csv``,
        it is a log that ``exclude`` takes.

    Notes
    -----
    The other options of `fill` are checked and ignored, so that one dict can serve both.

    Examples
    --------
    >>> import windfill
    >>> dataset = windfill.synthetic_tower(days=20)
    >>> dataset["speed_60m"][500] += 30
    >>> windfill.check(dataset).loc[0, ["sensor", "reason", "steps"]].tolist()
    ['speed_60m', 'spike', np.int64(1)]
    """
    options = _options(locals())
    site = read_site(_source("dataset", dataset), options)
    _tell(site.notes)
    columns = ["mast", "sensor", "start", "stop", "reason", "evidence", "steps", "ongoing"]
    table = pd.DataFrame(map(vars, site.episodes), columns=columns)
    times = dict.fromkeys(["start", "stop"], "datetime64[ms]")
    return table.astype({**times, "steps": int, "ongoing": bool})


@public()
def fill(
    dataset: xr.Dataset,
    *,
    generator: str = DEFAULT_GENERATOR,
    param: Mapping[str, Any] | None = None,
    mode: Mode = "blend",
    members: int = 0,
    reference: Data | Sequence[Data] | None = None,
    neighbours: Neighbours = "none",
    max_gap: str | dt.timedelta | np.timedelta64 | None = "31d",
    var: str | Sequence[str] | None = None,
    exclude: PathLike | None = None,
    date_order: DateOrder | None = None,
    timezone: str | dt.tzinfo | None = None,
    metadata: PathLike | None = None,
    min_quality: int | None = None,
    channel: Channels | None = None,
    duplicates: Duplicates = "error",
    check: Levels | None = None,
    clean: bool = False,
    replace_stuck: bool = False,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Fill the gaps of a site. No measurement is altered.

    Parameters
    ----------
    dataset : xarray.Dataset
        A site, in any layout and units that windfill recognises. It is not changed.
    generator : str
        The model for outages: a name that ``windfill plugins`` lists, or "auto" for the one
        that does best on hidden stretches.
    param : mapping, optional
        The generator's parameters, as in ``{"order": 2}``.
    mode : {"blend", "estimate", "draw"}
        "estimate" gives the values of least error, and "draw" values that vary as wind does.
        "blend" estimates where another sensor is live, and draws in outages.
    members : int
        How many random realisations to add, on the dimension ``realization``.
    reference : path, xarray.Dataset or a list of them, optional
        Wind from elsewhere: a nearby mast, or a reanalysis.
    neighbours : {"none", "auto"}
        With "auto", the masts of the Dataset fill each other's outages.
    max_gap : str, timedelta or None
        A longer outage with no reference stays missing. Text has the unit s, min, h, d or w, as
        in "6h". None sets no limit.
    var : str or list of str, optional
        The variables to fill, with ``*`` and ``?`` as wildcards. By default, every channel.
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
    check : mapping, optional
        For a check, or for "all": "off", "on", "strict", or a strictness from 0 to 10.
    clean : bool
        Whether every suspect measurement counts as a gap.
    replace_stuck : bool
        Whether the readings of a stuck sensor count as gaps.
    seed : int
        The same input and seed give the same values.
    workers : int, optional
        The number of threads. By default one a core, up to 8. It changes no value.
    scheduler : str, optional
        The address of a dask cluster to do the work, or the cluster itself.

    Returns
    -------
    xarray.Dataset
        A copy, with fills in each variable's own units. A filled variable ``V`` gains
        ``V_fill_flag``, which is 0 where measured, ``V_fill_reason`` for each gap and suspect,
        the limits ``V_fill_lower`` and ``V_fill_upper`` of each fill's 90% interval, and with
        members ``V_fill_members``.

    Raises
    ------
    WindfillError
        If an argument is wrong, or the Dataset has no wind speed that can be read.

    Notes
    -----
    What the user should know, such as a reference that is not used, is logged as a warning of
    the logger "windfill".

    Examples
    --------
    >>> import windfill
    >>> dataset = windfill.synthetic_tower(days=20)
    >>> filled = windfill.fill(dataset, max_gap="14d", seed=1)
    >>> bool(dataset["speed_80m"].isnull().any()), bool(filled["speed_80m"].isnull().any())
    (True, False)
    """
    return _fill(locals(), extend=False)


@public()
def extend(
    dataset: xr.Dataset,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    generator: str = DEFAULT_GENERATOR,
    param: Mapping[str, Any] | None = None,
    mode: Mode = "blend",
    members: int = 0,
    reference: Data | Sequence[Data] | None = None,
    neighbours: Neighbours = "none",
    max_gap: str | dt.timedelta | np.timedelta64 | None = "31d",
    var: str | Sequence[str] | None = None,
    exclude: PathLike | None = None,
    date_order: DateOrder | None = None,
    timezone: str | dt.tzinfo | None = None,
    metadata: PathLike | None = None,
    min_quality: int | None = None,
    channel: Channels | None = None,
    duplicates: Duplicates = "error",
    check: Levels | None = None,
    clean: bool = False,
    replace_stuck: bool = False,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """Fill the gaps of a site, and lengthen its record.

    Parameters
    ----------
    dataset : xarray.Dataset
        A site, in any layout and units that windfill recognises. It is not changed.
    start, end : str, date, datetime or numpy.datetime64, optional
        How far back and how far on, as in "2040-01-01" or "2040-01-01T12:00". A time with a zone
        is brought to UTC. With neither, the record grows to span its references.
    generator : str
        The model for outages: a name that ``windfill plugins`` lists, or "auto" for the one
        that does best on hidden stretches.
    param : mapping, optional
        The generator's parameters, as in ``{"order": 2}``.
    mode : {"blend", "estimate", "draw"}
        "estimate" gives the values of least error, and "draw" values that vary as wind does.
        "blend" estimates where another sensor is live, and draws in outages.
    members : int
        How many random realisations to add, on the dimension ``realization``.
    reference : path, xarray.Dataset or a list of them, optional
        Wind from elsewhere: a nearby mast, or a reanalysis.
    neighbours : {"none", "auto"}
        With "auto", the masts of the Dataset fill each other's outages.
    max_gap : str, timedelta or None
        A longer outage with no reference stays missing. Text has the unit s, min, h, d or w, as
        in "6h". None sets no limit.
    var : str or list of str, optional
        The variables to fill, with ``*`` and ``?`` as wildcards. By default, every channel.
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
    check : mapping, optional
        For a check, or for "all": "off", "on", "strict", or a strictness from 0 to 10.
    clean : bool
        Whether every suspect measurement counts as a gap.
    replace_stuck : bool
        Whether the readings of a stuck sensor count as gaps.
    seed : int
        The same input and seed give the same values.
    workers : int, optional
        The number of threads. By default one a core, up to 8. It changes no value.
    scheduler : str, optional
        The address of a dask cluster to do the work, or the cluster itself.

    Returns
    -------
    xarray.Dataset
        As from `fill`, with more times. A value generated outside the record has the flag 4.

    Raises
    ------
    WindfillError
        As `fill` does, and if nothing says how far to extend.

    Examples
    --------
    >>> import windfill
    >>> longer = windfill.extend(windfill.synthetic_tower(days=20), end="2024-02-01")
    >>> int(longer["speed_80m_fill_flag"].sel(time="2024-02-01T00:00"))
    4
    """
    return _fill(locals(), extend=True)


@public(ignoring=OPTION_NAMES)
def find_gaps(
    dataset: xr.Dataset,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    exclude: PathLike | None = None,
    date_order: DateOrder | None = None,
    timezone: str | dt.tzinfo | None = None,
    metadata: PathLike | None = None,
    min_quality: int | None = None,
    channel: Channels | None = None,
    duplicates: Duplicates = "error",
    check: Levels | None = None,
    clean: bool = False,
    replace_stuck: bool = False,
) -> pd.DataFrame:
    """List the gaps of every channel.

    Parameters
    ----------
    dataset : xarray.Dataset
        A site, in any layout and units that windfill recognises. It is not changed.
    start, end : str, date, datetime or numpy.datetime64, optional
        Times before and after the record. The steps out to them count as gaps too.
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
    check : mapping, optional
        For a check, or for "all": "off", "on", "strict", or a strictness from 0 to 10.
    clean : bool
        Whether every suspect measurement counts as a gap.
    replace_stuck : bool
        Whether the readings of a stuck sensor count as gaps.

    Returns
    -------
    pandas.DataFrame
        A row for each gap: ``mast``, ``channel``, ``start``, ``stop`` (the first step after it),
        ``steps``, and ``outage`` (True if no speed was live in any of it).

    Notes
    -----
    The other options of `fill` are checked and ignored, so that one dict can serve both.

    Examples
    --------
    >>> import windfill
    >>> gaps = windfill.find_gaps(windfill.synthetic_tower(days=20))
    >>> gaps.query("channel == 'speed_80m'")["outage"].tolist()
    [False, True, True]
    """
    options = _options(locals())
    site = read_site(_dataset("dataset", dataset), options)
    _tell(site.notes)
    rows = [{"mast": mast, **row} for mast, one in site.towers.items() for row in gap_rows(one)]
    table = pd.DataFrame(rows, columns=["mast", "channel", "start", "stop", "steps", "outage"])
    return table.astype({"start": "datetime64[s]", "stop": "datetime64[s]", "outage": bool})


@public(ignoring=OPTION_NAMES)
def evaluate(
    dataset: xr.Dataset,
    *,
    generator: str | None = None,
    param: Mapping[str, Any] | None = None,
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
    clean: bool = False,
    replace_stuck: bool = False,
    seed: int = 0,
    workers: int | None = None,
) -> pd.DataFrame:
    """Hide measured stretches of a speed, fill them, and score each method against the truth.

    Parameters
    ----------
    dataset : xarray.Dataset
        A site, in any layout and units that windfill recognises. It is not changed.
    generator : str, optional
        The only generator to score. By default, every one that is installed.
    param : mapping, optional
        That generator's parameters.
    reference : path, xarray.Dataset or a list of them, optional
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
    check : mapping, optional
        For a check, or for "all": "off", "on", "strict", or a strictness from 0 to 10.
    clean : bool
        Whether every suspect measurement counts as a gap.
    replace_stuck : bool
        Whether the readings of a stuck sensor count as gaps.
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

    Notes
    -----
    The other options of `fill` are checked and ignored, so that one dict can serve both.

    Examples
    --------
    >>> import windfill
    >>> scores = windfill.evaluate(windfill.synthetic_tower(days=30), generator="multiscale")
    >>> scores.query("case == 'outage' and length == 'all'")["method"].tolist()
    ['multiscale', 'linear interpolation']
    """
    options, threads = _options(locals()), _workers(workers)
    site = read_site(_dataset("dataset", dataset), options)
    found = evaluate_site(site, options, generator not in (None, AUTO), threads)
    _tell(note for one in found.values() for note in one.notes)
    return pd.DataFrame(
        {"mast": mast, "channel": one.channel, **row}
        for mast, one in found.items()
        for row in one.scores
    )


@public()
def summarize(filled: xr.Dataset) -> pd.DataFrame:
    """Give each speed's mean and power density, before filling and after.

    Parameters
    ----------
    filled : xarray.Dataset
        What `fill` or `extend` gave, or a file that they wrote.

    Returns
    -------
    pandas.DataFrame
        A row for each speed: ``mast``, ``channel``, ``height`` in metres, ``mean_before`` and
        ``mean_after`` in m/s, and ``power_density_before`` and ``power_density_after`` in W/m² at
        1.225 kg/m³. ``mean_uncertainty`` and ``power_density_uncertainty`` are half the 90%
        interval of the figure after filling, from the fills alone. ``suspect_share`` is that of
        its measurements, from 0 to 1. ``includes_suspects`` says whether the figures hold any, and
        ``mean_without_suspects`` and ``power_density_without_suspects`` leave them out. With a
        pressure and a temperature, ``air_density`` is the mean at the speed's height in kg/m³, and
        ``power_density_at_air_density`` takes each step's own. After `extend` over a reference,
        ``long_term_mean`` and ``long_term_power_density``, each with its ``_uncertainty``, are for
        the whole years from ``long_term_start`` to ``long_term_end``, and ``correlation`` is that
        with the reference from ``concurrent_start`` to ``concurrent_end``.

    Examples
    --------
    >>> import windfill
    >>> summary = windfill.summarize(windfill.fill(windfill.synthetic_tower(days=20)))
    >>> summary["channel"].tolist()
    ['speed_80m', 'speed_60m', 'speed_40m']
    """
    site = read_as_filled(_dataset("filled", filled), Options())
    rows = [
        {"mast": mast_of(tower), **row}
        for tower, fills in published_fills(site)
        for row in speed_rows(site, tower, fills, published_fits(site, mast_of(tower)))
    ]
    return pd.DataFrame(rows).rename(columns={"name": "channel"})


@public()
def compare(
    measured: xr.Dataset | xr.DataArray,
    synthetic: xr.Dataset | xr.DataArray,
    *,
    var: str | None = None,
    by: Period = "season",
) -> dict[str, Any]:
    """Set the statistics of a measured and a synthetic wind speed side by side.

    Parameters
    ----------
    measured, synthetic : xarray.Dataset or xarray.DataArray
        Of a Dataset that windfill filled, `measured` means its measurements and `synthetic` its
        made-up values. A DataArray is taken whole, in m/s unless it states other units.
    var : str, optional
        The speed to compare. By default, the highest of the nearly complete ones.
    by : {"all", "season", "month"}
        The periods, beside "all".

    Returns
    -------
    dict
        For each period, its ``statistics``, ``agreement`` and ``curves``, as JSON can hold them.
        Speeds are in m/s. ``docs/compare.md`` defines each figure.

    Examples
    --------
    >>> import windfill
    >>> dataset = windfill.synthetic_tower(days=20)
    >>> found = windfill.compare(dataset, windfill.extend(dataset, end="2024-02-20"), by="all")
    >>> sorted(found["all"]["statistics"]["mean"])
    ['measured', 'synthetic']
    """
    # Imported here, since scipy.stats is slow to load and nothing else needs it.
    from windfill.scoring.statistics import compare_records

    def site(name: str, given: Any) -> Site:
        if not isinstance(given, xr.DataArray):
            return read_as_filled(_dataset(name, given), Options())
        return read_site(given.to_dataset(name="speed"), _options({"channel": {"speed": "speed"}}))

    sites = site("measured", measured), site("synthetic", synthetic)
    return compare_records(*records_to_compare(*sites, checked("var", var, Text))[1:], by)


@public()
def synthetic_tower(
    days: int = 120, heights: Sequence[float] = (80, 60, 40), gaps: bool = True, seed: int = 0
) -> xr.Dataset:
    """Make up a met mast's record, to try windfill on. Nothing in it was measured.

    Parameters
    ----------
    days : int
        Its length, from 1 January 2024, in steps of 10 minutes.
    heights : sequence of float
        In metres.
    gaps : bool
        Whether to cut out an iced top anemometer, two outages and some short dropouts.
    seed : int
        The same seed gives the same weather.

    Returns
    -------
    xarray.Dataset
        As a CF file would be: at each height a speed, an SD and a gust in m/s and a direction in
        degrees, and one temperature in °C. It has shear by time of day, veer and a mast's shadow.

    Examples
    --------
    >>> import windfill
    >>> list(windfill.synthetic_tower(days=2, heights=[80]))
    ['speed_80m', 'direction_80m', 'sd_80m', 'gust_80m', 'temperature_2m']
    """
    checked("days", days, Annotated[int, whole(1, MOST_STEPS // STEPS_PER_DAY)])
    checked("heights", heights, Annotated[bool, Rule("positive numbers of metres", _positive)])
    checked("gaps", gaps, Annotated[bool, Rule("true or false", {0: False, 1: True}.get)])
    checked("seed", seed, Annotated[Any, Rule("a whole number from 0", np.random.default_rng)])
    return make_synthetic(days, heights, gaps, seed)


def _positive(numbers: Any) -> bool | None:
    each = [isinstance(n, Real) and 0 < float(n) < np.inf for n in numbers]
    return (bool(each) and all(each)) or None


def _fill(arguments: dict[str, Any], extend: bool) -> xr.Dataset:
    options = _options(arguments).absolute()
    store = DatasetStore(_dataset("dataset", arguments["dataset"]))
    task = partial(run_job, store, options, extend, _workers(arguments["workers"]))
    address = getattr(arguments["scheduler"], "scheduler_address", arguments["scheduler"])
    filled, notes = run_one(task, checked("scheduler", address, Text), options.generator)
    _tell(notes)
    return filled


def _options(arguments: dict[str, Any]) -> Options:
    options = Options.parse({name: one for name, one in arguments.items() if name in OPTION_NAMES})
    references = [p if isinstance(p, str) else _dataset("reference", p) for p in options.reference]
    return replace(options, reference=tuple(references))


def _source(name: str, given: Any) -> Inputs | xr.Dataset:
    given = checked(name, given, Annotated[str | DatasetLike, Rule("a path or a Dataset", as_text)])
    return find_inputs(given) if isinstance(given, str) else _dataset(name, given)


def _dataset(name: str, given: Any) -> xr.Dataset:
    given = given.to_dataset() if isinstance(given, xr.DataTree) else given
    if not isinstance(given, xr.Dataset):
        way = "Open a file with xarray.open_dataset, or turn a DataArray into one with to_dataset."
        raise OptionError(name, f"must be an xarray Dataset, not a {type(given).__name__}. {way}")
    if {"value", "due", "suspect", "kind"} <= given.variables.keys():
        way = "Give the Dataset that it came from, or its file as xarray.open_dataset opens it."
        raise OptionError(name, f"comes from open_tower, which is for looking at a site. {way}")
    return given


def _workers(workers: int | None) -> int:
    return default_workers() if workers is None else checked("workers", workers, Workers)


def _tell(notes: Iterable[Note]) -> None:
    for note in notes:
        _log.warning(note.text, extra={"note": note})
