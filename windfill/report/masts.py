"""What a page shows: the station, its masts and channels, and the origin of each value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from windfill.model.arrays import Floats, Mask, Times, Values
from windfill.model.attributes import SiteFacts, facts_of
from windfill.model.flags import FILLED, LEFT, Fill, Flag, Flags, Reasons
from windfill.model.gaps import from_first_to_last
from windfill.model.measurements import (
    Channel,
    Kind,
    Measurements,
    lead_of,
    mast_of,
    step_of,
)
from windfill.model.tower import Tower, fills_of, measurements, readings
from windfill.report.folders import names_a_folder
from windfill.report.markup import counted, shortened
from windfill.resource.coverage import in_reading_order
from windfill.resource.series import FilledSeries, series_of
from windfill.resource.speeds import speed_figures

#: Two origins that the output has no flag for.
SUSPECT = 5
NOT_CHOSEN = 13
MISSING = (*LEFT, NOT_CHOSEN)

MOST_MASTS, MOST_CHANNELS = 50, 800  # With more, the tables alone would outgrow the page.
UNITS = dict.fromkeys(Kind, "m/s") | {Kind.DIRECTION: "°", Kind.TEMPERATURE: "°C"}
UNITS |= {kind: kind.units for kind in (Kind.PRESSURE, Kind.HUMIDITY)}
_FREEZING = 273.15

# The global attributes that name a station, the most telling first. Readers write "station".
_NAMING = (
    "station_name", "tower_name", "site_name", "platform_name", "station", "site",
    "location_meaning", "location_description", "title", "location", "site_id",
)  # fmt: skip


class Origin(NamedTuple):
    label: str
    colour: str


#: The hues are Okabe and Ito's, which stay apart under the common kinds of colour blindness.
#: What is left missing is black or grey.
ORIGINS: dict[int, Origin] = {
    Flag.MEASURED: Origin("Measured", "#d3dae1"),
    SUSPECT: Origin("Measured, but suspect", "#d55e00"),
    Flag.FROM_SENSORS: Origin("From other sensors", "#0072b2"),
    Flag.FROM_REFERENCE: Origin("From a reference or neighbours", "#009e73"),
    Flag.GENERATED: Origin("Generated", "#e69f00"),
    Flag.GENERATED_OUTSIDE_RECORD: Origin("Generated outside the record", "#cc79a7"),
    Flag.GAP_TOO_LONG: Origin("Left: gap too long", "#111111"),
    Flag.TOO_LITTLE_DATA: Origin("Left: too little data", "#4a4a4a"),
    Flag.OUTSIDE_RECORD: Origin("Left: outside the record", "#787878"),
    NOT_CHOSEN: Origin("Left: channel not chosen", "#a3a3a3"),
}


def origins_of(channel: Channel, fill: Fill) -> Flags:
    """A key of `ORIGINS` at each step, or `Flag.NOT_DUE`."""
    origins = np.where(channel.due, np.int8(NOT_CHOSEN), np.int8(Flag.NOT_DUE))
    origins[~np.isnan(channel.values)] = Flag.MEASURED
    origins[channel.suspect] = SUSPECT
    return np.where(fill.flags > Flag.MEASURED, fill.flags, origins)


@dataclass(frozen=True, eq=False)
class Shown:
    """A channel and its fill as the output has them. The fill is empty if it was not chosen."""

    channel: Channel
    fill: Fill
    #: The same channel as the figures take it, with a fill in place of each suspect.
    series: FilledSeries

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
    def absent(self) -> int:
        """The number of steps in files that lack the channel."""
        return int(np.count_nonzero(self.series.channel.due & ~self.channel.due))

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
    #: The filled tower, and its measurements alone.
    filled: Tower
    tower: Measurements
    #: The tower that the figures are of, with a fill in place of each suspect.
    cleaned: Tower
    channels: list[Shown]

    @property
    def facts(self) -> SiteFacts:
        return facts_of(self.filled)

    def reasons_of(self, shown: Shown) -> Reasons:
        return self.filled.reason.sel(channel=shown.channel.name).values

    @cached_property
    def readings(self) -> xr.DataArray:
        """What the sensors read, whether or not a fill has replaced it."""
        return readings(self.filled)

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
    def figures(self) -> dict[str, dict[str, Any]]:
        """By the name of each speed that has a reading, whether or not it was chosen."""
        names = [shown.channel.name for shown in self.channels]
        return {row["name"]: row for row in speed_figures(self.cleaned, names)}

    @cached_property
    def main(self) -> Shown:
        """The channel that the page leads with: the highest nearly complete speed, if filled."""
        speeds = self.of_kind(Kind.SPEED)
        choice = [one for one in speeds if one.filled] or speeds or self.channels[:1]
        lead = lead_of([one.channel for one in choice])
        return next(one for one in choice if one.channel is lead)


def masts_shown(
    towers: Sequence[Tower], cleaned: Sequence[Tower] = ()
) -> tuple[list[Mast], list[str]]:
    """As many masts and channels as a page can hold, and a sentence for each cut."""
    kept = [(measurements(filled), filled) for filled in towers[:MOST_MASTS]]
    masts = []
    cuts = []
    if len(kept) < len(towers):
        cuts.append(f"Only the first {len(kept)} of {len(towers):,} masts are on this page.")
    room = max((tower.sizes["channel"] for tower, _ in kept), default=0)
    while sum(min(tower.sizes["channel"], room) for tower, _ in kept) > MOST_CHANNELS:
        room -= 1
    for (tower, filled), cleaned_tower in zip(kept, cleaned or towers, strict=False):
        fills = fills_of(filled)
        channels = zip(in_reading_order(tower), series_of(cleaned_tower)[:room], strict=False)
        shown = [
            Shown(channel, fills.get(channel.name) or _no_fill(channel), series)
            for channel, series in channels
        ]
        masts.append(Mast(filled, tower, cleaned_tower, shown))
    if beyond := sum(max(tower.sizes["channel"] - room, 0) for tower, _ in kept):
        cuts.append(
            f"A mast shows at most {room} channels, speeds first, which leaves out "
            f"{counted(beyond, 'channel')}."
        )
    return masts, cuts


def _no_fill(channel: Channel) -> Fill:
    return Fill.empty(np.full(len(channel.values), Flag.NOT_DUE, dtype=np.int8))


def stated_name(attributes: Mapping[str, object]) -> str:
    names = (" ".join(str(attributes.get(key, "")).split()) for key in _NAMING)
    name = next((name for name in names if name and not names_a_folder(name)), "")
    return f"Station {name}" if name.isdigit() else name


def position_words(position: tuple[float, float] | None) -> str:
    if position is None:
        return ""
    north, east = position[0], (position[1] + 180) % 360 - 180
    sides = "S" if north < 0 else "N", "W" if east < 0 else "E"
    return f"{abs(north):.4f}° {sides[0]}, {abs(east):.4f}° {sides[1]}"
