"""From any input to a site, and to its towers as the commands that do not fill take them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import xarray as xr

from windfill.io.assemble.corrections import lost_correction_error
from windfill.io.assemble.site import Site, assemble
from windfill.io.assemble.towers import read
from windfill.io.cf.contents import Contents
from windfill.io.readers.dataset import dataset_source
from windfill.io.readers.files import Cut, read_dataset, read_files, whole
from windfill.io.stores.inputs import Inputs
from windfill.model.attributes import facts_of
from windfill.model.flags import Reason
from windfill.model.options import Options
from windfill.model.tower import Tower, is_corrected, is_measured
from windfill.pipeline.parallel import single_threaded_blas
from windfill.plugin.registry import chosen_checks
from windfill.qc.checking import check
from windfill.qc.cleaning import clean, is_withheld, put_back, with_earlier_fills

#: Names a Dataset in messages.
DATASET = "The Dataset"
#: Is told the name of a stage, how many of its steps are done, and how many it has.
Progress = Callable[[str, int, int], None]


def no_progress(stage: str, done: int, total: int) -> None:
    pass


def counted(towers: Sequence[Tower], stage: str, progress: Progress) -> Iterator[Tower]:
    """The towers in turn, with `progress` told of each."""
    for done, tower in enumerate(towers):
        progress(stage, done, len(towers))
        yield tower
    progress(stage, len(towers), len(towers))


def open_site(
    source: Inputs | xr.Dataset,
    options: Options,
    *,
    progress: Progress = no_progress,
    label: str = DATASET,
    cut: Cut = whole,
    ready: Mapping[str, Contents] | None = None,
) -> Site:
    """Read the files of a site, or a Dataset, and work out their time axes.

    Parameters
    ----------
    label
        Names a Dataset in messages.
    cut
        Picks the part of a file that is wanted, such as one point of a grid.
    ready
        The contents of the files that have been read already, by name.
    """
    if isinstance(source, xr.Dataset):
        return assemble(label, [read_dataset(cut(dataset_source(source, label)), options)], options)

    def report_files_read(count: int) -> None:
        progress("Reading", count, len(source.names))

    files = read_files(source, options, report_files_read, cut, ready)
    return assemble(source.label, files, options, Path(source.label).name)


def checked(
    stored: Tower,
    site: Site,
    options: Options,
    is_trusted: bool | xr.DataArray,
    will_clean: bool = False,
) -> Tower:
    """The second stage of a job, on a tower as `read` gives it.

    The suspects that an earlier fill replaced are put back, so that the checks see what they saw
    then. That fill's verdicts stand where `is_trusted` is true, and on those suspects unless the
    user has chosen the checks.
    """
    was_replaced = is_withheld(stored)
    tower = put_back(stored, was_replaced)
    stands = (was_replaced & (not options.check)) | is_trusted
    trust_stored = bool(stands.any())
    if trust_stored:
        reason = tower.reason.where(stands | ~is_measured(tower), int(Reason.UNKNOWN))
        tower = tower.assign(reason=reason)
    return check(tower, chosen_checks(options.check), site.log, trust_stored, will_clean)


def cleaned(tower: Tower, stored: Tower, replace_suspects: bool | xr.DataArray) -> Tower:
    """The third stage, on a checked tower that was read as `stored`.

    A suspect that an earlier fill replaced keeps that fill if it is to be replaced, and comes back
    if not. In a channel that the job leaves alone, it stays out.
    """
    stays_out = is_withheld(stored) & ~stored.selected
    tower = with_earlier_fills(clean(tower, stays_out | replace_suspects), stored)
    facts = facts_of(stored)
    if facts.corrected_earlier:
        comes_back = is_withheld(stored) & is_measured(tower) & ~is_corrected(tower)
        names = [name for name in facts.corrected_earlier if comes_back.sel(channel=name).any()]
        if names:
            raise lost_correction_error(facts.label, names)
    return tower


@single_threaded_blas
def cleaned_towers(site: Site, options: Options, as_filled: bool = False) -> list[Tower]:
    """The first three stages of a job, for a command that fills nothing.

    What an earlier fill replaced stays out, unless it is no longer in doubt. With `as_filled`, that
    fill's verdicts stand, and no other suspect is taken out.
    """
    is_trusted = site.is_filled if as_filled else site.is_cleaned
    towers = []
    for stored in read(site):
        tower = checked(stored, site, options, is_trusted)
        replace_suspects = is_withheld(stored) | (options.clean and not as_filled)
        towers.append(cleaned(tower, stored, replace_suspects))
    return towers


def read_towers(source: Inputs | xr.Dataset, options: Options) -> list[Tower]:
    """The towers of any input, with today's verdicts."""
    return cleaned_towers(open_site(source, options), options)


def read_as_filled(source: Inputs | xr.Dataset, options: Options) -> list[Tower]:
    """The towers of any input. Those of an output are the towers that its fill wrote."""
    return cleaned_towers(open_site(source, options), options, as_filled=True)
