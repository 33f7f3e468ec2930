"""Hide measured stretches of a tower, fill them, and score each method against the truth."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from windfill.filling.references.alignment import Reference
from windfill.filling.result import Models
from windfill.filling.stages import fill_tower
from windfill.filling.tasks import Run, stream
from windfill.filling.usable import unusable
from windfill.model.arrays import Mask
from windfill.model.errors import PluginError, WindfillError
from windfill.model.flags import Fill
from windfill.model.gaps import from_first_to_last
from windfill.model.measurements import (
    Channel,
    Kind,
    Measurements,
    channels_of,
    lead_of,
    mast_of,
    without_values,
)
from windfill.model.notes import Note
from windfill.model.options import DEFAULT_GENERATOR, DEFAULT_IMPUTER, Mode, Options
from windfill.plugin import Generator, Imputer, load_generator, load_imputer
from windfill.resource.means import power_density
from windfill.resource.uncertainty import FillErrors
from windfill.stats.harmonics import steps_per_day

MEMBERS = 16  # The fair CRPS has no bias with few members, and each costs a draw.

# Sector regression as analysts do it: twelve sectors, and one line for those with few rows.
_SECTORS, _FEWEST_IN_SECTOR = 12, 50

LOST_MONTHS = "lost months"
_PARTS, _FEWEST_DAYS = 4, 30  # Each part is a month at least.

#: Each length, in hours, and the share of the record that is hidden in stretches of it.
LENGTHS = {"5d": (120, 0.10), "1d": (24, 0.06), "6h": (6, 0.04), "1h": (1, 0.02)}
OUTAGE, SENSOR, INTERPOLATION = "outage", "sensor gap", "linear interpolation"
_MARGIN = 6  # Steps between hidden stretches, so that each has measured edges.
# Places tried for each stretch, and the share of it that must have a truth to score by.
_TRIES, _LEAST_MEASURED = 30, 0.7


class Guess(NamedTuple):
    """Rows of a fill table at the hidden steps, and the speeds that a default fill would write."""

    table: np.ndarray
    written: np.ndarray

    @classmethod
    def of(cls, fill: Fill, gone: Mask, is_drawn: bool) -> "Guess":
        table = np.stack([fill.row(row)[gone] for row in range(len(fill.table))])
        return cls(table, table[3:] if is_drawn else table[:1])

    @classmethod
    def point(cls, values: np.ndarray) -> "Guess":
        return cls(values[None], values[None])


def score_rows(
    guesses: dict[tuple[str, str], Guess], truth: np.ndarray, hidden: dict[str, Mask]
) -> list[dict[str, Any]]:
    rows = []
    for (case, method), guess in guesses.items():
        # Methods are compared on the steps that all of them filled.
        rivals = [one.table[0] for (own, _), one in guesses.items() if own == case]
        common = ~np.isnan(truth + np.sum(rivals, axis=0))
        for length, chosen in [*reversed(hidden.items()), ("all", common)]:
            if (steps := chosen & common).any():
                figures = _figures(
                    guess.table[:, steps], guess.written[:, steps], truth[steps].astype(float)
                )
                rows.append({"case": case, "method": method, "length": length, **figures})
    return rows


def ranked(rows: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Each case and length stays in its place, and its best method comes first."""
    order = [(row["case"], row["length"]) for row in rows]
    return sorted(rows, key=lambda row: (order.index((row["case"], row["length"])), row["crps"]))


def is_contest(rows: Iterable[Mapping[str, Any]], case: str) -> bool:
    """Whether several models met in a case. A baseline, which has no interval, is none."""
    scored = (row for row in rows if row["case"] == case and row["interval_coverage"] is not None)
    return len({row["method"] for row in scored}) > 1


def _figures(table: np.ndarray, written: np.ndarray, truth: np.ndarray) -> dict[str, Any]:
    error, has_interval = table[0] - truth, len(table) > 1
    inside = has_interval and (table[1] <= truth) & (truth <= table[2])
    return {
        "steps": len(truth),
        "bias": float(error.mean()),
        "rmse": float(np.sqrt(np.mean(error**2))),
        "crps": crps(table[3:] if has_interval else table, truth),
        "interval_coverage": float(np.mean(inside)) if has_interval else None,
        "mean_speed_error": float(written.mean() / max(truth.mean(), 1e-9) - 1),
        "power_density_error": power_density(written) / max(power_density(truth), 1e-9) - 1,
        "mean_uncertainty": None,
        "mean_held": None,
    }


def crps(members: np.ndarray, truth: np.ndarray) -> float:
    """The fair score, E|X - y| - E|X - X'| / 2, of members shaped (member, step). Ferro (2014)."""
    count = len(members)
    gaps = np.diff(np.sort(members, axis=0), axis=0)
    # Each gap between neighbours in rank lies between this many pairs of members.
    pairs = np.arange(1, count) * np.arange(count - 1, 0, -1)
    spread = pairs @ gaps / max(count * (count - 1), 1)
    return float(np.mean(np.abs(members - truth).mean(axis=0) - spread))


def interpolation(lead: Channel, gone: Mask) -> Guess:
    known = np.flatnonzero(~np.isnan(lead.trusted) & ~gone)
    return Guess.point(np.interp(np.flatnonzero(gone), known, lead.trusted[known]))


def sector_regression(
    tower: Measurements, lead: Channel, speeds: list[Channel], gone: Mask
) -> Guess | None:
    """A line in each of twelve sectors, on the anemometer that correlates best."""
    target = np.where(gone, np.nan, lead.trusted)
    pairs = [(one.trusted, ~np.isnan(target + one.trusted)) for one in speeds if one is not lead]
    pairs = [
        (one, both) for one, both in pairs if both.sum() >= _FEWEST_IN_SECTOR and np.ptp(one[both])
    ]
    if not pairs:
        return None
    source, both = max(pairs, key=lambda pair: np.corrcoef(pair[0][pair[1]], target[pair[1]])[0, 1])
    values = np.polyval(np.polyfit(source[both], target[both], 1), source)
    if vanes := channels_of(tower, Kind.DIRECTION):
        sector = np.rint(lead_of(vanes).trusted * (_SECTORS / 360)) % _SECTORS
        for rows in (sector == number for number in range(_SECTORS)):
            if (rows & both).sum() >= _FEWEST_IN_SECTOR and np.ptp(source[rows & both]):
                line = np.polyfit(source[rows & both], target[rows & both], 1)
                values[rows] = np.polyval(line, source[rows])
    return Guess.point(np.maximum(values[gone], 0))


def lost_with(tower: Measurements, lead: Channel) -> Mask:
    """Its SD and gust go with an anemometer, and so, to be safe, do all those at its height."""
    own = [one for one in channels_of(tower, Kind.SD, Kind.GUST) if one.height == lead.height]
    return np.isin(tower.channel.values, [one.name for one in [lead, *own]])


def lost_months(
    tower: Measurements,
    lead: Channel,
    speeds: list[Channel],
    models: Mapping[str, Models],
    options: Options,
    references: Sequence[Reference],
    run: Run,
) -> list[dict[str, Any]]:
    """Rows of scores for the `models`, by name. With no other cup, the whole tower is lost."""
    measured, times = ~np.isnan(lead.trusted), tower.time.values
    days = measured.sum() / lead.due.mean() / steps_per_day(times)
    if days < _PARTS * _FEWEST_DAYS:
        return []
    if len(speeds) > 1:
        # Outages are left, as they are no part of the test.
        lost, options = lost_with(tower, lead), replace(options, max_gap=timedelta(0))
    else:
        start, end = times[measured][[0, -1]].astype("M8[us]").tolist()
        lost, options = np.ones(1, dtype=bool), replace(options, start=start, end=end)

    def score(number: int, steps: np.ndarray) -> list[dict[str, Any]]:
        gone = from_first_to_last(np.bincount(steps, minlength=len(times)) > 0)
        given = without_values(tower, gone[:, None] & lost)
        filled = {
            name: fill_tower(given, [lead.name], one, options, references, {})
            for name, one in models.items()
        }
        guesses = {
            (LOST_MONTHS, name): Guess.of(one.fills[lead.name], gone, len(speeds) == 1)
            for name, one in filled.items()
        }
        if rival := sector_regression(tower, lead, speeds, gone):
            guesses[LOST_MONTHS, "sector regression"] = rival
        truth, scored = lead.trusted[gone], gone.copy()
        scored[gone] = ~np.isnan(truth + sum(one.table[0] for one in guesses.values()))
        rows = score_rows(guesses, truth, {})
        own = next(one for one in channels_of(given) if one.name == lead.name)
        for row, one in zip(rows, filled.values(), strict=False):
            errors = FillErrors(given, one.fills, one.references, one.models.has_plugin_imputer)
            stated = float(errors.of_sums(own, scored)[0] / scored.sum())
            row |= {"mean_uncertainty": stated, "mean_held": abs(row["bias"]) <= stated}
        return [row | {"length": f"quarter {number}"} for row in rows]

    parts = enumerate(np.array_split(np.flatnonzero(measured), _PARTS), start=1)
    return [row for rows in run([partial(score, *part) for part in parts]) for row in rows]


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
    tower: Measurements,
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


def _hide(tower: Measurements, lead: Channel, rng: np.random.Generator) -> dict[str, Mask]:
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
