"""The job from input to output, as five stages on one Dataset for each mast.

`windfill.model.tower` describes that Dataset. No stage changes the one that it is given.
"""

from collections.abc import Sequence
from typing import Protocol, TypeVar

from windfill.io.assemble.site import Site
from windfill.io.assemble.towers import read
from windfill.model.attributes import with_notes
from windfill.model.options import Options
from windfill.model.tower import Tower
from windfill.pipeline.filling import fill
from windfill.pipeline.parallel import Executor, single_threaded_blas
from windfill.pipeline.reading import Progress, counted, no_progress
from windfill.pipeline.references import load_references
from windfill.plugin.registry import check_choices, chosen_checks
from windfill.qc.checking import check
from windfill.qc.cleaning import clean, replacement_notes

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
    checks = chosen_checks(options.check)
    references = load_references(options, extend)
    options = references.with_span(options)
    site = store.open(options)

    towers = read(site)
    towers = [
        check(tower, checks, site.log, trust_stored=site.is_cleaned, will_clean=options.clean)
        for tower in counted(towers, "Checking", progress)
    ]
    towers = [clean(tower, options.clean) for tower in towers]
    towers = [with_notes(tower, replacement_notes(tower)) for tower in towers]
    references = references.with_masts_of(towers, options)
    towers = [
        fill(tower, options, references, executor.map)
        for tower in counted(towers, "Filling", progress)
    ]
    references.check_span_served(towers)
    return store.write(towers, site)
