"""Any input as one tidy file."""

from pathlib import Path
from typing import Any

import xarray as xr

from windfill.archive.inputs import SUFFIXES, Inputs, check_apart, check_spares_side_inputs
from windfill.archive.readers.netcdf import LOCK
from windfill.archive.writers.staging import cannot_write, whole_file
from windfill.archive.writers.tidy import tidy_dataset, write_csv
from windfill.errors import WindfillError, listed
from windfill.notes import Note
from windfill.options import Options
from windfill.pipeline.reading import read_as_filled
from windfill.pipeline.results import site_gaps


def convert_files(inputs: Inputs, output: Path, options: Options) -> dict[str, Any]:
    """Write the tidy file, and return what `windfill gaps` would say of the input."""
    if output.suffix.lower() not in (*SUFFIXES, ".csv"):
        raise WindfillError(f"{output}: its ending gives no format. Name it .nc or .csv.")
    check_apart(inputs, output)
    check_spares_side_inputs(options, output)
    site = read_as_filled(inputs, options)
    tidy = tidy_dataset(site)
    if output.suffix.lower() == ".csv":
        with whole_file(output) as path:
            write_csv(tidy, path)
    else:
        write_dataset(tidy, output)
    kept = {track.first.variable for track in site.tracks}
    names = dict.fromkeys(name for one in site.files for name in one.variables)
    others = [n for n in names if n not in kept and "time" not in n.lower() and "_fill_" not in n]
    note = Note("output", f"Only channels are converted. Left out: {listed(others, 12)}.")
    return {**site_gaps(site, [note] if others else []), "output": str(output)}


def write_dataset(dataset: xr.Dataset, output: Path) -> None:
    with whole_file(output) as path, LOCK:
        try:
            dataset.to_netcdf(path, engine="netcdf4")
        except RuntimeError as error:
            raise cannot_write(output, error) from error
