"""Which of the published verdicts and fills stay, when a site has new data.

The checks learn from the whole record, so a case at a threshold may tip either way as it grows.
That is no reason to change a file from years ago. A fill stays unless what it rests on has changed.

What an earlier release published is *settled*. Today's checks may judge it otherwise, and today's
defaults may clean more, but its verdicts and fills stay for as long as its readings do.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from windfill.io.assemble.grid import OFF_GRID
from windfill.io.assemble.site import Site
from windfill.io.formats.output_format import stated_options
from windfill.model.arrays import Mask, Values
from windfill.model.attributes import facts_of, with_facts, with_notes
from windfill.model.components import polar_fills
from windfill.model.flags import Fill, Flag, Reason, Reasons, is_check, is_filled
from windfill.model.gaps import count_in, from_first_to_last, mask_of, runs, widened
from windfill.model.measurements import mast_of, step_of
from windfill.model.notes import Note
from windfill.model.tower import (
    Tower,
    fills_of,
    is_corrected,
    is_derived,
    is_measured,
    maximum_within_pairs,
    measured_values,
    readings,
    with_fills,
)
from windfill.qc.checking import overrule
from windfill.qc.cleaning import clean
from windfill.service.planning import Work
from windfill.service.published import Published
from windfill.stats.windows import WindowMeans

_DAY = np.timedelta64(1, "D")
# How far from changed measurements a check may see the matter anew.
_CHECK_REACH = _DAY
# An episode that lasts so long is news wherever it lies: a drift shows only with the weeks after.
_LASTING = 2 * _DAY
# How far from a changed measurement a fill from sensors is made anew.
_FILL_REACH = np.timedelta64(1, "h")
# Fewer measurements show no recalibration, however long their step.
_FEWEST_CORRECTED = 5
_UNKNOWN = np.int8(Reason.UNKNOWN)


@dataclass(frozen=True)
class Keeper:
    """Lays what was published over today's towers of a site."""

    site: Site
    published: Published
    work: Work
    #: The files of the input that are new or changed.
    changed_files: frozenset[str]

    def with_settled_verdicts(self, tower: Tower) -> tuple[Tower, xr.DataArray | bool]:
        """A tower as it is read, with the verdicts on its settled readings, and where those are."""
        before = self.published.towers.get(mast_of(tower))
        if before is None or self.published.settled_until is None:
            return tower, False
        is_settled = self._is_settled(tower, before)
        stored = _stored_reasons(before)
        is_stuck = _replaced_as_stuck(tower, before)
        stored = stored.where(~is_stuck, int(Reason.STUCK))
        is_settled |= is_stuck
        is_settled &= is_measured(tower) & ((stored == int(Reason.NONE)) | is_check(stored))
        names = {**facts_of(before).reason_names, **facts_of(tower).reason_names}
        tower = tower.assign(reason=stored.where(is_settled, tower.reason).variable)
        tower = with_facts(tower, reason_names=names, settled_until=self.published.settled_until)
        return tower, is_settled

    def keep_verdicts(self, tower: Tower) -> Tower:
        """A checked tower, with the published verdicts that nothing new speaks against."""
        before = self.published.towers.get(mast_of(tower))
        if before is None or self.work.new_log:
            return tower
        stored = _stored_reasons(before)
        # An earlier release may have read the same log otherwise.
        stays_excluded = self._is_settled(tower, before) & (stored == int(Reason.EXCLUDED))
        tower = tower.assign(reason=stored.where(stays_excluded, tower.reason).variable)
        tower = clean(tower, replace_suspects=False)

        is_new = _changed_readings(tower, before) & self._rows_of(tower, self.changed_files)
        is_new_step = is_new.any("channel").values
        today = tower.reason.where(is_check(tower.reason), 0)
        stands = [
            standing(now, then, is_new_step, step_of(tower))
            for now, then in zip(today.values.T, stored.values.T, strict=True)
        ]
        where = stored.copy(data=np.transpose(stands))
        return overrule(tower, stored, where, facts_of(before).reason_names)

    def is_free_to_clean(self, tower: Tower) -> xr.DataArray | bool:
        """False for the readings that were published in spite of a check, or before there was any.

        Options that an upgrade has migrated may clean more than they did, and the past stays.
        """
        before = self.published.towers.get(mast_of(tower))
        if before is None:
            return True
        was_left = (before.flag == int(Flag.MEASURED)) & (before.reason != int(Reason.NONE))
        return ~(was_left & (before.value == tower.value))

    def keep_fills(self, tower: Tower) -> Tower:
        """A cleaned tower, with the published fills that no new value or verdict has touched."""
        before = self.published.towers.get(mast_of(tower))
        if before is None:
            return tower
        stated = (*facts_of(tower).stated_references, *facts_of(before).stated_references)
        tower = with_facts(tower, stated_references=tuple(dict.fromkeys(stated)))

        is_changed = self._changed_values(tower, before)
        stored = _stored_reasons(before)
        has_flipped = (is_check(stored) != is_check(tower.reason)) & (stored != _UNKNOWN)
        has_flipped &= is_measured(tower) & before.is_published
        if not self.work.has_edited_log:
            is_changed &= ~self._is_settled(tower, before) | is_corrected(tower)
        is_changed_step = (is_changed | has_flipped).any("channel").values
        # New rows at the end of a record say nothing against the sensor fills before them.
        was_in_record = from_first_to_last(is_measured(before).any("channel").values)
        reach = max(int(_FILL_REACH / step_of(tower)), 1)
        is_near_change = widened(is_changed_step & was_in_record, reach)

        measured_now = measured_values(tower)
        measured_before = measured_values(before)
        published_fills = fills_of(before)
        fills = fills_of(tower)
        notes = []
        for name in before.channel.values[(before.is_published & before.has_flags).values]:
            fill = published_fills[name]
            due = tower.due.sel(channel=name).values
            values = measured_now.sel(channel=name).values
            is_recalibrated = _beside_corrections(
                values,
                measured_before.sel(channel=name).values,
                is_changed.sel(channel=name).values,
                steps_per_day=int(_DAY / step_of(tower)),
            )
            if (is_recalibrated & is_filled(fill.flags)).any():
                text = f"The measurements of {name} around some gaps were corrected, so those "
                notes.append(Note("published", f"{text}fills are made anew.", name))
            is_stale = is_recalibrated | _touched(fill, due, is_changed_step, is_near_change)
            kept = fill.only(due & np.isnan(values) & is_filled(fill.flags) & ~is_stale)
            fills[name] = kept.under(fills[name]) if name in fills else kept
        member_count = max(tower.sizes["member"], before.sizes["member"])
        tower = with_fills(tower, fills | polar_fills(tower, fills), member_count)
        return with_notes(tower, notes)

    def _is_settled(self, tower: Tower, before: Tower) -> xr.DataArray:
        """Where an earlier release published the reading that the input still holds."""
        if self.published.settled_until is None:
            return xr.zeros_like(tower.due)
        is_past = tower.time <= self.published.settled_until + step_of(tower) / 2
        is_open = _changed_readings(tower, before) | ~(before.is_published | is_derived(tower))
        return ~maximum_within_pairs(tower, is_open) & is_past

    def _changed_values(self, tower: Tower, before: Tower) -> xr.DataArray:
        """Where today's measurements differ from the published ones."""
        now = measured_values(tower)
        then = measured_values(before)
        is_changed = (now != then) & (now.notnull() | then.notnull()) & before.is_published
        # The output of a channel that is not filled still holds its excluded values.
        is_changed &= now.notnull() | before.has_flags
        # A deleted output shows no measurements, though none has changed.
        inputs = {file.name for file in self.site.files}
        deleted = inputs - self.published.current - self.changed_files
        return is_changed & ~self._rows_of(tower, frozenset(deleted))

    def _rows_of(self, tower: Tower, file_names: frozenset[str]) -> xr.DataArray:
        """The cells for which these files of the input have a row."""
        has_row = np.zeros(tower.value.shape, dtype=bool, order="F")
        for track in self.site.tracks_by_mast[mast_of(tower)]:
            column = tower.indexes["channel"].get_loc(track.name)
            for contents, series in track.parts:
                if contents.name in file_names:
                    slots = self.site.rows_of(contents, series).slots
                    has_row[slots[slots != OFF_GRID], column] = True
        return tower.due.copy(data=has_row)


def _changed_readings(tower: Tower, before: Tower) -> xr.DataArray:
    """Where today's readings differ from the published ones, whether replaced or not."""
    now = readings(tower)
    then = readings(before)
    # An earlier format does not hold what it replaced, so no change to that can show.
    was_dropped = then.isnull() & (before.reason >= int(Reason.FAILED))
    return (now != then) & (now.notnull() | then.notnull()) & ~was_dropped & before.is_published


def _replaced_as_stuck(tower: Tower, before: Tower) -> xr.DataArray:
    """The readings that `replace_stuck` took out of an output of format 1, which has no reasons.

    They are told from those that came late by their being all the same.
    """
    is_stuck = np.zeros(tower.value.shape, dtype=bool)
    if stated_options(facts_of(before).attributes).get("clean"):
        was_gap = (before.flag > int(Flag.MEASURED)) & (before.reason == _UNKNOWN)
        is_candidate = (was_gap & is_measured(tower)).values
        for column in np.flatnonzero(is_candidate.any(axis=0)):
            steps = np.flatnonzero(tower.due.values[:, column])
            for start, stop in runs(is_candidate[steps, column]):
                run = steps[start:stop]
                is_constant = np.ptp(tower.value.values[run, column]) == 0
                is_stuck[run, column] = is_constant and len(run) > 1
    return tower.due.copy(data=is_stuck)


def _stored_reasons(published: Tower) -> xr.DataArray:
    """A channel that was not filled has no verdicts."""
    return published.reason.where(published.has_flags, _UNKNOWN)


def standing(today: Reasons, published: Reasons, changed: Mask, step: np.timedelta64) -> Mask:
    """Of one channel: where its published verdict stays. `changed` is of its whole tower."""
    differs = (today != published) & ((published == 0) | is_check(published))
    if not differs.any():
        return differs
    # Whole episodes, with any gaps in them.
    spans = runs(is_check(today) | (published > 0))
    is_news = count_in(spans, widened(changed, int(_CHECK_REACH / step))) > 0
    has_flipped = differs & (is_check(today) != is_check(published))
    is_news |= count_in(spans, has_flipped) * step >= _LASTING
    return differs & ~mask_of(spans[is_news], len(today))


def _touched(fill: Fill, due: Mask, is_changed: Mask, is_near_change: Mask) -> Mask:
    """A drawn stretch goes whole if a step in it or beside it has changed. A fill from sensors goes
    if it is near a change."""
    is_drawn = is_filled(fill.flags) & (fill.flags != Flag.FROM_SENSORS)
    spans = runs(is_drawn | ~due)
    touched_spans = spans[count_in(spans, widened(is_changed, 1)) > 0]
    return np.where(is_drawn, mask_of(touched_spans, len(due)), is_near_change)


def _beside_corrections(now: Values, before: Values, is_changed: Mask, steps_per_day: int) -> Mask:
    """The gaps before or after which most of a day's measurements have other values now.

    A fill stands for the sensor as it read around the gap, however long that is.
    """
    steps = np.flatnonzero(~np.isnan(now + before))
    if not is_changed[steps].any():
        return np.zeros(len(now), dtype=bool)
    gaps = runs(np.isnan(now))
    changed_share = WindowMeans.of(is_changed[steps].astype(np.float32))
    edges = np.searchsorted(steps, gaps[:, 0])
    window = max(steps_per_day, _FEWEST_CORRECTED)
    earlier = changed_share.between(edges, edges - window)
    later = changed_share.between(edges, edges + window)
    return mask_of(gaps[np.fmax(earlier, later) > 0.5], len(now))
