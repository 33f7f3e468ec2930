"""Score generators and imputers on a site's own towers, for the user or for the choice `auto`."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from windfill.filling.references.alignment import Reference
from windfill.filling.result import Models
from windfill.filling.tasks import Run
from windfill.model.attributes import facts_of
from windfill.model.errors import OptionError, WindfillError
from windfill.model.measurements import Measurements, mast_of
from windfill.model.notes import Code, Note
from windfill.model.options import AUTO, DEFAULT_IMPUTER, PARAMETERS, Choice, NamedInstance, Options
from windfill.model.schema import checked
from windfill.model.tower import Tower, measurements, selected_names
from windfill.pipeline.parallel import single_threaded_blas
from windfill.pipeline.references import load_references
from windfill.plugin.kinds import GENERATOR, IMPUTER, PluginKind
from windfill.plugin.registry import installed, load
from windfill.scoring.holdout import Entrants, Evaluation, evaluate_tower


def entrants_of(generators: object, imputers: object, options: Options) -> Entrants:
    """The models to score. Each is None for all that are installed, a choice, or a list of them."""
    named_imputers = _load_models(IMPUTER, imputers, options.imputer_param)
    built_in = {DEFAULT_IMPUTER: load(IMPUTER, DEFAULT_IMPUTER, {})}
    return Entrants(_load_models(GENERATOR, generators, options.param), built_in | named_imputers)


@single_threaded_blas
def evaluate_towers(
    towers: Sequence[Tower], entrants: Entrants, options: Options, run: Run
) -> dict[str, Evaluation]:
    """The scores of each tower that has a selected channel, by mast."""
    references = load_references(options).with_masts_of(towers, options)
    evaluations = {}
    for tower in towers:
        selected = selected_names(tower)
        if not selected:
            continue
        nearby, _ = references.near(tower)
        try:
            evaluations[mast_of(tower)] = evaluate_tower(
                measurements(tower), selected, entrants, options, nearby, run
            )
        except WindfillError as error:
            place = f"{facts_of(tower).label} {mast_of(tower)}".strip()
            raise WindfillError(f"{place}: {error}") from error
    return evaluations


def choose_models(
    measured: Measurements,
    selected: list[str],
    options: Options,
    references: list[Reference],
    run: Run,
) -> tuple[Models, list[Note]]:
    """The generator and the imputer that the options name, or for `auto` those that score best."""
    generators = _load_models(GENERATOR, None, {}) if options.generator == AUTO else {}
    imputers = _load_models(IMPUTER, None, {}) if options.imputer == AUTO else {}
    entrants = Entrants(
        generators if len(generators) > 1 else {}, imputers if len(imputers) > 1 else {}
    )
    scores = Evaluation(channel="", scores=[], best=None, best_imputer=None, notes=[])
    if entrants.generators or entrants.imputers:
        # A record that is too short to hide anything of gets the default.
        with suppress(WindfillError):
            scores = evaluate_tower(
                measured, selected, entrants, options, references, run, choosing=True
            )
    notes = [note for note in scores.notes if note.code == "plugin"]

    def choose(kind: PluginKind, candidates: Mapping[str, Any], best: str | None) -> Any:
        if not candidates:
            return load(kind, *options.choice(kind.noun))
        default = next(iter(candidates))
        if best:
            text = f"auto chose {best}, which had the least CRPS on hidden stretches."
        elif len(candidates) > 1:
            text = f"Too little is measured to choose by, so auto uses {default}."
        else:
            text = f"No other {kind.noun} is installed, so auto uses {default}."
        code: Code = "generator" if kind is GENERATOR else "imputer"
        notes.append(Note(code, text, scores.channel or None))
        return candidates[best or default]

    generator = choose(GENERATOR, generators, scores.best)
    imputer = choose(IMPUTER, imputers, scores.best_imputer)
    return Models(generator, imputer), notes


def _load_models(kind: PluginKind, given: object, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The chosen models by the label of their scores. A label that comes again gains a number."""
    models = {}
    counts: Counter[str] = Counter()
    for name in _model_names(kind, given, has_parameters=bool(parameters)):
        # Two instances may have one name, and differ in their parameters.
        if isinstance(name, NamedInstance) or name not in models:
            counts[name] += 1
            label = f"{name} {counts[name]}" if counts[name] > 1 else str(name)
            models[label] = load(kind, name, parameters)
    return models


def _model_names(kind: PluginKind, given: object, has_parameters: bool) -> list[str]:
    """None and `auto` stand for all that are installed, with the default first."""
    if given is None:
        given = []
    choices = given if isinstance(given, list | tuple) else [given]
    names = [checked(kind.noun, choice, Choice) for choice in choices]
    default, _ = Options().choice(kind.noun)
    if has_parameters:
        if len(names) > 1 or AUTO in names:
            raise OptionError(PARAMETERS[kind.noun], f"can go with one named {kind.noun} only.")
        return names or [default]
    if names and AUTO not in names:
        return names
    every = sorted(installed().of(kind).usable, key=lambda name: name != default)
    return [*every, *(name for name in names if name != AUTO)] or [default]
