"""Which files an INPUT means, and where their outputs may go. It reads none of their data."""

import glob
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from windfill.errors import WindfillError, cannot_read
from windfill.options import Options

SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf")
TABLE_SUFFIX = ".csv"
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
Signature = tuple[int, int, int]


@dataclass(frozen=True)
class Inputs:
    """Files by their path within `root`. `is_tree` is False for one file named directly."""

    label: str
    root: Path
    names: tuple[str, ...]
    is_tree: bool
    #: True where a new file below `root`, however deep, would become an input.
    takes_subfolders: bool = False

    def absolute(self) -> "Inputs":
        return replace(self, root=self.root.absolute())

    def signatures(self) -> dict[str, Signature | None]:
        return {name: signature(self.root / name) for name in self.names}


def is_netcdf(head: bytes) -> bool:
    return head.startswith(_NETCDF)


def signature(path: Path) -> Signature | None:
    """Changes whenever the file does, even if a tool puts its time of modification back."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def find_inputs(given: str | os.PathLike[str] | Sequence[str]) -> Inputs:
    """A file, a folder, a glob, or the files that a shell made of a glob."""
    try:
        return _found([os.fspath(given)] if isinstance(given, str | os.PathLike) else list(given))
    except OSError as error:
        raise cannot_read(error.filename, error) from error


def _found(words: list[str]) -> Inputs:
    label, first = words[0] + (" and others" if len(words) > 1 else ""), Path(words[0]).expanduser()
    if len(words) == 1 and first.is_file():
        return Inputs(label, first.parent, (first.name,), is_tree=False)
    roots, files = [], []
    for word in words:
        path = Path(word).expanduser()
        globbed = glob.iglob(str(path), recursive=True)  # noqa: PTH207
        matches = [path] if path.exists() else sorted(map(Path, globbed))
        if not matches:
            problem = (
                "no file matches it" if glob.has_magic(word) else "there is no such file or folder"
            )
            raise WindfillError(f"{word}: {problem}. Check the path.")
        fixed = next(one for one in (path, *path.parents) if one.is_dir())
        roots.append(os.path.abspath(fixed))  # noqa: PTH100
        files += [file for match in matches for file in _files_in(match)]
    root = Path(os.path.commonpath(roots))
    names = sorted({Path(os.path.abspath(file)).relative_to(root).as_posix() for file in files})  # noqa: PTH100
    if not names:
        raise WindfillError(f"{label}: it holds no files. Check the path.")
    deep = any(
        "**" in word or Path(word).is_dir() or glob.has_magic(str(Path(word).parent))
        for word in words
    )
    root = first if len(words) == 1 and first.is_dir() else root
    return Inputs(label, root, tuple(names), True, deep)


def resolve_output(inputs: Inputs, output: str | os.PathLike[str]) -> Path:
    """The output's path, once it is sure that writing there cannot touch or become an input."""
    path = Path(output).expanduser()
    if ".." in path.parts:
        # The folder before it may not exist yet, and would hide what the path leads to.
        path = path.parent.resolve() / path.name if path.name != ".." else path.resolve()
    is_folder = path.is_dir() or os.fspath(output).endswith(("/", os.sep))
    if inputs.is_tree and not is_folder and not is_tree_output(inputs, path):
        return _apart(inputs, path)
    if inputs.is_tree and path.exists() and not path.is_dir():
        raise WindfillError(
            f"{path}: it names a file, but a tree goes in. Name a folder, or for one merged file a "
            ".nc or a .csv."
        )
    if not holds_netcdf(inputs):
        stem = Path(inputs.names[0]).stem if not inputs.is_tree else inputs.root.resolve().name
        is_table = not inputs.is_tree and inputs.names[0].lower().endswith(TABLE_SUFFIX)
        if is_folder or inputs.is_tree or not (path.suffix or path.exists()):
            path = _apart(inputs, path) / f"{stem or 'filled'}{TABLE_SUFFIX if is_table else '.nc'}"
        elif path.suffix.lower() not in (*SUFFIXES, TABLE_SUFFIX):
            raise WindfillError(f"{path}: its ending gives no format. Name it .nc or .csv.")
    elif is_folder and not inputs.is_tree:
        path /= inputs.names[0]
    return _apart(inputs, path)


def is_tree_output(inputs: Inputs, output: Path) -> bool:
    """Whether a resolved output is a folder, with a file for each of the input's."""
    return inputs.is_tree and (
        output.is_dir() or output.suffix.lower() not in (".nc", TABLE_SUFFIX)
    )


def holds_netcdf(inputs: Inputs) -> bool:
    def starts_so(name: str) -> bool:
        with suppress(OSError), (inputs.root / name).open("rb") as file:
            return is_netcdf(file.read(4))
        return False

    named = any(name.lower().endswith(SUFFIXES) for name in inputs.names)
    return named or any(starts_so(name) for name in inputs.names if (inputs.root / name).is_file())


def _apart(inputs: Inputs, output: Path) -> Path:
    check_apart(inputs, output)
    return output


def check_apart(inputs: Inputs, output: Path, may_lie_within: bool = False) -> None:
    real, root = output.resolve(), inputs.root.resolve()
    # A folder within the input may be a link to one elsewhere.
    folders = {folder for name in inputs.names for folder in Path(name).parents}
    within = (
        inputs.takes_subfolders
        and not may_lie_within
        and any(real.is_relative_to((root / folder).resolve()) for folder in {Path(), *folders})
    )
    if inputs.is_tree and (real == root or within):
        raise WindfillError(
            f"{output}: it lies in the input folder {inputs.root}, and would be read as input next "
            "time. Choose an output outside it."
        )
    identities = {_identity(inputs.root / name) for name in inputs.names} - {None}
    for name in ["", *(inputs.names if inputs.is_tree else ())]:
        if _identity(real / name) in identities:
            raise WindfillError(
                f"{output / name}: it is the input, which is never changed. Choose another output."
            )


def check_spares_side_inputs(options: Options, output: Path) -> None:
    for inputs in side_inputs(options):
        check_apart(inputs, output)


def side_inputs(options: Options) -> list[Inputs]:
    """The files of the references, the exclusion log and the data model."""
    paths = [*options.reference, options.exclude, options.metadata]
    return [find_inputs(path) for path in paths if isinstance(path, str)]


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _files_in(path: Path) -> list[Path]:
    """Hidden files are left out: tools such as rsync keep their unfinished copies so."""
    if not path.is_dir():
        return [path]
    found, seen = [], set()
    for folder, subfolders, names in os.walk(path, followlinks=True, onerror=_refuse_folder):
        # A link may lead back to a folder above it.
        if (identity := _identity(Path(folder))) in seen:
            subfolders.clear()
            continue
        seen.add(identity)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        found += [Path(folder, name) for name in names if not name.startswith(".")]
    return found


def _refuse_folder(error: OSError) -> None:
    raise WindfillError(
        f"{error.filename}: it cannot be listed ({error.strerror}). Check its permissions."
    )
