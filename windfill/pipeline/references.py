"""Load a reference, and of a grid or a file of masts take the point nearest the tower."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from windfill.archive.assemble.site import Site
from windfill.archive.inputs import find_inputs, holds_netcdf
from windfill.errors import WindfillError, option
from windfill.filling.mcp.reference import Reference
from windfill.notes import Note
from windfill.options import Options
from windfill.pipeline.reading import read_unchecked
from windfill.plugin.registry import Chosen, chosen_checks
from windfill.qc.checking import check_tower
from windfill.tower import Tower


def reference_name(reference: Any, number: int) -> str:
    """A file's name without its folder, so that an output does not depend on where it was made."""
    return Path(reference).name if isinstance(reference, str) else f"Dataset {number + 1}"


@dataclass(frozen=True)
class ReferenceSite:
    """Of a grid's many points, only those that serve are checked."""

    site: Site
    checks: Chosen
    _checked: dict[str, Tower] = field(default_factory=dict)

    def tower(self, mast: str) -> Tower:
        if mast not in self._checked:
            tower = self.site.towers[mast]
            self._checked[mast] = check_tower(tower, self.checks).marked(tower)
        return self._checked[mast]


def load_references(options: Options) -> list[ReferenceSite]:
    sites = []
    plain = Options(
        duplicates=options.duplicates,
        date_order=options.date_order,
        min_quality=options.min_quality,
    )
    for number, given in enumerate(options.reference):
        name = reference_name(given, number)
        source: Any = find_inputs(given) if isinstance(given, str) else given
        # A reanalysis is in UTC, though it seldom says so. Another logger keeps the local time.
        is_text = isinstance(given, str) and not holds_netcdf(source)
        own = replace(plain, timezone=options.timezone) if is_text else plain
        site = replace(read_unchecked(source, own, label=name), label=name)
        sites.append(ReferenceSite(site, chosen_checks(options.check)))
    return sites


def nearest_towers(
    references: list[ReferenceSite], site: Site, mast: str
) -> tuple[list[Reference], list[Note]]:
    """One tower of each reference, named after it, and a note where the choice is in doubt."""
    here, found, notes = site.position_of(mast), [], []
    for reference in references:
        one = reference.site
        notes += _on_zones(site, one)
        places = {name: place for name in one.towers if (place := one.position_of(name))}
        if len(one.towers) == 1:
            found.append(Reference(one.label, reference.tower(*one.towers)))
            continue
        if len(places) < len(one.towers):
            raise WindfillError(
                f"{one.label}: it holds {len(one.towers)} masts, and does not say where they are. "
                "Give a reference with one mast."
            )
        aim = here or [sum(part) / len(part) for part in zip(*places.values(), strict=True)]
        nearest = min(places, key=lambda name: _distance(places[name], aim))
        found.append(Reference(f"{one.label} at {nearest}", reference.tower(nearest)))
        if here is None:
            text = f"{site.label} gives no latitude and longitude, so the middle point of "
            notes.append(Note("reference", f"{text}{one.label} is used."))
    return found, notes


def _on_zones(site: Site, reference: Site) -> list[Note]:
    zoned, other = (site, reference) if site.is_utc else (reference, site)
    if not zoned.is_utc or other.is_utc or not other.files[0].reader:
        return []
    text = f"{other.label} states no time zone, and {zoned.label} is in UTC. The lag between them "
    return [Note("reference", f"{text}is fitted. Name the zone with {option('timezone')}.")]


def _distance(one: Sequence[float], other: Sequence[float]) -> float:
    east = ((one[1] - other[1] + 180) % 360 - 180) * math.cos(math.radians(other[0]))
    return math.hypot(one[0] - other[0], east)
