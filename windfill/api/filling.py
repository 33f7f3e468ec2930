"""The public functions that fill a site."""

import datetime as dt
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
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
    workers_of,
)
from windfill.api.containers import Container, dataset_of, restore_container
from windfill.model.errors import OptionError
from windfill.model.options import (
    DEFAULT_GENERATOR,
    DEFAULT_IMPUTER,
    DateOrder,
    Duplicates,
    Mode,
    Neighbours,
    Text,
)
from windfill.model.schema import checked
from windfill.pipeline.parallel import Executor
from windfill.pipeline.stores import fill_dataset
from windfill.plugin import Generator, Imputer


@public
def fill(
    dataset: Container,
    *,
    generator: str | Generator = DEFAULT_GENERATOR,
    param: Mapping[str, Any] | None = None,
    imputer: str | Imputer = DEFAULT_IMPUTER,
    imputer_param: Mapping[str, Any] | None = None,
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
    clean: bool = True,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Container:
    """Fill the gaps of a site, and replace its suspect readings. No reading is lost.

    Parameters
    ----------
    dataset : xarray.Dataset, xarray.DataArray or pandas.DataFrame
        A site, in any layout and units that windfill recognises. It is not changed.
    generator : str or windfill.plugin.Generator
        The model for outages: a name that ``windfill plugins`` lists, "auto" for the one that
        does best on hidden stretches, or an instance of your own.
    param : mapping, optional
        The generator's parameters, as in ``{"order": 2}``.
    imputer : str or windfill.plugin.Imputer
        The model for gaps in which another sensor is live, chosen in the same ways.
    imputer_param : mapping, optional
        The imputer's parameters.
    mode : {"blend", "estimate", "draw"}
        "estimate" gives the values of least error, and "draw" values that vary as wind does.
        "blend" estimates where another sensor is live, and draws in outages.
    members : int
        How many random realisations to add, on the dimension ``realization``.
    reference : path, data in memory, or a list of them, optional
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
    check : mapping, windfill.plugin.Check or a list of them, optional
        For a check, or for "all": "off", "on", "strict", or a strictness from 0 to 10. An instance
        runs beside the installed checks.
    clean : bool
        Whether fills replace the suspect readings. If not, those stay in place, and feed no fill.
    seed : int
        The same input and seed give the same values.
    workers : int, optional
        The number of threads. By default one a core, up to 8. It changes no value.
    scheduler : str, optional
        The address of a dask cluster to do the work, or the cluster itself.

    Returns
    -------
    xarray.Dataset, xarray.DataArray or pandas.DataFrame
        A copy of the same type, with fills in each variable's own units. A filled variable ``V``
        gains ``V_fill_flag``, which is 0 where measured, ``V_fill_reason`` for each gap and
        suspect, ``V_fill_original`` with each reading that was replaced, the limits
        ``V_fill_lower`` and ``V_fill_upper`` of each fill's 90% interval, and with members
        ``V_fill_members``. A speed also gains ``V_fill_expected`` and ``V_fill_sd``, the mean and
        the SD of the true wind at each fill. A DataFrame has them as columns, and a DataArray,
        which can hold no members, as coordinates.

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


@public
def extend(
    dataset: Container,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    generator: str | Generator = DEFAULT_GENERATOR,
    param: Mapping[str, Any] | None = None,
    imputer: str | Imputer = DEFAULT_IMPUTER,
    imputer_param: Mapping[str, Any] | None = None,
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
    clean: bool = True,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Container:
    """Fill the gaps of a site, and lengthen its record.

    Parameters
    ----------
    dataset : xarray.Dataset, xarray.DataArray or pandas.DataFrame
        A site, in any layout and units that windfill recognises. It is not changed.
    start, end : str, date, datetime or numpy.datetime64, optional
        How far back and how far on, as in "2040-01-01" or "2040-01-01T12:00". A time that states
        no zone is on the clock of `timezone`. With neither, the record grows to span its
        references.
    generator : str or windfill.plugin.Generator
        The model for outages: a name that ``windfill plugins`` lists, "auto" for the one that
        does best on hidden stretches, or an instance of your own.
    param : mapping, optional
        The generator's parameters, as in ``{"order": 2}``.
    imputer : str or windfill.plugin.Imputer
        The model for gaps in which another sensor is live, chosen in the same ways.
    imputer_param : mapping, optional
        The imputer's parameters.
    mode : {"blend", "estimate", "draw"}
        "estimate" gives the values of least error, and "draw" values that vary as wind does.
        "blend" estimates where another sensor is live, and draws in outages.
    members : int
        How many random realisations to add, on the dimension ``realization``.
    reference : path, data in memory, or a list of them, optional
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
    check : mapping, windfill.plugin.Check or a list of them, optional
        For a check, or for "all": "off", "on", "strict", or a strictness from 0 to 10. An instance
        runs beside the installed checks.
    clean : bool
        Whether fills replace the suspect readings. If not, those stay in place, and feed no fill.
    seed : int
        The same input and seed give the same values.
    workers : int, optional
        The number of threads. By default one a core, up to 8. It changes no value.
    scheduler : str, optional
        The address of a dask cluster to do the work, or the cluster itself.

    Returns
    -------
    xarray.Dataset, xarray.DataArray or pandas.DataFrame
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


def _fill(arguments: dict[str, Any], extend: bool) -> Any:
    """Run the job of `fill` or `extend`, given all the arguments of either by name."""
    # A cluster's worker has another working folder.
    options = options_of(arguments).absolute()
    container = arguments["dataset"]
    if options.members and isinstance(container, xr.DataArray):
        raise OptionError("members", "do not fit in a DataArray. Give its to_dataset().")
    job = partial(fill_dataset, dataset_of("dataset", container), options, extend)
    workers = workers_of(arguments["workers"])
    with Executor(workers, _address_of(arguments["scheduler"]), [options]) as executor:
        filled, notes = executor.run_site(job)
    log_notes(notes)
    return restore_container(container, filled)


def _address_of(scheduler: Any) -> str | None:
    """The keyword `scheduler` is an address, or one of dask's cluster objects."""
    return checked("scheduler", getattr(scheduler, "scheduler_address", scheduler), Text)
