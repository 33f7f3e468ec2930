"""What was taken from a site's text files, and what they left open."""

from collections.abc import Iterator
from typing import Any

from windfill.io.assemble.site import Site
from windfill.model.errors import listed, option


def reading_summary(site: Site) -> dict[str, Any] | None:
    """None for netCDF files and Datasets."""
    files = [one for one in site.files if one.reader and one.series]
    if not files:
        return None
    facts = dict.fromkeys([*_facts(site), *((True, text) for one in files for text in one.taken)])
    taken, assumed = ([text for stated, text in facts if stated is side] for side in (True, False))
    formats = list(dict.fromkeys(one.reader for one in files))
    return {"formats": formats, "taken": taken, "assumed": assumed}


def _facts(site: Site) -> Iterator[tuple[bool, str]]:
    """Each with whether it was stated, by the file, its format or the user."""
    axes = [series.axis for track in site.tracks for _, series in track.parts]
    zones = [str(zone) for zone in dict.fromkeys(axis.zone for axis in axes) if zone]
    if not site.is_utc:
        yield False, f"no time zone, so stamps stay as written ({option('timezone')})"
    elif moved := [zone for zone in zones if zone != "UTC"]:
        yield True, f"stamps in {listed(moved)}, now in UTC"
    else:
        yield True, "times in UTC"
    if edge := site.edge_name:
        yield True, f"stamps at the {edge} of their period"
    else:
        yield False, "which end of its period a stamp marks"
    doubts = {name for one in site.files for name in one.doubts}
    unitless = [track.name for track in site.tracks if track.first.variable in doubts]
    if len(unitless) < len(site.tracks):
        yield True, "units"
    if unitless:
        yield False, f"the units of {listed(unitless, 4)}, as the notes say"
    wind = [track for track in site.tracks if track.kind in ("speed", "direction", "u", "v")]
    if any(track.height is not None for track in wind):
        yield True, "heights"
    if unplaced := [track.name for track in wind if track.height is None]:
        yield False, f"no height for {listed(unplaced, 4)} ({option('channel')})"
    if place := site.position_of(site.tracks[0].mast):
        yield True, "the position" + f" {place[0]:g}, {place[1]:g}" * (len(site.towers) == 1)
