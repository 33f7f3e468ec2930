"""Load a reference, and of a grid or a file of masts take the point nearest the tower."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from windfill.filling.references.alignment import Reference
from windfill.io.assemble.site import Site
from windfill.io.cf.reference_point import Position, ReferencePoint, distance
from windfill.io.stores.inputs import Inputs, find_inputs, holds_netcdf
from windfill.model.errors import WindfillError, option
from windfill.model.notes import Note
from windfill.model.options import Options
from windfill.model.tower import Kind, Tower, channels_of, lead_of
from windfill.pipeline.reading import read_unchecked
from windfill.plugin.registry import chosen_checks
from windfill.qc.checking import check_tower

_LEAST_SHARE = 0.5  # Of the measurements of the fullest mast. One with fewer is passed over.
_KM_PER_DEGREE, _FAR_KM = 111.2, 200  # No grid in use is so coarse.
_TOLD_SHARE = 0.01  # Any long record has some suspects. A reference's are told from this share.


def reference_name(reference: Any, number: int) -> str:
    """A file's name without its folder, so that an output does not depend on where it was made."""
    return Path(reference).name if isinstance(reference, str) else f"Dataset {number + 1}"


@dataclass(frozen=True)
class ReferenceSite:
    """It is read when it is first asked for, and of a grid only the point that serves."""

    name: str
    source: Inputs | xr.Dataset
    options: Options
    _read: dict[Position | None, tuple[Site, ReferencePoint]] = field(default_factory=dict)
    _checked: dict[str, Tower] = field(default_factory=dict)

    def near(self, aim: Position | None) -> tuple[Site, ReferencePoint]:
        whole = [(site, point) for site, point in self._read.values() if not point.name]
        if not whole and aim not in self._read:
            point = ReferencePoint(aim)
            site = read_unchecked(self.source, self.options, label=self.name, cut=point)
            self._read[aim] = replace(site, label=self.name), point
        return whole[0] if whole else self._read[aim]

    def checked(self, site: Site, mast: str) -> Tower:
        if mast not in self._checked:
            tower, checks = site.towers[mast], chosen_checks(self.options.check)
            self._checked[mast] = check_tower(tower, checks).marked(tower)
        return self._checked[mast]


def load_references(options: Options) -> list[ReferenceSite]:
    sites, kept = [], ("duplicates", "date_order", "min_quality", "check")
    plain = Options(**{name: getattr(options, name) for name in kept})
    for number, given in enumerate(options.reference):
        source: Any = find_inputs(given) if isinstance(given, str) else given
        # A reanalysis is in UTC, though it seldom says so. Another logger keeps the local time.
        is_text = isinstance(given, str) and not holds_netcdf(source)
        own = replace(plain, timezone=options.timezone) if is_text else plain
        sites.append(ReferenceSite(reference_name(given, number), source, own))
    return sites


def nearest_towers(
    references: list[ReferenceSite], site: Site, mast: str
) -> tuple[list[Reference], list[Note]]:
    """One tower of each reference, named after it, and notes on what is in doubt."""
    here, found, notes = site.position_of(mast), [], []
    for reference in references:
        one, point = reference.near(here)
        chosen, is_one_of_many = _nearest_mast(one, here), point.name or len(one.towers) > 1
        name = f"{one.label} at {chosen}" if is_one_of_many else one.label
        found.append(Reference(name, reference.checked(one, chosen)))
        notes += [*_on_zones(site, one), *_on_suspects(found[-1])]
        if is_one_of_many and here is None:
            text = f"{site.label} gives no latitude and longitude, so the middle point of "
            notes.append(Note("reference", f"{text}{one.label} is used."))
        there = one.position_of(chosen) if is_one_of_many else None
        if here and there and (away := _KM_PER_DEGREE * distance(there, here)) > _FAR_KM:
            text = (
                f"The nearest point of {one.label} with data is {away:,.0f} km from {site.label}. "
            )
            notes.append(Note("reference", f"{text}Check the positions."))
    return found, notes


def _nearest_mast(site: Site, here: Position | None) -> str:
    if len(site.towers) == 1:
        return next(iter(site.towers))
    places = {name: place for name in site.towers if (place := site.position_of(name))}
    if len(places) < len(site.towers):
        raise WindfillError(
            f"{site.label}: it holds {len(site.towers)} masts, and does not say where they are. "
            "Give a reference with one mast."
        )
    leads = {name: lead_of(channels_of(one, Kind.SPEED)) for name, one in site.towers.items()}
    counts = {name: np.count_nonzero(~np.isnan(one.values)) for name, one in leads.items()}
    full = [name for name in places if counts[name] >= _LEAST_SHARE * max(counts.values())]
    aim = here or tuple(np.mean(list(places.values()), axis=0))
    return min(full, key=lambda name: distance(places[name], aim))


def _on_suspects(reference: Reference) -> Iterator[Note]:
    for kind in (Kind.SPEED, Kind.DIRECTION):
        if channels := channels_of(reference.tower, kind):
            lead = lead_of(channels)
            share = lead.suspect.sum() / max(np.count_nonzero(~np.isnan(lead.values)), 1)
            if share >= _TOLD_SHARE:
                text = f"Reference {reference.name}: {share:.0%} of its {kind}s are suspect, "
                yield Note("reference", f"{text}and feed no fill.")


def _on_zones(site: Site, reference: Site) -> list[Note]:
    zoned, other = (site, reference) if site.is_utc else (reference, site)
    if not zoned.is_utc or other.is_utc or not other.files[0].reader:
        return []
    text = f"{other.label} states no time zone, and {zoned.label} is in UTC. The lag between them "
    return [Note("reference", f"{text}is fitted. Name the zone with {option('timezone')}.")]
