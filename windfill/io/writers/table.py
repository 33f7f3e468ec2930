"""A tidy Dataset as a file: netCDF, or a CSV table that a spreadsheet can open safely."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from windfill.io.formats import output_format as added
from windfill.io.formats.table_format import About, written_about
from windfill.io.readers.netcdf import LOCK
from windfill.io.stores.inputs import TABLE_SUFFIX
from windfill.io.writers.marks import Content, Mark, history_mark
from windfill.io.writers.originals import CONVERTED_DECIMALS, as_decimals
from windfill.io.writers.staging import cannot_write
from windfill.io.writers.tidy import CODES
from windfill.model.flags import is_filled
from windfill.model.measurements import DECIMALS
from windfill.text.cells import as_text_cell

_IN_CSV = {"m s-1": ("m/s", 0.0), "K": ("degC", 273.15)}
_OF_A_COLUMN = ("standard_name", "cell_methods", "height", "boom", "windfill_")
# Attributes may be long, and a spreadsheet's cell holds 32,767 characters.
_OF_A_TABLE = ("time_zone", "time_stamps", "logger_time_zone", "latitude", "longitude", "windfill_")


def write_tidy(tidy: xr.Dataset, path: Path, output: Path, values_only: bool = False) -> None:
    """Write to `path` what will be `output`, whose ending chooses the format."""
    if output.suffix.lower() == TABLE_SUFFIX:
        _table(tidy, values_only).to_csv(path, index=False, lineterminator="\n")
        return
    with LOCK:
        try:
            tidy.to_netcdf(path, engine="netcdf4")
        except RuntimeError as error:
            raise cannot_write(output, error) from error


def _table(tidy: xr.Dataset, values_only: bool) -> pd.DataFrame:
    """Headings start with a letter, and text that a spreadsheet would run gets a quote."""
    columns: dict[str, Any] = {"time": pd.DatetimeIndex(tidy["time"].values)}
    members: dict[str, Any] = {}
    described: dict[str, dict[str, Any]] = {}
    places = {}
    for name, one in ((str(name), tidy.variables[name]) for name in tidy.data_vars):
        if not one.dims:
            places[name] = one.values.item() if np.isfinite(one.values) else None
        elif values_only and added.is_added(name):
            continue
        elif name.endswith(CODES) and "flag_values" in one.attrs:
            columns[name] = pd.Series(one.values, dtype="Int8").mask(one.values < 0)
            # One legend serves all, and is needed for the checks of plugins.
            if name.endswith(added.REASON) and not any(map(added.is_added, described)):
                described[name] = {key: one.attrs[key] for key in ("flag_values", "flag_meanings")}
        elif name.endswith(added.MEMBERS):
            members |= dict(
                _column(f"{name}_{n}", own, one.attrs) for n, own in enumerate(one.values)
            )
        else:
            columns |= [_column(name, one.values, one.attrs)]
            if not added.is_added(name):
                described[name] = {k: v for k, v in one.attrs.items() if k.startswith(_OF_A_COLUMN)}
    flags = [one.values for name, one in tidy.variables.items() if str(name).endswith(added.FLAG)]
    dropped = "windfill_" if values_only else ()
    stated = {
        k: v
        for k, v in tidy.attrs.items()
        if k.startswith(_OF_A_TABLE) and not k.startswith(dropped)
    }
    about = About(
        stated | places, described, values_only and any(is_filled(one).any() for one in flags)
    )
    # A table has no history, so its last heading says what that would.
    is_published = history_mark(tidy.attrs) == Mark(Content.DATA, is_published=True)
    return pd.DataFrame({**columns, **members, written_about(about, is_published): None})


def _column(name: str, values: np.ndarray, stated: dict[str, Any]) -> tuple[str, Any]:
    if values.dtype == object:
        return name, [as_text_cell(cell) for cell in values]
    if stated.get(added.KIND_ATTRIBUTE) == "ignore":
        units = re.sub(
            r"[^\w/%°^. -]", "", stated.get("units") or stated.get("units_as_written", "")
        )
        return f"{name} [{units}]" if units else name, values
    units, zero = _IN_CSV.get(stated["units"], (stated["units"], 0))
    if name.endswith(added.ORIGINAL):
        values = as_decimals(values)
    if values.dtype == np.float32:
        values = (values.astype(float) - zero).round(DECIMALS)
    elif zero:
        values = (values - zero).round(CONVERTED_DECIMALS)
    return f"{name} [{units}]", values
