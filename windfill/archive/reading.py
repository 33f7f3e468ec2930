"""Read a site from its files."""

from collections.abc import Callable

from windfill.archive.contents import Contents, read_contents
from windfill.archive.inputs import Inputs
from windfill.archive.netcdf import SUFFIXES, is_netcdf, open_netcdf
from windfill.archive.site import Site, assemble
from windfill.errors import UnreadableError, WindfillError, listed
from windfill.options import Options

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")


def read_files(
    inputs: Inputs, options: Options, loggers: bool, tick: Callable[[], None] = lambda: None
) -> list[Contents]:
    """The contents of the netCDF files, or if there is none and `loggers` allows, of text files."""
    files, size = [], 0
    for name in inputs.names:
        path = inputs.root / name
        try:
            readable = is_netcdf(path)
        except OSError as error:
            raise WindfillError(
                f"{path}: it cannot be read ({error.strerror}). Check it and its permissions."
            ) from error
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
        tick()
    if files:
        return files
    texts = [
        name for name in inputs.names if not inputs.is_tree or name.lower().endswith(_TEXT_SUFFIXES)
    ]
    if loggers and texts:
        return [_read_text(inputs, name, options) for name in texts]
    held = (
        f"it holds no netCDF file, only {listed(inputs.names, 5)}"
        if inputs.is_tree
        else "it is not a netCDF file"
    )
    raise WindfillError(
        f"{inputs.label}: {held}. For a logger's export, run `windfill convert` first."
    )


def read_site(inputs: Inputs, options: Options, loggers: bool = True) -> Site:
    return assemble(inputs.label, read_files(inputs, options, loggers), options)


def _read_text(inputs: Inputs, name: str, options: Options) -> Contents:
    from windfill.archive.text import read_logger

    source = read_logger(inputs.root / name, options.date_order)
    contents = read_contents(name, source, options.channel)
    contents.notes += source.attributes["notes"]
    return contents
