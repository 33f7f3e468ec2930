"""The series from elsewhere that a job may use: references, and neighbours.

Of a reference that is a grid, or a file of several masts, the point nearest each tower serves.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from windfill.filling.references.absurd import without_absurd_spells
from windfill.filling.references.alignment import Reference
from windfill.filling.references.homogeneity import without_steps
from windfill.filling.references.offers import Neighbours, masts_as_neighbours
from windfill.io.assemble.towers import read
from windfill.io.cf.reference_point import Position, ReferencePoint, distance
from windfill.io.formats.output_format import reference_names
from windfill.io.stores.inputs import Inputs, find_inputs, holds_netcdf
from windfill.model.attributes import SiteFacts, facts_of, fill_records
from windfill.model.errors import WindfillError, option
from windfill.model.measurements import Kind, Measurements, channels_of, lead_of, mast_of
from windfill.model.notes import Note
from windfill.model.options import AUTO, Options
from windfill.model.tower import Tower, measurements
from windfill.pipeline.reading import open_site
from windfill.plugin.registry import chosen_checks
from windfill.qc.checking import check

# A mast of a reference is passed over with less than this share of the fullest's measurements.
_LEAST_SHARE = 0.5
_KM_PER_DEGREE = 111.2
# No grid in use is so coarse.
_FAR_KM = 200
# Any long record has some suspects. Those of a reference are noted from this share up.
_NOTED_SUSPECT_SHARE = 0.01


class _Part(NamedTuple):
    """What was read of a reference: all its masts, or one point of its grid."""

    towers: list[Tower]
    is_grid_point: bool


@dataclass
class ReferenceSite:
    """One reference. It is read when first asked for, and of a grid only the points that serve."""

    name: str
    source: Inputs | xr.Dataset
    options: Options
    _parts: dict[Position | None, _Part] = field(default_factory=dict)
    _checked: dict[str, Measurements] = field(default_factory=dict)

    def part_near(self, position: Position | None) -> _Part:
        for part in self._parts.values():
            if not part.is_grid_point:
                return part
        if position not in self._parts:
            point = ReferencePoint(position)
            site = open_site(self.source, self.options, label=self.name, cut=point)
            self._parts[position] = _Part(read(site), is_grid_point=bool(point.name))
        return self._parts[position]

    def nearest(self, served: SiteFacts) -> tuple[Reference, list[Note]]:
        """Its mast or point that lies nearest the served tower, and notes on what is in doubt."""
        part = self.part_near(served.position)
        tower = self._nearest_tower(part.towers, served.position)
        mast = mast_of(tower)
        if mast not in self._checked:
            self._checked[mast] = measurements(check(tower, chosen_checks(self.options.check)))
        is_one_of_many = part.is_grid_point or len(part.towers) > 1
        name = f"{self.name} at {mast}" if is_one_of_many else self.name
        reference = Reference(name, self._checked[mast])

        facts = replace(facts_of(tower), label=self.name)
        notes = [*_zone_notes(served, facts), *_suspect_notes(reference)]
        if is_one_of_many:
            notes += _position_notes(served, facts)
        return reference, notes

    def _nearest_tower(self, towers: list[Tower], position: Position | None) -> Tower:
        if len(towers) == 1:
            return towers[0]
        positions = [facts_of(tower).position for tower in towers]
        known = [position for position in positions if position]
        if len(known) < len(towers):
            raise WindfillError(
                f"{self.name}: it holds {len(towers)} masts, and does not say where they are. "
                "Give a reference with one mast."
            )
        aim = position or tuple(np.mean(known, axis=0))
        counts = [_speed_count(tower) for tower in towers]
        full = [
            number for number, count in enumerate(counts) if count >= _LEAST_SHARE * max(counts)
        ]
        return towers[min(full, key=lambda number: distance(known[number], aim))]


@dataclass(frozen=True)
class References:
    """All that may help a site's towers from outside."""

    sites: Sequence[ReferenceSite]
    #: Whether the record is to grow to span the references.
    is_spanned: bool = False
    neighbours: Neighbours | None = None
    #: Whether absurd spells and steps are taken out. They are unless all checks are off.
    is_screened: bool = True

    def near(self, tower: Tower) -> tuple[list[Reference], list[Note]]:
        """One series of each reference, then any neighbours, and notes on what is in doubt."""
        references = []
        notes = []
        for site in self.sites:
            reference, doubts = site.nearest(facts_of(tower))
            references.append(reference)
            notes += doubts
        neighbours = self.neighbours(mast_of(tower)) if self.neighbours else []
        if self.is_screened:
            references, absurd_notes = without_absurd_spells(references)
            neighbours, neighbour_notes = without_absurd_spells(neighbours)
            references, step_notes = without_steps(references, measurements(tower))
            notes += [*absurd_notes, *neighbour_notes, *step_notes]
        return [*references, *neighbours], notes

    def with_masts_of(self, towers: Sequence[Tower], options: Options) -> Self:
        """With the masts of a site as each other's neighbours, if the options ask for that."""
        if options.neighbours != AUTO:
            return self
        return replace(self, neighbours=masts_as_neighbours(towers))

    def with_span(self, options: Options) -> Options:
        """The options with the references' first and last time, if the record is to span them."""
        if not self.is_spanned:
            return options
        towers = [tower for site in self.sites for tower in site.part_near(None).towers]
        if not towers:
            ways = f"{option('start')}, {option('end')} or a {option('reference')} to span"
            raise WindfillError(f"Say how far to extend, with {ways}.")
        start = min(tower.time.values[0] for tower in towers)
        end = max(tower.time.values[-1] for tower in towers)
        return replace(options, start=start.item(), end=end.item())

    def check_span_served(self, filled: Sequence[Tower]) -> None:
        """An extension over its references' years must not be made without them."""
        records = fill_records(filled).values()
        fits = [fit for record in records for fit in record.references if not fit.neighbours]
        if self.is_spanned and fits and not any(fit.used for fit in fits):
            raise WindfillError(
                f"{facts_of(filled[0]).label}: it cannot be extended over {fits[0].name}, as "
                f"{fits[0].reason}. Give another reference, or {option('start')} or "
                f"{option('end')} to generate instead."
            )


def load_references(options: Options, extend: bool = False) -> References:
    """The references that the options name. An extension with neither end is to span them."""
    reading_options = Options(
        duplicates=options.duplicates,
        date_order=options.date_order,
        min_quality=options.min_quality,
        check=options.check,
    )
    sites = []
    for name, given in zip(reference_names(options), options.reference, strict=True):
        source = find_inputs(given) if isinstance(given, str) else given
        # A reanalysis is in UTC, though it seldom says so. Another logger keeps the local time.
        is_text = isinstance(source, Inputs) and not holds_netcdf(source)
        timezone = options.timezone if is_text else None
        sites.append(ReferenceSite(name, source, replace(reading_options, timezone=timezone)))
    is_spanned = extend and not (options.start or options.end)
    return References(sites, is_spanned, is_screened=bool(options.check.get("all", 1)))


def _speed_count(tower: Tower) -> int:
    """How many measurements its lead speed has, whatever an earlier fill made of them."""
    unjudged = measurements(tower.assign(reason=xr.zeros_like(tower.reason)))
    lead = lead_of(channels_of(unjudged, Kind.SPEED))
    return int(np.count_nonzero(~np.isnan(lead.values)))


def _position_notes(served: SiteFacts, reference: SiteFacts) -> Iterator[Note]:
    if served.position is None:
        yield Note(
            "reference",
            f"{served.label} gives no latitude and longitude, so the middle point of "
            f"{reference.label} is used.",
        )
    elif reference.position:
        distance_km = _KM_PER_DEGREE * distance(reference.position, served.position)
        if distance_km > _FAR_KM:
            yield Note(
                "reference",
                f"The nearest point of {reference.label} with data is {distance_km:,.0f} km from "
                f"{served.label}. Check the positions.",
            )


def _suspect_notes(reference: Reference) -> Iterator[Note]:
    for kind in (Kind.SPEED, Kind.DIRECTION):
        channels = channels_of(reference.tower, kind)
        if not channels:
            continue
        lead = lead_of(channels)
        share = lead.suspect.sum() / max(np.count_nonzero(~np.isnan(lead.values)), 1)
        if share >= _NOTED_SUSPECT_SHARE:
            yield Note(
                "reference",
                f"Reference {reference.name}: {share:.0%} of its {kind}s are suspect, and feed no "
                "fill.",
            )


def _zone_notes(served: SiteFacts, reference: SiteFacts) -> Iterator[Note]:
    for zoned, other in ((served, reference), (reference, served)):
        is_text = other.reading is not None
        if zoned.is_utc and is_text and not other.is_utc:
            yield Note(
                "reference",
                f"{other.label} states no time zone, and {zoned.label} is in UTC. The lag between "
                f"them is fitted. Name the zone with {option('timezone')}.",
            )
