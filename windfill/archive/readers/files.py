"""Choose the reader for each file of a site. A new format is told from the others here."""

from collections.abc import Callable

from windfill.archive.cf.contents import Contents, read_contents
from windfill.archive.inputs import SUFFIXES, Inputs
from windfill.archive.readers.netcdf import is_netcdf, open_netcdf
from windfill.errors import UnreadableError, WindfillError, cannot_read, listed
from windfill.options import Options

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")


def read_files(
    inputs: Inputs, options: Options, loggers: bool, done: Callable[[int], None] = lambda _: None
) -> list[Contents]:
    """The contents of the netCDF files, or if there is none and `loggers` allows, of text files."""
    files, size = [], 0
    for number, name in enumerate(inputs.names, start=1):
        path = inputs.root / name
        try:
            readable = is_netcdf(path)
        except OSError as error:
            raise cannot_read(path, error) from error
        if readable:
            with open_netcdf(path) as (_, source):
                files.append(read_contents(name, source, options.channel, size))
            size += files[-1].size
        elif path.suffix.lower() in SUFFIXES:
            if path.stat().st_size < 4:
                raise UnreadableError(
                    f"{path}: it is empty. Wait for its writer, or fetch it again."
                )
            raise WindfillError(
                f"{path}: it is not a netCDF file. If it is a logger's text export, name it .csv "
                "and run `windfill convert` on it."
            )
        done(number)
    if files:
        return files
    texts = [
        name for name in inputs.names if not inputs.is_tree or name.lower().endswith(_TEXT_SUFFIXES)
    ]
    if loggers and texts:
        return [_read_text(inputs, name, options) for name in texts]
    held = f"it holds no netCDF file, only {listed(inputs.names, 5)}"
    held = held if inputs.is_tree else "it is not a netCDF file"
    raise WindfillError(
        f"{inputs.label}: {held}. For a logger's export, run `windfill convert` first."
    )


def _read_text(inputs: Inputs, name: str, options: Options) -> Contents:
    from windfill.archive.readers.text.logger import read_logger

    source = read_logger(inputs.root / name, options.date_order)
    return read_contents(name, source, options.channel)
