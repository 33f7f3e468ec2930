"""From any input to a site whose suspects are marked."""

from collections.abc import Callable
from dataclasses import replace

import xarray as xr

from windfill.archive.assemble.site import Site, assemble, without_suspects
from windfill.archive.cf.contents import read_contents
from windfill.archive.inputs import Inputs
from windfill.archive.readers.dataset import dataset_source
from windfill.archive.readers.files import read_files
from windfill.options import Options
from windfill.qc.suspects import mark_suspects

DATASET = "The Dataset"
#: Told the name of a stage, how many of its steps are done, and how many it has.
Progress = Callable[[str, int, int], None]


def no_progress(stage: str, done: int, total: int) -> None:
    pass


def read_site(
    source: Inputs | xr.Dataset,
    options: Options,
    loggers: bool = True,
    progress: Progress = no_progress,
    label: str = DATASET,
) -> Site:
    """`label` names a Dataset in messages. Unless `loggers`, files must be netCDF."""
    if isinstance(source, Inputs):
        label, total = source.label, len(source.names)
        files = read_files(source, options, loggers, lambda done: progress("Reading", done, total))
    else:
        files = [read_contents(label, dataset_source(source, label), options.channel)]
    site = assemble(label, files, options)
    site = replace(site, towers={mast: mark_suspects(one) for mast, one in site.towers.items()})
    return without_suspects(site) if options.replace_stuck else site
