"""Where an output goes, and which format its name gives it."""

import os
from collections.abc import Iterable
from pathlib import Path

from windfill.io.stores.inputs import SUFFIXES, TABLE_SUFFIX, Inputs, holds_netcdf, real_path
from windfill.model.errors import WindfillError

DATA_SUFFIXES = (*SUFFIXES, TABLE_SUFFIX)
#: Endings that promise a format in which windfill writes no data. A folder's name may hold any
#: other dot, as in `filled.v2` or `St. Marys`.
OTHER_SUFFIXES = (
    ".xlsx", ".xls", ".ods", ".parquet", ".feather", ".arrow", ".zarr", ".h5", ".hdf", ".hdf5",
    ".grib", ".grib2", ".grb", ".mat", ".pkl", ".npz", ".db", ".sqlite", ".json", ".xml", ".tsv",
    ".tab", ".txt", ".dat", ".html", ".htm", ".pdf", ".docx", ".png", ".zip", ".7z", ".tar", ".tgz",
    ".gz", ".bz2", ".xz", ".zst",
)  # fmt: skip


def resolve_output(inputs: Inputs, output: str | os.PathLike[str]) -> Path:
    """The file or the folder that a fill writes. It is never where the input would find it."""
    path = Path(output).expanduser()
    if ".." in path.parts:
        # The folder before it may not exist yet, and would hide what the path leads to.
        path = path.parent.resolve() / path.name if path.name != ".." else path.resolve()
    if _names_folder(inputs, path, os.fspath(output)):
        path = _within_folder(inputs, path)
    elif path.suffix:
        check_data_ending(path)
    check_outside([inputs], path)
    return path


def is_tree_output(inputs: Inputs, output: Path) -> bool:
    """Whether a resolved output is a folder, with a file for each of the input's."""
    return inputs.is_tree and (output.is_dir() or output.suffix.lower() not in DATA_SUFFIXES)


def output_files(inputs: Inputs, output: Path) -> list[Path]:
    """The files of a resolved output, as far as the names of the inputs tell."""
    if is_tree_output(inputs, output):
        return [output / name for name in inputs.netcdf_names()]
    return [output]


def check_data_ending(path: Path) -> None:
    if path.suffix.lower() not in DATA_SUFFIXES:
        raise _no_format(path)


def check_outside(sites: Iterable[Inputs], output: Path) -> None:
    """Refuse an output that the next run would read as input."""
    real = real_path(output)
    for inputs in sites:
        if inputs.is_tree and _would_find(inputs, real):
            raise WindfillError(
                f"{output}: it lies in the input folder {inputs.root}, and would be read as input "
                "next time. Choose an output outside it."
            )


def _would_find(inputs: Inputs, real: Path) -> bool:
    if not inputs.takes_subfolders:
        return real == real_path(inputs.root)
    # A folder within the input may be a link to one elsewhere.
    return any(real.is_relative_to(real_path(folder)) for folder in inputs.folders)


def _names_folder(inputs: Inputs, path: Path, written: str) -> bool:
    if path.is_dir() or written.endswith(("/", os.sep)):
        return True
    if inputs.is_tree:
        return is_tree_output(inputs, path)
    return not (path.suffix or path.exists() or holds_netcdf(inputs))


def _within_folder(inputs: Inputs, folder: Path) -> Path:
    """The folder itself for a tree of netCDF files, and otherwise the one file in it."""
    check_outside([inputs], folder)
    if not folder.is_dir():
        if folder.suffix.lower() in OTHER_SUFFIXES:
            raise _no_format(folder)
        if inputs.is_tree and folder.exists():
            raise WindfillError(
                f"{folder}: it names a file, but a tree goes in. Name a folder, or for one merged "
                "file a .nc or a .csv."
            )
    if holds_netcdf(inputs):
        return folder if inputs.is_tree else folder / inputs.names[0]
    if inputs.is_tree:
        return folder / f"{inputs.root.resolve().name or 'filled'}.nc"
    source = Path(inputs.names[0])
    suffix = TABLE_SUFFIX if source.suffix.lower() == TABLE_SUFFIX else ".nc"
    return folder / f"{source.stem}{suffix}"


def _no_format(path: Path) -> WindfillError:
    return WindfillError(
        f"{path}: its ending gives no format that windfill writes data in. Name it .nc or .csv."
    )
