"""A tower's usable channels as one matrix, with the source of every missing cell decided."""

from collections.abc import Collection, Sequence

import numpy as np

from windfill.filling.outages import OutageModel
from windfill.filling.physics import drop_dissenters
from windfill.filling.references import Column, Skill, align
from windfill.filling.sources import Flags, follower_sources, wind_sources
from windfill.gaps import record_span
from windfill.options import Options
from windfill.plugin import Generator
from windfill.tower import Channel, Flag, Kind, Mask, Tower, is_filled, lead_of

_FOLLOWERS = (Kind.DIRECTION, Kind.TEMPERATURE)


def unusable(channel: Channel) -> str:
    """Why nothing can be learnt about a channel, or "" if something can."""
    if np.isnan(channel.values).all():
        return "was never measured"
    values = channel.trusted[~np.isnan(channel.trusted)]
    return "" if len(values) > 1 and values.min() < values.max() else "never varies"


class Layout:
    """Columns follow `channels`. `leads` holds the column that leads each kind of channel."""

    def __init__(
        self,
        tower: Tower,
        channels: list[Channel],
        selected: Collection[str],
        generator: Generator,
        references: Sequence[Tower],
        options: Options,
    ) -> None:
        self.times, self.channels = tower.times, channels
        self.kinds = [channel.kind for channel in channels]
        self.measured = np.stack([channel.trusted for channel in channels], axis=1)
        drop_dissenters(self.measured, channels)
        self.live = ~np.isnan(self.measured)
        self.leads: dict[Kind, int] = {}
        for kind in (Kind.SPEED, *_FOLLOWERS):
            if peers := [channel for channel in channels if channel.kind is kind]:
                lead = lead_of([one for one in peers if one.name in selected] or peers)
                self.leads[kind] = [channel.name for channel in channels].index(lead.name)
        vanes = [column for column, kind in enumerate(self.kinds) if kind is Kind.DIRECTION]
        self.vanes = sorted(
            vanes, key=lambda c: (c != self.leads[Kind.DIRECTION], -(channels[c].height or 0))
        )

        speeds = self.measured[:, self.leads[Kind.SPEED]].copy()
        self.outages = OutageModel(generator, tower.times, speeds)
        aligned = [align(reference, tower.times, speeds) for reference in references]
        self.skills: list[Skill] = [skill for skill, _ in aligned]
        self.references: list[list[Column]] = [
            columns
            for skill, columns in sorted(aligned, key=lambda one: -(one[0].correlation or 0))
            if skill.used
        ]
        self.sources = self._sources(tower, options)

        #: The cells to fill. `start` holds the measurements and the fills that stay.
        self.wanted = np.zeros_like(self.live)
        self.start = self.measured
        if any(channel.published for channel in channels):
            self.start = self.measured.copy()
        for column, channel in enumerate(channels):
            if channel.published:
                self.start[channel.published.steps, column] = channel.published.table[0]
            if channel.name in selected:
                lacking = channel.missing & np.isnan(self.start[:, column])
                self.wanted[:, column] = lacking & is_filled(self.source_of(column))

    def source_of(self, column: int) -> Flags:
        return self.sources[self.kinds[column] if self.kinds[column] in _FOLLOWERS else Kind.SPEED]

    def _sources(self, tower: Tower, options: Options) -> dict[Kind, Flags]:
        record, extension = record_span(tower), np.zeros(len(self.times), dtype=bool)
        first, last = self.times[record][[0, -1]]
        if options.start is not None:
            extension |= (self.times >= options.start) & (self.times < first)
        if options.end is not None:
            extension |= (self.times <= options.end) & (self.times > last)
        self.extension = extension
        longest = np.inf if options.max_gap is None else options.max_gap / tower.step
        due = self.channels[self.leads[Kind.SPEED]].due
        live = self._any_live(Kind.SPEED, Kind.GUST)
        # A record cannot vouch for a gap longer than itself.
        feasible = live.sum() / (2 if self.outages.too_little else 1)
        wind = wind_sources(
            live, due, self._referenced(Kind.SPEED), record, extension, longest, feasible
        )
        if self.outages.too_little:
            wind[wind == Flag.GENERATED_OUTSIDE_RECORD] = Flag.TOO_LITTLE_DATA
        sources = {Kind.SPEED: wind}
        for kind in self.leads.keys() & _FOLLOWERS:
            live, due = self._any_live(kind), self.channels[self.leads[kind]].due
            sources[kind] = follower_sources(
                wind, live, due, self._referenced(kind), longest, live.sum()
            )
            sources[kind][~record & (sources[kind] == Flag.GENERATED)] = (
                Flag.GENERATED_OUTSIDE_RECORD
            )
        return sources

    def _any_live(self, *kinds: Kind) -> Mask:
        return np.logical_or.reduce(self.live[:, [kind in kinds for kind in self.kinds]], axis=1)

    def _referenced(self, kind: Kind) -> Mask:
        covered = np.zeros(len(self.times), dtype=bool)
        for columns in self.references:
            if own := [column.values for column in columns if column.kind is kind]:
                covered |= ~np.isnan(own[0]) & ~np.isnan(columns[0].values)
        return covered
