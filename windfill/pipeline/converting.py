"""Any input as one tidy file."""

from pathlib import Path
from typing import Any

import xarray as xr

from windfill.archive.inputs import Inputs, check_apart
from windfill.archive.netcdf import LOCK, SUFFIXES
from windfill.archive.reading import read_site
from windfill.archive.staging import cannot_write, whole_file
from windfill.archive.tidy import tidy_dataset, write_csv
from windfill.errors import WindfillError, listed
from windfill.options import Options
from windfill.pipeline.jobs import check_spares_side_inputs
from windfill.pipeline.results import site_gaps


def convert_files(inputs: Inputs, output: Path, options: Options) -> dict[str, Any]:
    """Write the tidy file, and return what `windfill gaps` would say of the input."""
    if output.suffix.lower() not in (*SUFFIXES, ".csv"):
        raise WindfillError(f"{output}: its ending gives no format. Name it .nc or .csv.")
    check_apart(inputs, output)
    check_spares_side_inputs(options, output)
    site = read_site(inputs, options)
    tidy = tidy_dataset(site)
    if output.suffix.lower() == ".csv":
        with whole_file(output) as path:
            write_csv(tidy, path)
    else:
        write_dataset(tidy, output)
    kept = {track.first.variable for track in site.tracks}
    names = dict.fromkeys(name for one in site.files for name in one.variables)
    left_out = [
        name
        for name in names
        if name not in kept and "time" not in name.lower() and "_fill_" not in name
    ]
    notes = [f"Only channels are converted. Left out: {listed(left_out, 12)}."] if left_out else []
    found = site_gaps(site)
    return {**found, "output": str(output), "notes": found["notes"] + notes}


def write_dataset(dataset: xr.Dataset, output: Path) -> None:
    with whole_file(output) as path, LOCK:
        try:
            dataset.to_netcdf(path, engine="netcdf4")
        except RuntimeError as error:
            raise cannot_write(output, error) from error
