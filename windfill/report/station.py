"""What a page says of a site beside its values: its name, where it is, and why data was lost."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from windfill.reasons import NAMES, Reason, Reasons
from windfill.report.masts import Mast, Shown
from windfill.tower import mast_of

# The global attributes that name a station, the most telling first. Readers write "station".
_NAMING = (
    "station_name", "tower_name", "site_name", "platform_name", "station", "site",
    "location_meaning", "location_description", "title", "location", "site_id",
)  # fmt: skip


@dataclass(frozen=True)
class Station:
    name: str
    #: The file or folder that the page is of.
    source: str = ""
    #: By mast: its latitude and longitude, and each value's reason, shaped (channel, time).
    positions: Mapping[str, tuple[float, float] | None] = field(default_factory=dict)
    reasons: Mapping[str, Reasons] = field(default_factory=dict)
    reason_names: Mapping[int, str] = field(default_factory=lambda: NAMES)
    is_utc: bool = False

    def reasons_of(self, mast: Mast, shown: Shown) -> Reasons:
        if (stated := self.reasons.get(mast_of(mast.tower))) is None:
            return np.full(len(mast.times), Reason.UNKNOWN, dtype=np.int8)
        return stated[mast.tower.indexes["channel"].get_loc(shown.channel.name)]


def stated_name(attributes: Mapping[str, object]) -> str:
    names = (" ".join(str(attributes.get(key, "")).split()) for key in _NAMING)
    name = next(filter(None, names), "")
    return f"Station {name}" if name.isdigit() else name


def position_words(position: tuple[float, float] | None) -> str:
    if position is None:
        return ""
    north, east = position[0], (position[1] + 180) % 360 - 180
    sides = "S" if north < 0 else "N", "W" if east < 0 else "E"
    return f"{abs(north):.4f}° {sides[0]}, {abs(east):.4f}° {sides[1]}"
