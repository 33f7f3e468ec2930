"""The job from input to output, as five stages on one Dataset for each mast.

`windfill.model.tower` describes that Dataset. No stage changes the one that it is given.
"""

from collections.abc import Sequence
from typing import Protocol, TypeVar

from windfill.filling.tasks import Run
from windfill.io.assemble.site import Site
from windfill.io.assemble.towers import read
from windfill.model.attributes import with_notes
from windfill.model.options import Options
from windfill.model.tower import Tower
from windfill.pipeline.filling import fill
from windfill.pipeline.parallel import Executor, single_threaded_blas
from windfill.pipeline.reading import Progress, checked, cleaned, counted, no_progress
from windfill.pipeline.references import References, load_references
from windfill.plugin.registry import check_choices
from windfill.qc.cleaning import clean, replacement_notes, with_suspects_of
from windfill.qc.episodes import suspect_notes

Output = TypeVar("Output", covariant=True)


class Store(Protocol[Output]):
    """Where a site comes from, and where its fills go: files, or a Dataset in memory."""

    def open(self, options: Options) -> Site: ...

    def write(self, towers: Sequence[Tower], site: Site) -> Output: ...


@single_threaded_blas
def run_job(
    store: Store[Output],
    options: Options,
    extend: bool,
    executor: Executor,
    progress: Progress = no_progress,
) -> Output:
    """Fill a site. With `extend` and neither end, its record grows to span its references."""
    check_choices(options)
    references = load_references(options, extend)
    options = references.with_span(options)
    site = store.open(options)

    towers = []
    for stored in counted(read(site), "Checking", progress):
        tower = checked(stored, site, options, site.is_cleaned, will_clean=options.clean)
        tower = cleaned(tower, stored, options.clean)
        towers.append(with_notes(tower, replacement_notes(tower)))
    references = references.with_masts_of(towers, options)
    towers = [
        filled(tower, options, references, executor.map)
        for tower in counted(towers, "Filling", progress)
    ]
    references.check_span_served(towers)
    return store.write(towers, site)


def filled(tower: Tower, options: Options, references: References, run: Run) -> Tower:
    """The fourth stage. Suspects that are still in place are filled too, and then put back.

    So the fills of the gaps, and the figures, do not depend on whether suspects are replaced.
    """
    without_suspects = clean(tower, replace_suspects=True)
    if without_suspects is tower:
        return fill(tower, options, references, run)
    all_filled = fill(without_suspects, options, references, run)
    result = with_suspects_of(all_filled, tower).assign_attrs(cleaned=all_filled)
    return with_notes(result, suspect_notes(result))
