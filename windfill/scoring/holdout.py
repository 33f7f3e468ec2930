"""Hide measured stretches of a tower, fill them, and score each method against the truth."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from windfill.arrays import Mask
from windfill.errors import PluginError, WindfillError
from windfill.filling.mcp.reference import Reference
from windfill.filling.stages import fill_tower
from windfill.filling.tasks import Run, stream
from windfill.filling.usable import unusable
from windfill.notes import Note
from windfill.options import Mode, Options
from windfill.plugin import Generator
from windfill.scoring.summary import power_density
from windfill.stats.harmonics import steps_per_day
from windfill.tower import Channel, Kind, Tower, channels_of, lead_of, mast_of, without_values

#: Each length, in hours, and the share of the record that is hidden in stretches of it.
LENGTHS = {"5d": (120, 0.10), "1d": (24, 0.06), "6h": (6, 0.04), "1h": (1, 0.02)}
OUTAGE, SENSOR = "outage", "sensor gap"
_MEMBERS = 16  # The fair CRPS has no bias with few members, and each costs a draw.
_MARGIN = 6  # Steps between hidden stretches, so that each has measured edges.
# Places tried for each stretch, and the share of it that must have a truth to score by.
_TRIES, _LEAST_MEASURED = 30, 0.7
# Sector regression as analysts do it: twelve sectors, and one line for those with few rows.
_SECTORS, _FEWEST_IN_SECTOR = 12, 50


@dataclass(frozen=True)
class Evaluation:
    """`scores` has a row for each case, method and length, with the length "all" for the whole."""

    channel: str
    scores: list[dict[str, Any]]
    #: The generator with the least CRPS, as a geometric mean over the lengths.
    best: str | None
    notes: list[Note]


class _Guess(NamedTuple):
    """Rows of a fill table at every step, and the speeds that a default fill would write."""

    table: np.ndarray
    written: np.ndarray


def evaluate_tower(
    tower: Tower,
    selected: Collection[str],
    generators: Sequence[Generator],
    options: Options,
    references: Sequence[Reference],
    run: Run,
    choosing: bool = False,
) -> Evaluation:
    """`choosing` skips what the choice does not need: sensor gaps, and best estimates."""
    speeds = [one for one in channels_of(tower, Kind.SPEED) if not unusable(one)]
    lead = lead_of([one for one in speeds if one.name in selected] or speeds) if speeds else None
    hidden = _hide(tower, lead, stream(options.seed, mast_of(tower), "hide")) if lead else {}
    if lead is None or not hidden:
        raise WindfillError("There is too little measured wind to hide any. Give a longer record.")
    gone = np.logical_or.reduce(list(hidden.values()))
    mode: Mode = "draw" if choosing else "estimate"
    options = replace(options, mode=mode, members=_MEMBERS, max_gap=None, start=None, end=None)
    notes: list[Note] = []

    def attempt(given: Tower, generator: Generator, case: str) -> _Guess | None:
        try:
            filled = fill_tower(given, [lead.name], generator, options, references, {})
        except PluginError as error:
            notes.append(Note("plugin", str(error)))
            return None
        notes.extend(filled.notes)
        table = np.stack([filled.fills[lead.name].row(row)[gone] for row in range(3 + _MEMBERS)])
        return _Guess(table, table[3:] if case == OUTAGE else table[:1])

    dark = without_values(tower, gone[:, None])
    found = run([partial(attempt, dark, generator, OUTAGE) for generator in generators])
    guesses = {(OUTAGE, one.name): guess for one, guess in zip(generators, found, strict=True)}
    guesses[OUTAGE, "linear interpolation"] = linear = _interpolation(lead, gone)
    if not choosing and len(speeds) > 1:
        # Its SD and gust go with an anemometer, and so, to be safe, do all those at its height.
        own = [one for one in channels_of(tower, Kind.SD, Kind.GUST) if one.height == lead.height]
        lost = np.isin(tower.channel.values, [one.name for one in [lead, *own]])
        lame = without_values(tower, gone[:, None] & lost)
        guesses[SENSOR, "windfill"] = attempt(lame, generators[0], SENSOR)
        guesses[SENSOR, "sector regression"] = _sector_regression(tower, lead, speeds, gone)
        guesses[SENSOR, "linear interpolation"] = linear
    made = {key: one for key, one in guesses.items() if one}
    scores = _scores(made, lead.trusted[gone], {k: v[gone] for k, v in hidden.items()})
    logs = defaultdict(list)
    for row in scores:
        if row["length"] != "all" and any(row["method"] == one.name for one in generators):
            logs[row["method"]].append(np.log(row["crps"] + 1e-9))
    best = min(logs, key=lambda name: float(np.mean(logs[name])), default=None)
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


def _point(values: np.ndarray) -> _Guess:
    return _Guess(values[None], values[None])


def _interpolation(lead: Channel, gone: Mask) -> _Guess:
    known = np.flatnonzero(~np.isnan(lead.trusted) & ~gone)
    return _point(np.interp(np.flatnonzero(gone), known, lead.trusted[known]))


def _sector_regression(
    tower: Tower, lead: Channel, speeds: list[Channel], gone: Mask
) -> _Guess | None:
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
    return _point(np.maximum(values[gone], 0))


def _scores(
    guesses: dict[tuple[str, str], _Guess], truth: np.ndarray, hidden: dict[str, Mask]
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
    }


def crps(members: np.ndarray, truth: np.ndarray) -> float:
    """The fair score, E|X - y| - E|X - X'| / 2, of members shaped (member, step). Ferro (2014)."""
    count = len(members)
    gaps = np.diff(np.sort(members, axis=0), axis=0)
    # Each gap between neighbours in rank lies between this many pairs of members.
    pairs = np.arange(1, count) * np.arange(count - 1, 0, -1)
    spread = pairs @ gaps / max(count * (count - 1), 1)
    return float(np.mean(np.abs(members - truth).mean(axis=0) - spread))
