"""Hide measured stretches of a tower, fill them, and score each method against the truth."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from windfill.arrays import Mask
from windfill.errors import PluginError, WindfillError
from windfill.filling.mcp.alignment import Reference
from windfill.filling.stages import fill_tower
from windfill.filling.tasks import Run, stream
from windfill.filling.usable import unusable
from windfill.notes import Note
from windfill.options import Mode, Options
from windfill.plugin import Generator
from windfill.scoring.lost_months import lost_months, lost_with
from windfill.scoring.rivals import interpolation, sector_regression
from windfill.scoring.scores import MEMBERS, Guess, score_rows
from windfill.stats.harmonics import steps_per_day
from windfill.tower import Channel, Kind, Tower, channels_of, lead_of, mast_of, without_values

#: Each length, in hours, and the share of the record that is hidden in stretches of it.
LENGTHS = {"5d": (120, 0.10), "1d": (24, 0.06), "6h": (6, 0.04), "1h": (1, 0.02)}
OUTAGE, SENSOR = "outage", "sensor gap"
_MARGIN = 6  # Steps between hidden stretches, so that each has measured edges.
# Places tried for each stretch, and the share of it that must have a truth to score by.
_TRIES, _LEAST_MEASURED = 30, 0.7


@dataclass(frozen=True)
class Evaluation:
    """`scores` has a row for each case, method and length, with the length "all" for the whole."""

    channel: str
    scores: list[dict[str, Any]]
    #: The generator with the least CRPS, as a geometric mean over the lengths.
    best: str | None
    notes: list[Note]


def evaluate_tower(
    tower: Tower,
    selected: Collection[str],
    generators: Sequence[Generator],
    options: Options,
    references: Sequence[Reference],
    run: Run,
    choosing: bool = False,
) -> Evaluation:
    """`choosing` skips what the choice does not need: sensor gaps, months and estimates."""
    speeds = [one for one in channels_of(tower, Kind.SPEED) if not unusable(one)]
    lead = lead_of([one for one in speeds if one.name in selected] or speeds) if speeds else None
    hidden = _hide(tower, lead, stream(options.seed, mast_of(tower), "hide")) if lead else {}
    if lead is None or not hidden:
        raise WindfillError("There is too little measured wind to hide any. Give a longer record.")
    gone = np.logical_or.reduce(list(hidden.values()))
    mode: Mode = "draw" if choosing else "estimate"
    options = replace(options, mode=mode, members=MEMBERS, max_gap=None, start=None, end=None)
    notes: list[Note] = []

    def attempt(given: Tower, generator: Generator, case: str) -> Guess | None:
        try:
            filled = fill_tower(given, [lead.name], generator, options, references, {})
        except PluginError as error:
            notes.append(Note("plugin", str(error)))
            return None
        notes.extend(filled.notes)
        return Guess.of(filled.fills[lead.name], gone, case == OUTAGE)

    dark = without_values(tower, gone[:, None])
    found = run([partial(attempt, dark, generator, OUTAGE) for generator in generators])
    guesses = {(OUTAGE, one.name): guess for one, guess in zip(generators, found, strict=True)}
    guesses[OUTAGE, "linear interpolation"] = linear = interpolation(lead, gone)
    if not choosing and len(speeds) > 1:
        lame = without_values(tower, gone[:, None] & lost_with(tower, lead))
        guesses[SENSOR, "windfill"] = attempt(lame, generators[0], SENSOR)
        guesses[SENSOR, "sector regression"] = sector_regression(tower, lead, speeds, gone)
        guesses[SENSOR, "linear interpolation"] = linear
    made = {key: one for key, one in guesses.items() if one}
    scores = score_rows(made, lead.trusted[gone], {k: v[gone] for k, v in hidden.items()})
    logs = defaultdict(list)
    for row in scores:
        if row["length"] != "all" and any(row["method"] == one.name for one in generators):
            logs[row["method"]].append(np.log(row["crps"] + 1e-9))
    best = min(logs, key=lambda name: float(np.mean(logs[name])), default=None)
    if not choosing and best:
        model = next(one for one in generators if one.name == best)
        scores += lost_months(tower, lead, speeds, model, options, references, run)
    return Evaluation(lead.name, scores, best, sorted(set(notes), key=lambda note: note.text))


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
