"""Load a reference, and of a grid or a file of masts take the point nearest the tower."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from windfill.archive.contents import read_contents
from windfill.archive.datasets import dataset_source
from windfill.archive.inputs import find_inputs
from windfill.archive.reading import read_site
from windfill.archive.site import Site, assemble
from windfill.errors import WindfillError
from windfill.options import Options
from windfill.tower import Tower


def reference_name(reference: Any, number: int) -> str:
    """A file's name without its folder, so that an output does not depend on where it was made."""
    return f"Dataset {number + 1}" if hasattr(reference, "data_vars") else Path(reference).name


def load_references(options: Options) -> list[Site]:
    sites, plain = [], Options(duplicates=options.duplicates, date_order=options.date_order)
    for number, reference in enumerate(options.reference):
        name = reference_name(reference, number)
        if hasattr(reference, "data_vars"):
            site = assemble(name, [read_contents(name, dataset_source(reference, name), {})], plain)
        else:
            site = read_site(find_inputs(reference), plain)
        sites.append(replace(site, label=name))
    return sites


def nearest_towers(references: list[Site], site: Site, mast: str) -> tuple[list[Tower], list[str]]:
    """One tower of each reference, named after it, and a note where the choice is in doubt."""
    here, towers, notes = _position(site, mast), [], []
    for reference in references:
        places = [_position(reference, tower.name) for tower in reference.towers]
        known = [place for place in places if place]
        if len(places) == 1:
            towers.append(replace(reference.towers[0], name=reference.label))
            continue
        if len(known) < len(places):
            raise WindfillError(
                f"{reference.label}: it holds {len(places)} masts, and does not say where they "
                "are. "
                "Give a reference with one mast."
            )
        aim = here or (
            sum(one[0] for one in known) / len(known),
            sum(one[1] for one in known) / len(known),
        )
        tower = reference.towers[min(range(len(known)), key=lambda n: _distance(known[n], aim))]
        towers.append(replace(tower, name=f"{reference.label} at {tower.name}"))
        if here is None:
            notes.append(
                f"{site.label} gives no latitude and longitude, so the middle point of "
                f"{reference.label} is used."
            )
    return towers, notes


def _position(site: Site, mast: str) -> tuple[float, float] | None:
    positions = (track.first.place.position for track in site.tracks if track.mast == mast)
    return next(filter(None, positions), None)


def _distance(one: tuple[float, float], other: tuple[float, float]) -> float:
    east = ((one[1] - other[1] + 180) % 360 - 180) * math.cos(math.radians(other[0]))
    return math.hypot(one[0] - other[0], east)
