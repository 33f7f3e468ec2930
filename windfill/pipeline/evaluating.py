"""Score generators and imputers on a site's own towers, for the user or for the choice `auto`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from windfill.filling.references.alignment import Reference
from windfill.filling.result import Models
from windfill.filling.tasks import Run
from windfill.io.assemble.site import Site
from windfill.model.errors import OptionError, WindfillError
from windfill.model.notes import Code, Note
from windfill.model.options import AUTO, DEFAULT_IMPUTER, PARAMETERS, Choice, Given, Options
from windfill.model.schema import checked
from windfill.model.tower import Tower
from windfill.pipeline.offers import side_by_side
from windfill.pipeline.parallel import Executor, single_threaded_blas
from windfill.pipeline.references import load_references, nearest_towers
from windfill.pipeline.selection import selected_channels
from windfill.plugin.kinds import GENERATOR, IMPUTER, PluginKind
from windfill.plugin.registry import installed, load
from windfill.scoring.holdout import Entrants, Evaluation, evaluate_tower


def entrants_of(generators: object, imputers: object, options: Options) -> Entrants:
    """Each is None for all that are installed, or a choice, or a list of choices."""
    imputing = _named(IMPUTER, imputers, options.imputer_param)
    beside = {DEFAULT_IMPUTER: load(IMPUTER, DEFAULT_IMPUTER, {})}
    return Entrants(_named(GENERATOR, generators, options.param), beside | imputing)


def evaluate_site(
    site: Site, entrants: Entrants, options: Options, executor: Executor
) -> dict[str, Evaluation]:
    """Each tower's scores, by mast."""
    chosen, references, found = selected_channels(site, options), load_references(options), {}
    run, neighbours = executor.map, side_by_side(site) if options.neighbours == AUTO else None
    for mast in filter(chosen.get, site.towers):
        tower, nearest = site.towers[mast], nearest_towers(references, site, mast)[0]
        nearest += neighbours(mast) if neighbours else []
        try:
            with single_threaded_blas:
                found[mast] = evaluate_tower(tower, chosen[mast], entrants, options, nearest, run)
        except WindfillError as error:
            raise WindfillError(f"{site.label} {mast}".strip() + f": {error}") from error
    return found


def choose_models(
    tower: Tower, selected: list[str], options: Options, references: list[Reference], run: Run
) -> tuple[Models, list[Note]]:
    kinds, notes = (GENERATOR, IMPUTER), list[Note]()
    open_ones = [
        _named(one, None, {}) if options.choice(one.noun)[0] == AUTO else {} for one in kinds
    ]
    found = Evaluation("", [], None, None, [])
    if any(len(one) > 1 for one in open_ones):
        with suppress(WindfillError):
            entrants = Entrants(*(one if len(one) > 1 else {} for one in open_ones))
            found = evaluate_tower(tower, selected, entrants, options, references, run, True)
        notes += [one for one in found.notes if one.code == "plugin"]

    def chosen(kind: PluginKind, every: Mapping[str, Any], best: str | None) -> Any:
        if not every:
            return load(kind, *options.choice(kind.noun))
        code: Code = "generator" if kind is GENERATOR else "imputer"
        usual = next(iter(every))
        if best:
            text = f"auto chose {best}, which had the least CRPS on hidden stretches."
        elif len(every) > 1:
            text = f"Too little is measured to choose by, so auto uses {usual}."
        else:
            text = f"No other {kind.noun} is installed, so auto uses {usual}."
        notes.append(Note(code, text, found.channel or None))
        return every[best or usual]

    return Models(*map(chosen, kinds, open_ones, (found.best, found.best_imputer))), notes


def _named(kind: PluginKind, given: object, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The default comes first among all. A name that comes again gains a number."""
    several = given if isinstance(given, list | tuple) else [] if given is None else [given]
    names: Sequence[str] = [checked(kind.noun, one, Choice) for one in several]
    usual = Options().choice(kind.noun)[0]
    if parameters and (len(names) > 1 or AUTO in names):
        raise OptionError(PARAMETERS[kind.noun], f"can go with one named {kind.noun} only.")
    if not (names or parameters) or AUTO in names:
        every = sorted(installed().of(kind).usable, key=lambda name: name != usual)
        names = [*every, *(name for name in names if name != AUTO)]
    found, seen = {}, Counter[str]()
    for name in names or [usual]:
        if isinstance(name, Given) or name not in found:
            seen[name] += 1
            label = f"{name} {seen[name]}" if seen[name] > 1 else str(name)
            found[label] = load(kind, name, parameters)
    return found
