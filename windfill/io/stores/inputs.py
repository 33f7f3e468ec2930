"""Which files an INPUT means. It reads none of their data."""

import glob
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from windfill.model.errors import WindfillError, cannot_read, listed
from windfill.model.options import Options

SUFFIXES = (".nc", ".nc3", ".nc4", ".cdf", ".netcdf")
TABLE_SUFFIX = ".csv"
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
# What browsers and transfer tools call a file until it is whole.
_UNFINISHED = (
    ".part", ".partial", ".filepart", ".crdownload", ".download", ".upload", ".uploading",
    ".incomplete", ".inprogress", ".tmp",
)  # fmt: skip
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
    #: What lies there too, and is no input: uploads that are not whole, and links not followed.
    unfinished: tuple[str, ...] = ()
    outward_links: tuple[str, ...] = ()

    @property
    def paths(self) -> list[Path]:
        return [self.root / name for name in self.names]

    @property
    def folders(self) -> set[Path]:
        """The root, and each folder on the way from it to a file."""
        return {self.root / folder for name in self.names for folder in Path(name).parents}

    def absolute(self) -> "Inputs":
        return replace(self, root=self.root.absolute())

    def signatures(self) -> dict[str, Signature | None]:
        return {name: signature(self.root / name) for name in self.names}

    def netcdf_names(self) -> Iterator[str]:
        """The files that are netCDF by their name, or else by their first bytes."""
        for name in self.names:
            if name.lower().endswith(SUFFIXES) or _starts_as_netcdf(self.root / name):
                yield name


def is_netcdf(head: bytes) -> bool:
    return head.startswith(_NETCDF)


def holds_netcdf(inputs: Inputs) -> bool:
    return any(inputs.netcdf_names())


def signature(path: Path) -> Signature | None:
    """Changes whenever the file does, even if a tool puts its time of modification back."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def identity(path: Path) -> tuple[int, int] | None:
    """The same for every spelling of a path, and for every link to it. None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def real_path(path: Path) -> Path:
    """Where a path leads, through any links. Unlike `Path.resolve`, a loop of links is no error."""
    return Path(os.path.realpath(path))


def find_inputs(given: str | os.PathLike[str] | Sequence[str], confined: bool = False) -> Inputs:
    """A file, a folder, a glob, or the files that a shell made of a glob.

    If `confined`, links that lead out of the input's folder are not followed.
    """
    words = [os.fspath(given)] if isinstance(given, str | os.PathLike) else list(given)
    try:
        path = Path(words[0]).expanduser()
        if len(words) == 1 and path.is_file():
            return Inputs(words[0], path.parent, (path.name,), is_tree=False)
        return _tree(words, confined)
    except OSError as error:
        raise cannot_read(error.filename, error) from error


def side_paths(options: Options) -> list[str]:
    """The references, the exclusion log and the data model, where they are given by a path."""
    given = [*options.reference, options.exclude, options.metadata]
    return [path for path in given if isinstance(path, str)]


def side_inputs(options: Options) -> list[Inputs]:
    return [find_inputs(path) for path in side_paths(options)]


def on_outward_links(links: Sequence[str]) -> str:
    return (
        f"A pass follows no link that leads out of the input, and so leaves out "
        f"{listed(links, 3)}. If that is data of this site, move, mount or hard-link it there."
    )


def _tree(words: list[str], confined: bool) -> Inputs:
    label = words[0] + (" and others" if len(words) > 1 else "")
    paths = [Path(word).expanduser() for word in words]
    matches = [match for word in words for match in _matches(word)]
    common = Path(os.path.commonpath([_absolute(_fixed_folder(path)) for path in paths]))
    root = paths[0] if len(paths) == 1 and paths[0].is_dir() else common
    real_root = real_path(root)
    outward_links: set[str] = set()

    def name_of(path: Path) -> str:
        return _absolute(path).relative_to(common).as_posix()

    def may_follow(path: Path) -> bool:
        if confined and not real_path(path).is_relative_to(real_root):
            outward_links.add(name_of(path))
            return False
        return True

    files = [file for match in filter(may_follow, matches) for file in _files_in(match, may_follow)]
    found = set(map(name_of, files))
    unfinished = {name for name in found if name.lower().endswith(_UNFINISHED)}
    inputs = Inputs(
        label,
        root,
        tuple(sorted(found - unfinished)),
        is_tree=True,
        takes_subfolders=any(map(_takes_subfolders, paths)),
        unfinished=tuple(sorted(unfinished)),
        outward_links=tuple(sorted(outward_links)),
    )
    if not inputs.names:
        raise _no_files(inputs)
    return inputs


def _matches(word: str) -> list[Path]:
    path = Path(word).expanduser()
    if path.exists():
        return [path]
    matches = sorted(map(Path, glob.iglob(str(path), recursive=True)))  # noqa: PTH207
    if not matches:
        problem = (
            "no file matches it" if glob.has_magic(word) else "there is no such file or folder"
        )
        raise WindfillError(f"{word}: {problem}. Check the path.")
    return matches


def _fixed_folder(path: Path) -> Path:
    """The folder itself, or the last one that a file or a glob names in full."""
    return next(folder for folder in (path, *path.parents) if folder.is_dir())


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100


def _takes_subfolders(path: Path) -> bool:
    return "**" in str(path) or path.is_dir() or glob.has_magic(str(path.parent))


def _files_in(path: Path, may_follow: Callable[[Path], bool]) -> list[Path]:
    """Hidden files are left out: tools such as rsync keep their unfinished copies so."""
    if not path.is_dir():
        return [path]

    def is_wanted(entry: Path) -> bool:
        return not entry.name.startswith(".") and (not entry.is_symlink() or may_follow(entry))

    found: list[Path] = []
    seen = set()
    for folder, subfolders, names in os.walk(path, followlinks=True, onerror=_refuse_folder):
        # A link may lead back to a folder above it.
        here = identity(Path(folder))
        if here in seen:
            subfolders.clear()
            continue
        seen.add(here)
        subfolders[:] = sorted(name for name in subfolders if is_wanted(Path(folder, name)))
        found += filter(is_wanted, (Path(folder, name) for name in names))
    return found


def _starts_as_netcdf(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return is_netcdf(file.read(4))
    return False


def _no_files(inputs: Inputs) -> WindfillError:
    way_out = "Check the path."
    if inputs.outward_links:
        way_out = on_outward_links(inputs.outward_links)
    elif inputs.unfinished:
        way_out = f"Unfinished uploads such as {inputs.unfinished[0]} do not count."
    return WindfillError(f"{inputs.label}: it holds no files. {way_out}")


def _refuse_folder(error: OSError) -> None:
    raise WindfillError(
        f"{error.filename}: it cannot be listed ({error.strerror}). Check its permissions."
    )
