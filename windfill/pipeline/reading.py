"""From any input to a site whose suspects are marked."""

from collections.abc import Callable, Mapping

import xarray as xr

from windfill.io.assemble.site import Site, assemble
from windfill.io.cf.contents import Contents
from windfill.io.readers.dataset import dataset_source
from windfill.io.readers.files import Cut, read_dataset, read_files, whole
from windfill.io.stores.inputs import Inputs
from windfill.model.options import Options
from windfill.pipeline.checking import check_site, clean_site

DATASET = "The Dataset"
#: Told the name of a stage, how many of its steps are done, and how many it has.
Progress = Callable[[str, int, int], None]
#: Gives those of the netCDF files that it has a quicker way to, by name.
ReadAhead = Callable[[Inputs, Options], Mapping[str, Contents]]


def no_progress(stage: str, done: int, total: int) -> None:
    pass


def read_site(source: Inputs | xr.Dataset, options: Options) -> Site:
    return clean_site(check_site(read_unchecked(source, options), options), options)


def read_as_filled(
    source: Inputs | xr.Dataset, options: Options, ahead: ReadAhead | None = None
) -> Site:
    """With the suspects that its fill found, if windfill has filled it."""
    site = read_unchecked(source, options, ahead=ahead)
    return clean_site(check_site(site, options, True), options)


def read_unchecked(
    source: Inputs | xr.Dataset,
    options: Options,
    progress: Progress = no_progress,
    label: str = DATASET,
    cut: Cut = whole,
    ahead: ReadAhead | None = None,
) -> Site:
    """`label` names a Dataset in messages."""
    if isinstance(source, Inputs):
        label, total = source.label, len(source.names)
        ready = ahead(source, options) if ahead else None
        files = read_files(source, options, lambda n: progress("Reading", n, total), cut, ready)
    else:
        files = [read_dataset(cut(dataset_source(source, label)), options)]
    return assemble(label, files, options)
