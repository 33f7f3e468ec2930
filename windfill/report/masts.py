"""The towers and channels that a page shows, each joined to its fill."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windfill.arrays import Floats, Mask, Times, Values
from windfill.fills import FILLED, Fill, Fills, Flag, Flags
from windfill.gaps import from_first_to_last
from windfill.report.markup import shortened
from windfill.report.origins import NOT_CHOSEN, SUSPECT, origins_of
from windfill.report.wording import counted
from windfill.scoring.summary import in_reading_order
from windfill.tower import Channel, Kind, Tower, lead_of, mast_of, step_of

MOST_MASTS, MOST_CHANNELS = 50, 800  # With more, the tables alone would outgrow the page.
UNITS = dict.fromkeys(Kind, "m/s") | {Kind.DIRECTION: "°", Kind.TEMPERATURE: "°C"}
UNITS |= {kind: kind.units for kind in (Kind.PRESSURE, Kind.HUMIDITY)}
_FREEZING = 273.15


@dataclass(frozen=True, eq=False)
class Shown:
    """A channel and its fill, which is empty if the channel was not chosen."""

    channel: Channel
    fill: Fill

    @property
    def name(self) -> str:
        return shortened(self.channel.name)

    @cached_property
    def origins(self) -> Flags:
        return origins_of(self.channel, self.fill)

    @cached_property
    def counts(self) -> dict[int, int]:
        """The number of steps of each origin that occurs."""
        counts = np.bincount(self.origins + 1, minlength=NOT_CHOSEN + 2)[1:]
        return {origin: int(count) for origin, count in enumerate(counts) if count}

    @property
    def due(self) -> int:
        return sum(self.counts.values())

    @property
    def measured(self) -> int:
        return self.count(Flag.MEASURED, SUSPECT)

    @property
    def filled(self) -> int:
        return self.count(*FILLED)

    def count(self, *origins: int) -> int:
        return sum(self.counts.get(origin, 0) for origin in origins)

    def completed(self) -> Values:
        values = self.channel.values.copy()
        values[self.fill.steps] = self.fill.table[0]
        return values

    def in_page_units(self, values: Values) -> Floats:
        return values.astype(float) - (_FREEZING if self.channel.kind is Kind.TEMPERATURE else 0)


@dataclass(frozen=True, eq=False)
class Mast:
    tower: Tower
    channels: list[Shown]

    @property
    def name(self) -> str:
        return shortened(mast_of(self.tower))

    @property
    def times(self) -> Times:
        return self.tower.time.values

    @property
    def step(self) -> np.timedelta64:
        return step_of(self.tower)

    @cached_property
    def in_record(self) -> Mask:
        """From the first measurement of any channel to the last."""
        return from_first_to_last(~np.isnan(self.tower.value.values).all(axis=1))

    def of_kind(self, kind: Kind) -> list[Shown]:
        return [one for one in self.channels if one.channel.kind is kind]

    @cached_property
    def main(self) -> Shown:
        """The channel that the page leads with: the highest nearly complete speed, if filled."""
        speeds = self.of_kind(Kind.SPEED)
        choice = [one for one in speeds if one.filled] or speeds or self.channels[:1]
        lead = lead_of([one.channel for one in choice])
        return next(one for one in choice if one.channel is lead)


def masts_shown(towers: Sequence[tuple[Tower, Fills]]) -> tuple[list[Mast], list[str]]:
    """As many masts and channels as a page can hold, and a sentence for each cut."""
    kept, masts, cuts = towers[:MOST_MASTS], [], []
    if len(kept) < len(towers):
        cuts.append(f"Only the first {len(kept)} of {len(towers):,} masts are on this page.")
    room = max((tower.sizes["channel"] for tower, _ in kept), default=0)
    while sum(min(tower.sizes["channel"], room) for tower, _ in kept) > MOST_CHANNELS:
        room -= 1
    for tower, fills in kept:
        channels = in_reading_order(tower)[:room]
        shown = [Shown(one, fills.get(one.name) or _no_fill(one)) for one in channels]
        masts.append(Mast(tower, shown))
    if beyond := sum(max(tower.sizes["channel"] - room, 0) for tower, _ in kept):
        cuts.append(
            f"A mast shows at most {room} channels, speeds first, which leaves out "
            f"{counted(beyond, 'channel')}."
        )
    return masts, cuts


def _no_fill(channel: Channel) -> Fill:
    return Fill.empty(np.full(len(channel.values), Flag.NOT_DUE, dtype=np.int8))
