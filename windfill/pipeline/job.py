"""The one job from input to output. Only its store tells a command, the API and a pass apart."""

from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Protocol, TypeVar

from windfill.io.assemble.site import Site
from windfill.model.errors import WindfillError, option
from windfill.model.options import AUTO, Options
from windfill.pipeline.filling import FilledSite, fill_site
from windfill.pipeline.offers import Neighbours
from windfill.pipeline.parallel import Executor
from windfill.pipeline.reading import Progress, no_progress
from windfill.pipeline.references import ReferenceSite, load_references
from windfill.plugin.registry import check_choices

Output = TypeVar("Output", covariant=True)


class Store(Protocol[Output]):
    """Where a site comes from, and where its fills go."""

    def opened(self, options: Options) -> AbstractContextManager[object]:
        """Held for the whole job."""

    def read(self, options: Options) -> Site: ...

    def neighbours(self, site: Site) -> Neighbours: ...

    def write(self, filled: FilledSite) -> Output: ...


def run_job(
    store: Store[Output],
    options: Options,
    extend: bool,
    executor: Executor,
    progress: Progress = no_progress,
) -> Output:
    """Fill a site. With `extend` and neither end, its record grows to span its references."""
    with store.opened(options):
        check_choices(options)
        references = load_references(options)
        if spanning := extend and not (options.start or options.end):
            options = _spanning(options, references)
        site = store.read(options)
        neighbours = store.neighbours(site) if options.neighbours == AUTO else None
        filled = fill_site(site, options, references, neighbours, executor, progress)
        if spanning:
            _check_served(filled)
        return store.write(filled)


def _spanning(options: Options, references: list[ReferenceSite]) -> Options:
    towers = [tower for one in references for tower in one.near(None)[0].towers.values()]
    if not (ends := [end for tower in towers for end in tower.time.values[[0, -1]].tolist()]):
        ways = f"{option('start')}, {option('end')} or a {option('reference')} to span"
        raise WindfillError(f"Say how far to extend, with {ways}.")
    return replace(options, start=min(ends), end=max(ends))


def _check_served(filled: FilledSite) -> None:
    """An extension over its references' years must not be made without them."""
    fits = [fit for one in filled.towers.values() for fit in one.references]
    fits = [fit for fit in fits if not fit.neighbours]
    if fits and not any(fit.used for fit in fits):
        raise WindfillError(
            f"{filled.site.label}: it cannot be extended over {fits[0].name}, as {fits[0].reason}. "
            f"Give another reference, or {option('start')} or {option('end')} to generate instead."
        )
