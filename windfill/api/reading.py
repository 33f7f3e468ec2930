"""The public functions that only look at a site."""

import datetime as dt

import pandas as pd
import xarray as xr

from windfill.api.arguments import (
    Channels,
    Data,
    Levels,
    Moment,
    PathLike,
    log_notes,
    options_of,
    public,
    source_of,
)
from windfill.api.containers import InMemory, dataset_of
from windfill.model.attributes import site_episodes, site_notes
from windfill.model.measurements import mast_of, side_by_side
from windfill.model.options import (
    DateOrder,
    Duplicates,
)
from windfill.model.tower import in_input_order, measurements
from windfill.pipeline.reading import read_towers
from windfill.resource.coverage import gap_rows


@public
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
) -> xr.Dataset:
    """Read any input as windfill sees it: its measurements on (time, channel), in SI units.

    Parameters
    ----------
    path : path, xarray.Dataset, xarray.DataArray or pandas.DataFrame
        A netCDF file, a logger's or lidar's file, a folder or a glob of either, or data in
        memory. It is one site.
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
    options = options_of(locals())
    towers = read_towers(source_of("path", path), options)
    log_notes(site_notes(towers))
    return side_by_side([measurements(in_input_order(tower)) for tower in towers])


@public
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
    dataset : xarray.Dataset, xarray.DataArray, pandas.DataFrame or path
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
    check : mapping, windfill.plugin.Check or a list of them, optional
        For a check, or for "all": "off", "on", "strict", or a strictness from 0 to 10. An instance
        runs beside the installed checks.

    Returns
    -------
    pandas.DataFrame
        A row for each episode: ``mast``, ``sensor``, ``start``, ``stop`` (the first step after
        it), ``reason`` (the check's name), ``evidence`` in words, ``steps`` (its number of
        suspects), ``ongoing`` (True if it lasts to the record's end) and ``event``, a number that
        the episodes of one cause on a mast share. Saved with ``to_csv``, it is a log that
        ``exclude`` takes.

    Examples
    --------
    >>> import windfill
    >>> dataset = windfill.synthetic_tower(days=20)
    >>> dataset["speed_60m"][500] += 30
    >>> windfill.check(dataset).loc[0, ["sensor", "reason", "steps"]].tolist()
    ['speed_60m', 'spike', np.int64(1)]
    """
    options = options_of(locals())
    towers = read_towers(source_of("dataset", dataset), options)
    log_notes(site_notes(towers))
    rows = [vars(episode) for episode in site_episodes(towers)]
    columns = ["mast", "sensor", "start", "stop", "reason", "evidence", "steps", "ongoing", "event"]
    times = dict.fromkeys(["start", "stop"], "datetime64[ms]")
    types = {**times, "steps": int, "ongoing": bool, "event": int}
    return pd.DataFrame(rows, columns=columns).astype(types)


@public
def find_gaps(
    dataset: InMemory,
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
) -> pd.DataFrame:
    """List the gaps of every channel.

    Parameters
    ----------
    dataset : xarray.Dataset, xarray.DataArray or pandas.DataFrame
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
    check : mapping, windfill.plugin.Check or a list of them, optional
        For a check, or for "all": "off", "on", "strict", or a strictness from 0 to 10. An instance
        runs beside the installed checks.
    clean : bool
        Whether every suspect measurement counts as a gap.

    Returns
    -------
    pandas.DataFrame
        A row for each gap: ``mast``, ``channel``, ``start``, ``stop`` (the first step after it),
        ``steps``, and ``outage`` (True if no speed was live in any of it).

    Examples
    --------
    >>> import windfill
    >>> gaps = windfill.find_gaps(windfill.synthetic_tower(days=20))
    >>> gaps.query("channel == 'speed_80m'")["outage"].tolist()
    [False, True, True]
    """
    options = options_of(locals())
    towers = read_towers(dataset_of("dataset", dataset), options)
    log_notes(site_notes(towers))
    rows = [
        {"mast": mast_of(tower), **gap} for tower in towers for gap in gap_rows(measurements(tower))
    ]
    table = pd.DataFrame(rows, columns=["mast", "channel", "start", "stop", "steps", "outage"])
    return table.astype({"start": "datetime64[s]", "stop": "datetime64[s]", "outage": bool})
