"""Any input as one tidy file."""

import re
from pathlib import Path
from typing import Any

import xarray as xr

from windfill.io.assemble.site import Site
from windfill.io.formats.output_format import RATING
from windfill.io.stores.inputs import TABLE_SUFFIX, Inputs, side_inputs
from windfill.io.stores.outputs import check_data_ending, check_outside
from windfill.io.writers.marks import Content, marked_history
from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import whole_file
from windfill.io.writers.table import write_tidy
from windfill.io.writers.tidy import tidy_dataset
from windfill.model.errors import OptionError, listed, option
from windfill.model.notes import Note
from windfill.model.options import Options
from windfill.pipeline.reading import read_as_filled
from windfill.pipeline.results import site_gaps


def convert_files(
    inputs: Inputs,
    output: Path,
    options: Options,
    keep_columns: bool = False,
    values_only: bool = False,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Write the tidy file, and return what `windfill gaps` would say of the input."""
    beside = side_inputs(options)
    permit = Permit(Content.DATA, [inputs], beside, overwrite)
    check_outside([inputs, *beside], output)
    permit.check([output])
    check_data_ending(output)
    if values_only and output.suffix.lower() != TABLE_SUFFIX:
        raise OptionError("values_only", "is for a table. Name the output .csv.")
    site = read_as_filled(inputs, options)
    tidy = tidy_dataset(site, keep_columns)
    tidy.attrs["history"] = marked_history(tidy.attrs["history"], permit.publishes([output]))
    write_dataset(tidy, output, permit, values_only)
    notes = left_out(site, tidy, keep_columns)
    return {**site_gaps(site, notes), "output": str(output)}


def left_out(site: Site, tidy: xr.Dataset, with_others: bool) -> list[Note]:
    """A note on the variables that a tidy output lacks, if there are any."""
    kept = {track.first.variable for track in site.tracks} | set(tidy.variables)
    every = dict.fromkeys(name for one in site.files for name in one.variables if name not in kept)
    names = [one for one in every if not re.search(f"(?i:time)|_fill_|{RATING}$|^height$", one)]
    if with_others:
        names = [one for one in names if not any(str(k).startswith(one) for k in tidy.variables)]
    way_out = "" if with_others else f" {option('keep_columns')} keeps columns that are no channel."
    return [Note("output", f"Left out: {listed(names, 12)}.{way_out}")] * bool(names)


def write_dataset(
    dataset: xr.Dataset, output: Path, permit: Permit, values_only: bool = False
) -> None:
    with whole_file(output, permit) as path:
        write_tidy(dataset, path, output, values_only)
