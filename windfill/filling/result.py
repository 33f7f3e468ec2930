"""From the last draft to what the user gets: flags, intervals, members and notes."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from windfill.filling.draft import Draft, Member
from windfill.filling.outages.speed import OutageModel
from windfill.filling.plan import FillPlan
from windfill.filling.references.predictors import reference_notes
from windfill.filling.sensors.built_in import BuiltIn
from windfill.filling.tasks import Run
from windfill.filling.usable import left_alone, unusable
from windfill.model.arrays import Values
from windfill.model.flags import Fill, Fills, Flag
from windfill.model.gaps import record_span
from windfill.model.limits import QUANTILE_95
from windfill.model.measurements import Channel, Kind, Measurements, channels_of
from windfill.model.notes import Note
from windfill.model.options import Options
from windfill.model.references import ReferenceFit
from windfill.plugin import Generator, Imputer
from windfill.stats.harmonics import covers_year


class Models(NamedTuple):
    generator: Generator
    imputer: Imputer

    @property
    def has_plugin_imputer(self) -> bool:
        return not isinstance(self.imputer, BuiltIn)


@dataclass(frozen=True)
class FillResult:
    """The fills of the selected channels, and how they were made."""

    fills: Fills
    models: Models
    notes: Sequence[Note]
    references: Sequence[ReferenceFit] = ()
    diagnostics: Mapping[str, float | str] = field(default_factory=dict)


def left_unfilled(
    tower: Measurements, selected: Collection[str], models: Models, published: Fills, members: int
) -> FillResult:
    """The result for channels that no stage serves."""
    channels = [one for one in channels_of(tower) if one.name in selected]
    left = np.where(record_span(tower), Flag.TOO_LITTLE_DATA, Flag.OUTSIDE_RECORD).astype(np.int8)
    fills = {one.name: _flagged(one, Fill.empty(left, members), published) for one in channels}
    reasons = left_alone(tower) if channels else {}
    notes = [
        Note("left", f"{name} {reason}, so it is left alone.", name)
        for name, reason in reasons.items()
        if name in selected
    ]
    if all(map(unusable, channels_of(tower, Kind.SPEED))):
        notes.append(Note("left", "No wind speed varies, so nothing is filled."))
    return FillResult(fills, models, notes)


def within_physics(
    tower: Measurements,
    plan: FillPlan,
    draft: Draft,
    selected: Collection[str],
    published: Fills,
    options: Options,
    run: Run,
) -> Fills:
    """Realise the values that the mode asks for, and the members, and make them all possible."""
    channels = {c: one for c, one in enumerate(channels_of(tower)) if one.name in selected}
    steps = {column: plan.wanted[column] for column in channels}

    def realise(number: int) -> dict[int, Values]:
        blends = options.mode != "draw"
        if number == 0 and (options.mode == "estimate" or not draft.draws):
            values = draft.values()
        else:
            values = draft.drawn(Member(number, all_drawn=number > 0 or not blends))
        # The estimate stands where nothing could be drawn, and in a blend's brief gaps.
        undrawn = [np.isnan(values[one.steps, one.column]) for one in draft.estimates]
        for (column, own, estimates, _), stands in zip(draft.estimates, undrawn, strict=True):
            if blends and not number and plan.kinds[column] in plan.brief:
                stands |= plan.brief[plan.kinds[column]][own]
            values[own[stands], column] = estimates[stands]
        plan.physics.order_gusts(values, plan.needed)
        return {column: values[own, column] for column, own in steps.items()}

    tasks = [partial(realise, number) for number in range(options.members + 1)]
    realised, fills = run(tasks if any(map(len, plan.wanted)) else []), {}
    moments = _speed_moments(plan, draft) if realised else {}
    for column, one in channels.items():
        fill = Fill.empty(plan.sources[column], options.members)
        if len(own := steps[column]):
            values, *members = (each[column] for each in realised)
            limits = plan.physics.interval(column, values, draft.limits(column)[:, own])
            table = np.array([values, *limits, *members], dtype=np.float32)
            fill = Fill(fill.flags, table, moments.get(column))
        fills[one.name] = _flagged(one, fill, published)
    return fills


def _speed_moments(plan: FillPlan, draft: Draft) -> dict[int, Values]:
    """By column, the estimate and its SD in m/s at each step to fill, before anything is drawn."""
    estimates = draft.values()
    plan.physics.order_gusts(estimates, plan.needed)
    moments = {}
    for column, steps in enumerate(plan.wanted):
        if plan.kinds[column] is Kind.SPEED and len(steps):
            lower, upper = draft.limits(column)[:, steps]
            sds = (upper - lower) / np.float32(2 * QUANTILE_95)
            moments[column] = np.stack([estimates[steps, column], sds])
    return moments


def fill_notes(
    tower: Measurements,
    plan: FillPlan,
    generator: Generator,
    model: OutageModel,
    references: Sequence[ReferenceFit],
    options: Options,
) -> Iterator[Note]:
    lead, times = tower.channel.values[plan.speed], tower.time.values
    measured = times[~np.isnan(tower.trusted.values[:, plan.speed])]
    yield from reference_notes(references)
    if (options.start or options.end) and not plan.extension.any():
        yield Note("extension", "The record already spans those dates, so it is not extended.")
    if Flag.GENERATED_OUTSIDE_RECORD in plan.sources[plan.speed] and not covers_year(measured):
        text = "The record does not cover the year, so the extension knows only the measured "
        yield Note("extension", f"{text}seasons.", lead, (measured[0], measured[-1]))
    referenced, year = plan.sources[plan.speed] == Flag.FROM_REFERENCE, np.timedelta64(360, "D")
    if (referenced & plan.extension).any() and np.ptp(
        times[referenced | tower.in_record.values]
    ) < year:
        text = "With its references the record spans less than a year, so its long-term figures "
        yield Note("extension", f"{text}lack some seasons.", lead)
    if model.is_fallback:
        text = f"The record is too short for {generator.name} ({model.lack}). A simpler model "
        yield Note("generator", f"{text}fills short outages, and longer ones are left.", lead)


def _flagged(channel: Channel, fill: Fill, published: Fills) -> Fill:
    """`fill` has the source of a missing value at every step, measured or not."""
    flags = np.where(channel.due, fill.flags, np.int8(Flag.NOT_DUE))
    flags[~np.isnan(channel.values)] = Flag.MEASURED
    if not (kept := published.get(channel.name)):
        return replace(fill, flags=flags)
    flags[kept.steps] = Flag.NOT_DUE
    return replace(fill, flags=flags).under(kept)
