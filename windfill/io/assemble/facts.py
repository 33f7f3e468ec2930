"""What a site's files say beside their values, and what they leave open."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace

from windfill.io.assemble.align import WIND
from windfill.io.assemble.site import Site, passed_over
from windfill.io.assemble.tracks import canonical_key
from windfill.io.formats.output_format import IMPUTER_ATTRIBUTE
from windfill.model.attributes import SiteFacts
from windfill.model.components import pair_names
from windfill.model.errors import listed, option
from windfill.model.flags import NAMES
from windfill.model.references import REFERENCES_ATTRIBUTE


def site_facts(site: Site) -> SiteFacts:
    """The facts that hold for all the masts of a site."""
    filled_files = [file for file in site.files if any(series.published for series in file.series)]
    stored_names = {code: name for file in site.files for code, name in file.reason_names.items()}
    references = (file.attributes.get(REFERENCES_ATTRIBUTE) for file in site.files[::-1])
    return SiteFacts(
        label=site.label,
        file_name=site.file_name,
        attributes=(filled_files or site.files)[-1].attributes,
        is_utc=site.is_utc,
        has_local_stamps=bool(_local_zones(site)),
        reading=_reading_summary(site),
        passed_over=passed_over(site.files),
        reason_names=stored_names | NAMES,
        member_counts=_member_counts(site),
        stated_references=tuple(
            dict.fromkeys(str(text) for text in references if text is not None)
        ),
        has_plugin_fills=any(IMPUTER_ATTRIBUTE in file.attributes for file in site.files),
    )


def mast_facts(site: Site, mast: str, shared: SiteFacts) -> SiteFacts:
    """The `shared` facts of the site, with those of one mast."""
    tracks = site.tracks_by_mast[mast]
    recognised_by = {track.name: track.first.meaning.why for track in tracks}
    rejected = {track.name: track.rejected for track in tracks}
    for u, v in site.pairs_of(mast):
        pair = pair_names(u.name, v.name)
        for name in (pair.speed, pair.direction):
            recognised_by[name] = f"components, by {u.first.meaning.why}"
            rejected[name] = u.rejected | v.rejected
    winds = [track for track in tracks if track.kind in WIND]
    axis = min(winds, key=lambda track: canonical_key(track, track.kind)).first.axis
    return replace(
        shared,
        position=site.position_of(mast),
        stamp_delay=dt.timedelta(milliseconds=round(axis.period * (axis.edge or 0))),
        recognised_by=recognised_by,
        rejected=rejected,
        corrected_earlier=tuple(
            track.name for track in tracks if track.key in site.corrected_earlier
        ),
    )


def _local_zones(site: Site) -> list[str]:
    zones = dict.fromkeys(series.axis.zone for track in site.tracks for _, series in track.parts)
    return [str(zone) for zone in zones if zone and str(zone) != "UTC"]


def _member_counts(site: Site) -> frozenset[int]:
    """A channel in which an earlier fill found no gap suits any number of members."""
    counts = set()
    for track in site.tracks:
        fills = [series.published for _, series in track.parts if series.published]
        if any(len(fill.steps) for fill in fills):
            counts.add(max(fill.members for fill in fills))
    return frozenset(counts)


def _reading_summary(site: Site) -> dict[str, list[str]] | None:
    """None for netCDF files and Datasets."""
    text_files = [file for file in site.files if file.reader and file.series]
    if not text_files:
        return None
    statements = list(_statements(site))
    taken = [text for is_stated, text in statements if is_stated]
    taken += [text for file in text_files for text in file.taken]
    return {
        "formats": list(dict.fromkeys(file.reader for file in text_files)),
        "taken": list(dict.fromkeys(taken)),
        "assumed": [text for is_stated, text in statements if not is_stated],
    }


def _statements(site: Site) -> Iterator[tuple[bool, str]]:
    """Each with whether it was stated, by the file, its format or the user."""
    local_zones = _local_zones(site)
    if not site.is_utc:
        yield False, f"no time zone, so stamps stay as written ({option('timezone')})"
    elif local_zones:
        yield True, f"stamps in {listed(local_zones)}, now in UTC"
    else:
        yield True, "times in UTC"

    if site.edge_name:
        yield True, f"stamps at the {site.edge_name} of their period"
    else:
        yield False, "which end of its period a stamp marks"

    in_doubt = {name for file in site.files for name in file.doubts}
    unitless = [track.name for track in site.tracks if track.first.variable in in_doubt]
    if len(unitless) < len(site.tracks):
        yield True, "units"
    if unitless:
        yield False, f"the units of {listed(unitless, 4)}, as the notes say"

    wind = [track for track in site.tracks if track.kind in ("speed", "direction", "u", "v")]
    unplaced = [track.name for track in wind if track.height is None]
    if len(unplaced) < len(wind):
        yield True, "heights"
    if unplaced:
        yield False, f"no height for {listed(unplaced, 4)} ({option('channel')})"

    position = site.position_of(site.tracks[0].mast)
    if position and len(site.masts) == 1:
        yield True, f"the position {position[0]:g}, {position[1]:g}"
    elif position:
        yield True, "the position"
