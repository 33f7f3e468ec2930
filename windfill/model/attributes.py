"""What a tower carries beside its arrays, in the attributes of its Dataset.

site : SiteFacts
    What its input said, from `read`. `write` puts in the output's name and global attributes.
notes : tuple of Note
    What the user should know. Any stage may add some.
findings, episodes : tuple of EpisodeRecord
    What each check reported, and the runs of suspects that came of it, from `check`.
fill : FillRecord
    How it was filled, from `fill`. A tower that was only read has none.
cleaned : Tower
    Only where a fill has left suspects in place: the same tower with fills for those too.
"""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from windfill.model.episodes import EpisodeRecord
from windfill.model.flags import NAMES
from windfill.model.measurements import mast_of
from windfill.model.notes import Note
from windfill.model.options import AUTO, Options
from windfill.model.references import ReferenceFit, merge_neighbours, stored_fits
from windfill.model.tower import Tower


@dataclass(frozen=True)
class SiteFacts:
    """What the input says of a mast and its site."""

    #: Names the input in messages.
    label: str = ""
    #: Its file or folder, without the path. A Dataset has none.
    file_name: str = ""
    #: The global attributes of its latest file, or of the latest that holds fills.
    attributes: Mapping[str, Any] = field(default_factory=dict)
    #: Latitude and longitude, in degrees.
    position: tuple[float, float] | None = None
    is_utc: bool = False
    #: Whether some stamps were brought to UTC from another zone.
    has_local_stamps: bool = False
    #: How long after the start of its period a stamp lies, where CF's bounds say so.
    stamp_delay: dt.timedelta = dt.timedelta(0)
    #: Of text files: their `formats`, what was `taken` from them, and what was `assumed`.
    reading: Mapping[str, list[str]] | None = None
    #: By variable, why it is no channel.
    passed_over: Mapping[str, str] = field(default_factory=dict)
    #: By channel, how its kind was recognised.
    recognised_by: Mapping[str, str] = field(default_factory=dict)
    #: By channel and cause, how many readings were taken out.
    rejected: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    #: The channels that an earlier log has corrected, where this job's does not.
    corrected_earlier: tuple[str, ...] = ()
    #: The name of each number in `reason`.
    reason_names: Mapping[int, str] = field(default_factory=lambda: NAMES)
    #: The numbers of members that the fills in the input have.
    member_counts: frozenset[int] = frozenset()
    #: What those fills say of their references, as JSON, the latest first.
    stated_references: tuple[str, ...] = ()
    #: Whether a plugin's imputer made any of those fills.
    has_plugin_fills: bool = False
    #: In a pass, the time of the last measurement that an earlier release published, if one did.
    settled_until: np.datetime64 | None = None
    #: Whether `write` has made copies of its files, in which only the selected channels change.
    is_copied: bool = False


class ModelUsed(NamedTuple):
    name: str
    parameters: Mapping[str, Any]


@dataclass(frozen=True)
class FillRecord:
    """How a tower was filled."""

    options: Options
    generator: ModelUsed
    imputer: ModelUsed
    has_plugin_imputer: bool
    #: How well each reference fits, whether it was used or not.
    references: Sequence[ReferenceFit]
    diagnostics: Mapping[str, float | str]
    #: False once `write` has found that the input holds all of it already.
    adds_anything: bool = True


def facts_of(tower: Tower) -> SiteFacts:
    return tower.attrs["site"]


def with_facts(tower: Tower, **changes: Any) -> Tower:
    return tower.assign_attrs(site=replace(facts_of(tower), **changes))


def fill_record(tower: Tower) -> FillRecord | None:
    return tower.attrs.get("fill")


def fill_records(towers: Iterable[Tower]) -> dict[str, FillRecord]:
    """By mast, of the towers that have been filled."""
    return {mast_of(tower): tower.attrs["fill"] for tower in towers if "fill" in tower.attrs}


def with_notes(tower: Tower, notes: Iterable[Note]) -> Tower:
    return tower.assign_attrs(notes=(*tower.attrs["notes"], *notes))


def with_site_notes(towers: Sequence[Tower], notes: Iterable[Note]) -> list[Tower]:
    """With notes on the whole site, which follow those on its masts."""
    return [*towers[:-1], with_notes(towers[-1], notes)]


def site_notes(towers: Iterable[Tower]) -> list[Note]:
    """The notes of a site's towers, without repeats."""
    return list(dict.fromkeys(note for tower in towers for note in tower.attrs["notes"]))


def site_episodes(towers: Iterable[Tower]) -> list[EpisodeRecord]:
    return [episode for tower in towers for episode in tower.attrs["episodes"]]


def references_behind(tower: Tower) -> Sequence[ReferenceFit]:
    """The references that a tower's fills rest on, the published fills among them."""
    stated = [stored_fits(text, mast_of(tower)) for text in facts_of(tower).stated_references]
    stated = [fits for fits in stated if fits]
    # The latest that state the error of their mean, or else the latest of all.
    earlier = max(stated, key=_states_error, default=[])
    record = fill_record(tower)
    if record is None:
        return earlier

    fits = record.references
    if record.options.neighbours == AUTO:
        fits = merge_neighbours(fits, stated)
    if _states_error(fits) or not earlier:
        return fits
    if not fits:
        return earlier
    # This fill has made nothing from its references, so the earlier error still stands.
    error = max((fit.mean_error for fit in earlier if fit.mean_error), default=None)
    return [replace(fit, mean_error=error if fit.used else None) for fit in fits]


def _states_error(fits: Sequence[ReferenceFit]) -> bool:
    return any(fit.mean_error for fit in fits)
