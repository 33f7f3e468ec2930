"""Cross-validation: hide measured stretches of a tower, fill them, and score each method."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from windfill.filling.references.alignment import Reference
from windfill.filling.result import FillResult, Models
from windfill.filling.stages import fill_tower
from windfill.filling.tasks import Run, stream
from windfill.filling.usable import unusable
from windfill.model.arrays import Mask, Steps
from windfill.model.errors import PluginError, WindfillError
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
from windfill.resource.uncertainty import FillErrors
from windfill.scoring.baselines import (
    INTERPOLATION,
    SECTOR_REGRESSION,
    interpolation,
    sector_regression,
)
from windfill.scoring.scores import (
    Prediction,
    ScoreRow,
    Trial,
    best_method,
    is_comparable,
    score_rows,
)
from windfill.stats.harmonics import steps_per_day

# The three cases.
OUTAGE = "outage"
SENSOR = "sensor gap"
LOST_MONTHS = "lost months"

#: Each length, in hours, and the share of the record that is hidden in stretches of it.
LENGTHS = {"5d": (120, 0.10), "1d": (24, 0.06), "6h": (6, 0.04), "1h": (1, 0.02)}
# The fair CRPS has no bias with few members, and each costs a draw.
_MEMBERS = 16
# Steps between hidden stretches, so that each has measured edges.
_MARGIN_STEPS = 6
# Places that are tried for each stretch.
_TRIES = 30
# The share of a stretch that must have a truth to score by.
_LEAST_MEASURED = 0.7
_QUARTERS = 4
# Each lost quarter of the record is a month at least.
_FEWEST_QUARTER_DAYS = 30


class Entrants(NamedTuple):
    """By the names that their scores get. Generators fill outages, and imputers sensor gaps."""

    generators: Mapping[str, Generator]
    imputers: Mapping[str, Imputer]


@dataclass(frozen=True)
class Evaluation:
    """`scores` has a row for each case, method and length, with the length "all" for the whole."""

    channel: str
    scores: list[ScoreRow]
    #: The generator and the imputer with the least CRPS, as a geometric mean over the lengths.
    best: str | None
    best_imputer: str | None
    notes: list[Note]


@dataclass(frozen=True)
class _Experiment:
    """A tower whose lead speed is to be hidden and filled."""

    tower: Measurements
    lead: Channel
    #: The usable speeds, with the lead.
    speeds: Sequence[Channel]
    options: Options
    references: Sequence[Reference]

    @property
    def has_other_cups(self) -> bool:
        return len(self.speeds) > 1

    def without(self, is_hidden: Mask, is_outage: bool) -> Measurements:
        """The tower with a gap in every channel, or else in the lead's anemometer alone."""
        if is_outage:
            return without_values(self.tower, is_hidden[:, None])
        # Its SD and gust go with an anemometer, and so, to be safe, do all those at its height.
        statistics = channels_of(self.tower, Kind.SD, Kind.GUST)
        names = [channel.name for channel in statistics if channel.height == self.lead.height]
        is_lost = np.isin(self.tower.channel.values, [self.lead.name, *names])
        return without_values(self.tower, is_hidden[:, None] & is_lost)

    def fill(self, given: Measurements, models: Models, is_outage: bool) -> FillResult:
        # The record's own outages are no part of a test of sensor gaps.
        options = self.options if is_outage else replace(self.options, max_gap=timedelta(0))
        return fill_tower(given, [self.lead.name], models, options, self.references, {})

    def sector_regression(self, is_hidden: Mask) -> Prediction | None:
        return sector_regression(self.tower, self.lead, self.speeds, is_hidden)


def evaluate_tower(
    tower: Measurements,
    selected: Collection[str],
    entrants: Entrants,
    options: Options,
    references: Sequence[Reference],
    run: Run,
    choosing: bool = False,
) -> Evaluation:
    """Score the entrants and the baselines on the lead of the selected speeds.

    `choosing` skips what the choice `auto` does not need: the lost months, and the estimates.
    """
    too_little = WindfillError(
        "There is too little measured wind to hide any. Give a longer record."
    )
    speeds = [speed for speed in channels_of(tower, Kind.SPEED) if not unusable(speed)]
    if not speeds:
        raise too_little
    lead = lead_of([speed for speed in speeds if speed.name in selected] or speeds)
    stretches = _stretches_to_hide(tower, lead, stream(options.seed, mast_of(tower), "hide"))
    if not stretches:
        raise too_little

    mode: Mode = "draw" if choosing else "estimate"
    options = replace(options, mode=mode, members=_MEMBERS, max_gap=None, start=None, end=None)
    experiment = _Experiment(tower, lead, speeds, options, references)
    if not experiment.has_other_cups:
        entrants = entrants._replace(imputers={})
    is_hidden = np.logical_or.reduce(list(stretches.values()))
    predictions, notes = _predictions(experiment, entrants, is_hidden, run)
    shortest_first = {length: stretches[length][is_hidden] for length in reversed(stretches)}
    scores = score_rows(predictions, lead.trusted[is_hidden], shortest_first)
    best = best_method(scores, OUTAGE, entrants.generators)
    best_imputer = best_method(scores, SENSOR, entrants.imputers)

    if best and not choosing:
        working = {
            name: imputer
            for name, imputer in entrants.imputers.items()
            if Trial(SENSOR, name) in predictions
        }
        imputers = working or {DEFAULT_IMPUTER: load_imputer(DEFAULT_IMPUTER)}
        models = {name: Models(entrants.generators[best], imputers[name]) for name in imputers}
        scores += _lost_months(experiment, models, run)
    notes = sorted(set(notes), key=lambda note: note.text)
    return Evaluation(lead.name, scores, best, best_imputer, notes)


def _stretches_to_hide(
    tower: Measurements, lead: Channel, rng: np.random.Generator
) -> dict[str, Mask]:
    """For each length that the record has room for, stretches at random between measured edges."""
    is_measured = ~np.isnan(lead.trusted)
    measured_steps = np.flatnonzero(is_measured)
    is_taken = np.zeros_like(is_measured)

    def can_hide(start: int, stop: int) -> bool:
        if stop >= len(is_measured) or not is_measured[stop]:
            return False
        if is_taken[max(start - _MARGIN_STEPS, 0) : stop + _MARGIN_STEPS].any():
            return False
        return bool(is_measured[start:stop].sum() > _LEAST_MEASURED * lead.due[start:stop].sum())

    stretches = {}
    for label, (hours, share) in LENGTHS.items():
        length = round(hours * steps_per_day(tower.time.values) / 24)
        wanted_count = int(share * len(measured_steps) / length + 0.5) if length else 0
        is_hidden = np.zeros_like(is_measured)
        for start in rng.choice(measured_steps, size=_TRIES * wanted_count) + 1:
            if wanted_count and can_hide(start, start + length):
                is_hidden[start : start + length] = True
                is_taken[start : start + length] = True
                wanted_count -= 1
        if is_hidden.any():
            stretches[label] = is_hidden
    return stretches


def _predictions(
    experiment: _Experiment, entrants: Entrants, is_hidden: Mask, run: Run
) -> tuple[dict[Trial, Prediction], list[Note]]:
    """What each entrant and baseline makes of the hidden steps. A plugin that fails gets a note."""
    notes: list[Note] = []

    def predict(case: str, models: Models) -> Prediction | None:
        is_outage = case == OUTAGE
        try:
            filled = experiment.fill(experiment.without(is_hidden, is_outage), models, is_outage)
        except PluginError as error:
            notes.append(Note("plugin", str(error)))
            return None
        notes.extend(filled.notes)
        return Prediction.of_fill(filled.fills[experiment.lead.name], is_hidden, is_outage)

    defaults = Models(load_generator(DEFAULT_GENERATOR), load_imputer(DEFAULT_IMPUTER))
    trials = {}
    for name, generator in entrants.generators.items():
        trials[Trial(OUTAGE, name)] = defaults._replace(generator=generator)
    for name, imputer in entrants.imputers.items():
        trials[Trial(SENSOR, name)] = defaults._replace(imputer=imputer)
    results = run([partial(predict, trial.case, models) for trial, models in trials.items()])

    attempts = dict(zip(trials, results, strict=True))
    if entrants.imputers:
        attempts[Trial(SENSOR, SECTOR_REGRESSION)] = experiment.sector_regression(is_hidden)
    for case in {trial.case for trial in trials}:
        attempts[Trial(case, INTERPOLATION)] = interpolation(experiment.lead, is_hidden)
    by_case = sorted(attempts.items(), key=lambda attempt: attempt[0].case)
    return {trial: prediction for trial, prediction in by_case if prediction}, notes


def _lost_months(experiment: _Experiment, models: Mapping[str, Models], run: Run) -> list[ScoreRow]:
    """Hide each quarter of the lead's measurements in turn. A short record gives no rows."""
    lead = experiment.lead
    times = experiment.tower.time.values
    measured_steps = np.flatnonzero(~np.isnan(lead.trusted))
    days = len(measured_steps) / lead.due.mean() / steps_per_day(times)
    if days < _QUARTERS * _FEWEST_QUARTER_DAYS:
        return []
    if not experiment.has_other_cups:
        # The whole tower is lost, so the first and the last quarter are extensions.
        start, end = times[measured_steps[[0, -1]]].astype("datetime64[us]").tolist()
        experiment = replace(experiment, options=replace(experiment.options, start=start, end=end))

    quarters = np.array_split(measured_steps, _QUARTERS)
    results = run([partial(_lost_quarter, experiment, models, steps) for steps in quarters])
    return [
        row | {"length": f"quarter {number}"}
        for number, rows in enumerate(results, start=1)
        for row in rows
    ]


def _lost_quarter(
    experiment: _Experiment, models: Mapping[str, Models], steps: Steps
) -> list[ScoreRow]:
    """A row for each method. A model's also says whether its mean was as certain as it claimed."""
    lead = experiment.lead
    is_outage = not experiment.has_other_cups
    is_hidden = np.zeros(len(lead.values), dtype=bool)
    is_hidden[steps[0] : steps[-1] + 1] = True
    given = experiment.without(is_hidden, is_outage)
    results = {name: experiment.fill(given, models[name], is_outage) for name in models}

    predictions = {
        Trial(LOST_MONTHS, name): Prediction.of_fill(result.fills[lead.name], is_hidden, is_outage)
        for name, result in results.items()
    }
    baseline = experiment.sector_regression(is_hidden)
    if baseline:
        predictions[Trial(LOST_MONTHS, SECTOR_REGRESSION)] = baseline
    truth = lead.trusted[is_hidden]
    rows = score_rows(predictions, truth, lengths={})

    is_scored = is_hidden.copy()
    is_scored[is_hidden] = is_comparable(predictions.values(), truth)
    given_lead = next(channel for channel in channels_of(given) if channel.name == lead.name)
    # The baseline's row is the last, and states no uncertainty.
    for row, result in zip(rows, results.values(), strict=False):
        errors = FillErrors(
            given, result.fills, result.references, result.models.has_plugin_imputer
        )
        uncertainty = float(errors.of_sums(given_lead, is_scored)[0] / is_scored.sum())
        row["mean_uncertainty"] = uncertainty
        row["mean_held"] = abs(row["bias"]) <= uncertainty
    return rows
