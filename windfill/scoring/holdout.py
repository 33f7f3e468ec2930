"""Hide measured stretches of a tower, fill them, and score each method against the truth."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from windfill.arrays import Mask
from windfill.errors import PluginError, WindfillError
from windfill.filling.mcp.alignment import Reference
from windfill.filling.result import Models
from windfill.filling.stages import fill_tower
from windfill.filling.tasks import Run, stream
from windfill.filling.usable import unusable
from windfill.notes import Note
from windfill.options import DEFAULT_GENERATOR, DEFAULT_IMPUTER, Mode, Options
from windfill.plugin import Generator, Imputer, load_generator, load_imputer
from windfill.scoring.lost_months import lost_months, lost_with
from windfill.scoring.rivals import interpolation, sector_regression
from windfill.scoring.scores import MEMBERS, Guess, score_rows
from windfill.stats.harmonics import steps_per_day
from windfill.tower import Channel, Kind, Tower, channels_of, lead_of, mast_of, without_values

#: Each length, in hours, and the share of the record that is hidden in stretches of it.
LENGTHS = {"5d": (120, 0.10), "1d": (24, 0.06), "6h": (6, 0.04), "1h": (1, 0.02)}
OUTAGE, SENSOR, INTERPOLATION = "outage", "sensor gap", "linear interpolation"
_MARGIN = 6  # Steps between hidden stretches, so that each has measured edges.
# Places tried for each stretch, and the share of it that must have a truth to score by.
_TRIES, _LEAST_MEASURED = 30, 0.7


class Entrants(NamedTuple):
    """By the names that their scores get. Generators fill outages, and imputers sensor gaps."""

    generators: Mapping[str, Generator]
    imputers: Mapping[str, Imputer]


@dataclass(frozen=True)
class Evaluation:
    """`scores` has a row for each case, method and length, with the length "all" for the whole."""

    channel: str
    scores: list[dict[str, Any]]
    #: The generator and the imputer with the least CRPS, as a geometric mean over the lengths.
    best: str | None
    best_imputer: str | None
    notes: list[Note]


def evaluate_tower(
    tower: Tower,
    selected: Collection[str],
    entrants: Entrants,
    options: Options,
    references: Sequence[Reference],
    run: Run,
    choosing: bool = False,
) -> Evaluation:
    """`choosing` skips what the choice does not need: months and estimates."""
    speeds = [one for one in channels_of(tower, Kind.SPEED) if not unusable(one)]
    lead = lead_of([one for one in speeds if one.name in selected] or speeds) if speeds else None
    hidden = _hide(tower, lead, stream(options.seed, mast_of(tower), "hide")) if lead else {}
    if lead is None or not hidden:
        raise WindfillError("There is too little measured wind to hide any. Give a longer record.")
    gone = np.logical_or.reduce(list(hidden.values()))
    mode: Mode = "draw" if choosing else "estimate"
    options = replace(options, mode=mode, members=MEMBERS, max_gap=None, start=None, end=None)
    usual = Models(load_generator(DEFAULT_GENERATOR), load_imputer(DEFAULT_IMPUTER))
    notes: list[Note] = []

    def attempt(case: str, models: Models) -> Guess | None:
        lost = np.ones(1, dtype=bool) if case == OUTAGE else lost_with(tower, lead)
        # Outages are no part of a sensor gap's test.
        own = options if case == OUTAGE else replace(options, max_gap=timedelta(0))
        given = without_values(tower, gone[:, None] & lost)
        try:
            filled = fill_tower(given, [lead.name], models, own, references, {})
        except PluginError as error:
            notes.append(Note("plugin", str(error)))
            return None
        notes.extend(filled.notes)
        return Guess.of(filled.fills[lead.name], gone, case == OUTAGE)

    generators, imputers = entrants.generators, entrants.imputers if len(speeds) > 1 else {}
    trials = {(OUTAGE, name): usual._replace(generator=one) for name, one in generators.items()}
    trials |= {(SENSOR, name): usual._replace(imputer=one) for name, one in imputers.items()}
    found = run([partial(attempt, case, models) for (case, _), models in trials.items()])
    guesses = dict(zip(trials, found, strict=True))
    if imputers:
        guesses[SENSOR, "sector regression"] = sector_regression(tower, lead, speeds, gone)
    for case in {case for case, _ in trials}:
        guesses[case, INTERPOLATION] = interpolation(lead, gone)
    made = {key: one for key in sorted(guesses, key=lambda key: key[0]) if (one := guesses[key])}
    scores = score_rows(made, lead.trusted[gone], {k: v[gone] for k, v in hidden.items()})
    best, best_imputer = _best(scores, OUTAGE, generators), _best(scores, SENSOR, imputers)
    if not choosing and best:
        sound = {name: one for name, one in imputers.items() if (SENSOR, name) in made}
        each = (sound or {DEFAULT_IMPUTER: usual.imputer}).items()
        models = {name: Models(generators[best], one) for name, one in each}
        scores += lost_months(tower, lead, speeds, models, options, references, run)
    notes = sorted(set(notes), key=lambda note: note.text)
    return Evaluation(lead.name, scores, best, best_imputer, notes)


def _best(scores: list[dict[str, Any]], case: str, names: Collection[str]) -> str | None:
    logs = defaultdict(list)
    for row in scores:
        if row["case"] == case and row["length"] != "all" and row["method"] in names:
            logs[row["method"]].append(np.log(row["crps"] + 1e-9))
    return min(logs, key=lambda name: float(np.mean(logs[name])), default=None)


def _hide(tower: Tower, lead: Channel, rng: np.random.Generator) -> dict[str, Mask]:
    measured, hidden = ~np.isnan(lead.trusted), {}
    taken, steps = np.zeros(len(measured), dtype=bool), np.flatnonzero(measured)
    for label, (hours, share) in LENGTHS.items():
        length, own = round(hours * steps_per_day(tower.time.values) / 24), np.zeros_like(taken)
        wanted = int(share * len(steps) / length + 0.5) if length else 0
        for start in rng.choice(steps, size=_TRIES * wanted) + 1:
            stop = start + length
            near = slice(max(start - _MARGIN, 0), stop + _MARGIN)
            free = wanted and stop < len(measured) and measured[stop] and not taken[near].any()
            if free and measured[start:stop].sum() > _LEAST_MEASURED * lead.due[start:stop].sum():
                taken[start:stop] = own[start:stop] = True
                wanted -= 1
        if own.any():
            hidden[label] = own
    return hidden
