"""Any input as one tidy file."""

from pathlib import Path
from typing import Any

import xarray as xr

from windfill.io.stores.inputs import TABLE_SUFFIX, Inputs, side_inputs
from windfill.io.stores.outputs import check_data_ending, check_outside
from windfill.io.writers.marks import Content, marked_history
from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import whole_file
from windfill.io.writers.table import write_tidy
from windfill.io.writers.tidy import left_out_notes, tidy_dataset
from windfill.model.errors import OptionError
from windfill.model.options import Options
from windfill.pipeline.reading import cleaned_towers, open_site
from windfill.pipeline.summaries import gaps_summary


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

    site = open_site(inputs, options)
    towers = cleaned_towers(site, options, as_filled=True)
    tidy = tidy_dataset(towers, site, with_others=keep_columns)
    history = marked_history(tidy.attrs["history"], permit.publishes([output]))
    save_dataset(tidy.assign_attrs(history=history), output, permit, values_only)
    notes = left_out_notes(site, tidy, with_others=keep_columns)
    return {**gaps_summary(towers, notes), "output": str(output)}


def save_dataset(
    dataset: xr.Dataset, output: Path, permit: Permit, values_only: bool = False
) -> None:
    """Write a tidy Dataset as netCDF or as a table, whole or not at all."""
    with whole_file(output, permit) as path:
        write_tidy(dataset, path, output, values_only)
