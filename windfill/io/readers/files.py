"""Choose the reader for each file of a site: netCDF, a plugin's, or that of any delimited text."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np

from windfill.io.cf.contents import Contents, read_contents
from windfill.io.readers.delimited import DelimitedText
from windfill.io.readers.metadata import Metadata, read_metadata
from windfill.io.readers.netcdf import open_netcdf
from windfill.io.readers.packed import Entry, is_packed, unpacked_files
from windfill.io.readers.tables import Reading, sources_of
from windfill.io.stores.inputs import SUFFIXES, Inputs, is_netcdf, on_outward_links, side_inputs
from windfill.io.stores.source import Source
from windfill.model.errors import NoDataError, UnreadableError, WindfillError, listed
from windfill.model.notes import Note
from windfill.model.options import Options
from windfill.plugin.guard import guarded_reading
from windfill.plugin.readers import InputFile, Reader, joined_files, lazy_file
from windfill.plugin.registry import readers_in_turn
from windfill.text.decoding import SNIFFED_BYTES, read_bytes

#: In a folder, a file that no reader knows is tried as a table only if it ends so.
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_MOST_PASSED_OVER = 3  # With more, one note names the rest.

#: Gives the part of a netCDF file that is wanted.
Cut = Callable[[Source], Source]


def mixture_notes(files: Sequence[Contents]) -> Iterator[Note]:
    """Two tables of one logger are refused. Two names may be one mast's, so they get a note."""
    tables: dict[tuple[str, str], tuple[str, object]] = {}
    stations: dict[str, dict[str, str]] = {}
    for file in (one for one in files if one.reader):
        for series in file.series:
            if station := file.attributes.get("station"):
                stations.setdefault(series.place.mast, {}).setdefault(str(station), file.label)
            if (table := file.attributes.get("logger_table")) and len(series.axis.stamps) > 2:
                own = str(table), np.median(np.diff(np.sort(series.axis.stamps)))
                first = tables.setdefault((series.place.mast, series.variable), own)
                if first[0] != own[0] and first[1] != own[1]:
                    raise WindfillError(
                        f"{file.label}: its table {own[0]} has {series.variable} at another step "
                        f"than the table {first[0]}. Give one table's files, as with a glob."
                    )
    for labels in (one for one in stations.values() if len(one) > 1):
        named = listed([f"{station} in {label}" for station, label in labels.items()], 3)
        text = f"The files name different stations: {named}. They were joined as one mast. If "
        yield Note("reading", f"{text}they are not, give each its own folder.")


def whole(source: Source) -> Source:
    return source


def read_files(
    inputs: Inputs,
    options: Options,
    done: Callable[[int], None] = lambda _: None,
    cut: Cut = whole,
    ready: Mapping[str, Contents] | None = None,
) -> list[Contents]:
    """The contents of the netCDF files, or if there is none, of whatever a reader knows.

    `ready` holds those that `netcdf_contents` has given already.
    """
    ready = ready or {}
    metadata = _metadata(options)
    names = _names(inputs, options)
    files = [ready[name] for name in names if name in ready]
    entries = {name: _entry(inputs.root / name) for name in names if name not in ready}
    for name, entry in entries.items():
        if name.lower().endswith(SUFFIXES) and not (is_netcdf(entry.head) or is_packed(entry.head)):
            raise _not_netcdf(entry)
    not_netcdf = []
    if files or any(is_netcdf(entry.head) for entry in entries.values()):
        not_netcdf = [
            name
            for name, entry in entries.items()
            if not (is_netcdf(entry.head) or name.lower().endswith(SUFFIXES))
        ]
    for name in not_netcdf:
        del entries[name]
    others, refusals, size = [], [], sum(one.size for one in files)
    for number, (name, entry) in enumerate(entries.items(), start=len(files) + 1):
        try:
            within = unpacked_files(entry)
        except NoDataError as error:
            refusals.append(error)
            continue
        for one in within:
            own = name if one is entry else _name_within(name, one)
            if not is_netcdf(one.head):
                others.append((own, one, inputs.is_tree or len(within) > 1))
                continue
            unpack = None if one is entry else one.read
            files.append(_netcdf(own, one.label, unpack, options, metadata, size, cut))
            size += files[-1].size
            done(number)
    if ready:
        files.sort(key=lambda one: one.name)
    readings = [] if files else list(_readings(others, refusals, done))
    for name, source in sources_of(readings, options):
        files.append(_contents(name, source, options, metadata, size))
        size += files[-1].size
    if not files:
        raise _nothing_read(inputs, refusals)
    if metadata:
        metadata.check_used(inputs.label, files)
    files[0].notes += [
        *_passed_over(refusals),
        *_not_read(inputs, not_netcdf),
        *mixture_notes(files),
    ]
    return files


def read_file(path: Path) -> Contents:
    """One file with no options, as an output of windfill's is read."""
    return read_files(Inputs(str(path), path.parent, (path.name,), is_tree=False), Options())[0]


def netcdf_contents(
    root: Path, names: Sequence[str], options: Options
) -> Iterator[Contents | None]:
    """None for a file that is not plain netCDF, or has a fault."""
    metadata, size = _metadata(options), 0
    for name in names:
        try:
            is_plain = is_netcdf(read_bytes(root / name, 4))
            found = (
                _netcdf(name, str(root / name), None, options, metadata, size) if is_plain else None
            )
        except WindfillError:
            found = None
        size += found.size if found else 0
        yield found


def read_dataset(source: Source, options: Options) -> Contents:
    metadata = _metadata(options)
    contents = _contents(source.label, source, options, metadata, 0)
    if metadata:
        metadata.check_used(source.label, [contents])
    return contents


def _metadata(options: Options) -> Metadata | None:
    return read_metadata(Path(options.metadata)) if options.metadata else None


def _contents(
    name: str, source: Source, options: Options, metadata: Metadata | None, size: int
) -> Contents:
    source = metadata.describing(source, with_zone=not options.timezone) if metadata else source
    return read_contents(name, source, options, size)


def _names(inputs: Inputs, options: Options) -> list[str]:
    """A cleaning log or a data model may well lie among the files that it is about."""
    beside = side_inputs(replace(options, reference=())) if inputs.is_tree else ()
    known = {(one.root / name).resolve() for one in beside for name in one.names}
    return [n for n in inputs.names if not known or (inputs.root / n).resolve() not in known]


def _entry(path: Path) -> Entry:
    return Entry(str(path), read_bytes(path, SNIFFED_BYTES), partial(read_bytes, path))


def _name_within(name: str, entry: Entry) -> str:
    """Packed files count as lying beside their archive, since folders tell sensors apart."""
    return f"{name}:{PurePosixPath(entry.label).name}"


def _netcdf(
    name: str,
    label: str,
    unpack: Callable[[], bytes] | None,
    options: Options,
    metadata: Metadata | None,
    size: int,
    cut: Cut = whole,
) -> Contents:
    reopen = partial(_netcdf_source, label, unpack)
    with reopen() as source:
        contents = _contents(name, cut(source), options, metadata, size)
    return replace(contents, reopen=reopen, is_netcdf_file=not unpack)


@contextmanager
def _netcdf_source(label: str, read: Callable[[], bytes] | None) -> Iterator[Source]:
    with open_netcdf(Path(label), read() if read else None) as (_, source):
        yield source


def _readings(
    entries: list[tuple[str, Entry, bool]], refusals: list[NoDataError], done: Callable[[int], None]
) -> Iterator[Reading]:
    """Each entry has its name, and whether it is one of several."""

    def beside() -> Iterable[InputFile]:
        return files

    files = [lazy_file(*entry, beside) for _, entry, _ in entries]
    readers, last = readers_in_turn(), list[type[Reader]]([DelimitedText])
    for number, (file, (name, _, among_others)) in enumerate(zip(files, entries, strict=True)):
        plain = PurePosixPath(re.sub(r"\.(gz|bz2|xz)$", "", name.lower())).suffix in _TEXT_SUFFIXES
        for part in joined_files(file):
            try:
                for reader in readers + last * (plain or not among_others):
                    if (found := guarded_reading(reader, part)) is not None:
                        yield from (Reading(name, file.name, reader.name, one) for one in found)
                        break
                else:
                    raise file.error(
                        "no reader knows it. If it is a table, name it .csv.", no_data=True
                    )
            except NoDataError as error:
                refusals.append(error)
        done(number + 1)


def _not_netcdf(entry: Entry) -> WindfillError:
    if len(entry.head) < 4:
        return UnreadableError(
            f"{entry.label}: it is empty. Wait for its writer, or fetch it again."
        )
    return WindfillError(
        f"{entry.label}: it is not a netCDF file. If it is a logger's text export, name it .csv."
    )


def _nothing_read(inputs: Inputs, refusals: list[NoDataError]) -> WindfillError:
    if refusals and not inputs.is_tree:
        return refusals[0]
    return WindfillError(
        f"{inputs.label}: it holds no file of data that windfill can read, only "
        f"{listed(inputs.names, 5)}. {refusals[0] if refusals else 'Check the path.'}"
    )


def _not_read(inputs: Inputs, not_netcdf: list[str]) -> Iterator[Note]:
    if not_netcdf:
        text = f"Passed over, as only the netCDF files of a folder count: {listed(not_netcdf, 3)}."
        yield Note("reading", text)
    if inputs.unfinished:
        yield Note("reading", f"Passed over, as unfinished: {listed(inputs.unfinished, 3)}.")
    if inputs.outward_links:
        yield Note("link", on_outward_links(inputs.outward_links))


def _passed_over(refusals: list[NoDataError]) -> list[Note]:
    texts = [f"Passed over: {error}" for error in refusals[:_MOST_PASSED_OVER]]
    if more := len(refusals) - len(texts):
        texts.append(f"Passed over likewise: {more:,} more.")
    return [Note("reading", text) for text in texts]
