"""Score generators on a site's own towers, for the user or for the generator `auto`."""

from windfill.archive.assemble.site import Site
from windfill.errors import WindfillError
from windfill.filling.mcp.alignment import Reference
from windfill.filling.tasks import Run
from windfill.notes import Note
from windfill.options import AUTO, DEFAULT_GENERATOR, Options
from windfill.pipeline.offers import side_by_side
from windfill.pipeline.parallel.threads import Threads, single_threaded_blas
from windfill.pipeline.references import load_references, nearest_towers
from windfill.pipeline.selection import selected_channels
from windfill.plugin import Generator, load_generator
from windfill.plugin.registry import installed
from windfill.scoring.holdout import Evaluation, evaluate_tower
from windfill.tower import Tower


def evaluate_site(
    site: Site, options: Options, only_chosen: bool, workers: int
) -> dict[str, Evaluation]:
    """Each tower's scores, by mast, for the generator of `options` or for every one."""
    models = [load_generator(options.generator, **options.param)] if only_chosen else _every_one()
    chosen, references, found = selected_channels(site, options), load_references(options), {}
    run, neighbours = Threads(workers), side_by_side(site) if options.neighbours == AUTO else None
    for mast in filter(chosen.get, site.towers):
        tower, nearest = site.towers[mast], nearest_towers(references, site, mast)[0]
        nearest += neighbours(mast) if neighbours else []
        try:
            with single_threaded_blas:
                found[mast] = evaluate_tower(tower, chosen[mast], models, options, nearest, run)
        except WindfillError as error:
            raise WindfillError(f"{site.label} {mast}".strip() + f": {error}") from error
    return found


def choose_generator(
    tower: Tower, selected: list[str], options: Options, references: list[Reference], run: Run
) -> tuple[Generator, list[Note]]:
    if options.generator != AUTO:
        return load_generator(options.generator, **options.param), []
    every = _every_one()
    try:
        found = evaluate_tower(tower, selected, every, options, references, run, choosing=True)
    except WindfillError:
        text = f"Too little is measured to choose by, so auto uses {DEFAULT_GENERATOR}."
        return load_generator(DEFAULT_GENERATOR), [Note("generator", text)]
    best, failures = found.best or DEFAULT_GENERATOR, [n for n in found.notes if n.code == "plugin"]
    text = f"auto chose {best}, which had the least CRPS on hidden stretches."
    return load_generator(best), [*failures, Note("generator", text, found.channel)]


def _every_one() -> list[Generator]:
    names = sorted(installed().generators.usable, key=lambda name: name != DEFAULT_GENERATOR)
    return [load_generator(name) for name in names]
