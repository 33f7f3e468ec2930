"""Fill one tower."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from windfill.filling.cascade import Cascade
from windfill.filling.layout import Layout, unusable
from windfill.filling.references import Skill
from windfill.filling.tasks import Run, in_order
from windfill.gaps import record_span
from windfill.options import Options
from windfill.plugin import Generator, covers_year
from windfill.tower import Channel, Fill, Flag, Kind, Steps, Tower, Values


@dataclass(frozen=True)
class Filled:
    """A tower, the fill of each selected channel by name, and what the user should know."""

    tower: Tower
    fills: Mapping[str, Fill]
    generator: Generator
    notes: Sequence[str] = ()
    skills: Sequence[Skill] = ()
    diagnostics: Mapping[str, float | str] = field(default_factory=dict)


def fill_tower(
    tower: Tower,
    selected: Collection[str],
    generator: Generator,
    options: Options,
    references: Sequence[Tower] = (),
    run: Run = in_order,
) -> Filled:
    reasons = {channel.name: unusable(channel) for channel in tower.channels}
    notes = [f"{name} {reasons[name]}, so it is left alone." for name in selected if reasons[name]]
    usable = [channel for channel in tower.channels if not reasons[channel.name]]
    hopeless = np.where(record_span(tower), Flag.TOO_LITTLE_DATA, Flag.OUTSIDE_RECORD)
    nothing = np.empty((3 + options.members, 0), dtype=np.float32)
    fills = {
        one.name: _assemble(one, hopeless, nothing)
        for one in tower.channels
        if one.name in selected
    }
    if not any(channel.kind is Kind.SPEED for channel in usable):
        return Filled(
            tower, fills, generator, [*notes, "No wind speed varies, so nothing is filled."]
        )

    layout = Layout(tower, usable, selected, generator, references, options)
    columns = [column for column, channel in enumerate(usable) if channel.name in selected]
    steps = [np.flatnonzero(layout.wanted[:, column]) for column in columns]
    tables = _tables(layout, columns, steps, options, tower.name, run)
    for column, table in zip(columns, tables, strict=True):
        fills[usable[column].name] = _assemble(usable[column], layout.source_of(column), table)

    notes += [
        f"Reference {one.name} is not used: {one.reason}." for one in layout.skills if not one.used
    ]
    extended = (layout.sources[Kind.SPEED] == Flag.GENERATED_OUTSIDE_RECORD).any()
    if (options.start, options.end) != (None, None) and not layout.extension.any():
        notes.append("The record already spans those dates, so it is not extended.")
    if extended and not covers_year(tower.times[layout.live[:, layout.leads[Kind.SPEED]]]):
        notes.append(
            "The record does not cover the year, so the extension knows only the measured seasons."
        )
    if layout.outages.too_little:
        notes.append(
            f"The record is too short for {generator.name} ({layout.outages.too_little}). "
            "A simpler model fills short outages, and longer ones are left."
        )
    return Filled(tower, fills, generator, notes, layout.skills, layout.outages.model.diagnostics())


def _tables(
    layout: Layout, columns: list[int], steps: list[Steps], options: Options, name: str, run: Run
) -> list[Values]:
    """For each column: rows of value, lower limit, upper limit and members, at its steps."""
    if not layout.wanted.any():
        return [np.empty((3 + options.members, 0), dtype=np.float32) for _ in columns]
    cascade = Cascade(layout, options, name, run)

    def realise(member: int) -> list[Values]:
        if member == 0 and options.mode == "estimate":
            values = cascade.estimate
        else:
            values = cascade.draw(member, sensors_too=member > 0 or options.mode == "draw")
        return [values[own, column] for column, own in zip(columns, steps, strict=True)]

    realised = run([partial(realise, member) for member in range(options.members + 1)])
    tables = []
    for column, own, (values, *members) in zip(
        columns, steps, zip(*realised, strict=True), strict=True
    ):
        lower, upper = cascade.limits[column][:, own] if len(own) else (values, values)
        limits = cascade.physics.interval(column, values, lower, upper)
        tables.append(np.array([values, *limits, *members], dtype=np.float32))
    return tables


def _assemble(channel: Channel, source: np.ndarray, table: Values) -> Fill:
    flags = np.where(channel.due, source, Flag.NOT_DUE).astype(np.int8)
    flags[~np.isnan(channel.values)] = Flag.MEASURED
    if not channel.published:
        return Fill(flags, table)
    flags[channel.published.steps] = Flag.NOT_DUE
    return Fill(flags, table).under(channel.published)
