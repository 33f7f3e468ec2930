"""The third stage of a job: take out the readings that are to be replaced, and keep them aside."""

from collections import Counter

import numpy as np
import xarray as xr

from windfill.model.attributes import facts_of, with_facts
from windfill.model.errors import listed, option
from windfill.model.flags import Reason, is_check
from windfill.model.measurements import mast_of, step_of
from windfill.model.notes import Note
from windfill.model.tower import Tower, is_derived, is_measured, maximum_within_pairs, pairs_of


def clean(tower: Tower, replace_suspects: bool | xr.DataArray) -> Tower:
    """Move readings of a checked tower from `value` to `original`, and leave gaps for the fill.

    What the log excludes always goes. Suspects go where `replace_suspects` is true. A u and a v,
    and the speed and direction that they make, go together.
    """
    has_reading = is_measured(tower)
    is_unwanted = (tower.reason == int(Reason.EXCLUDED)) | (
        is_check(tower.reason) & replace_suspects
    )
    causes = maximum_within_pairs(tower, tower.reason.where(is_unwanted & has_reading, 0))
    is_replaced = (causes > 0) & has_reading
    if not is_replaced.any():
        return tower
    cleaned = tower.assign(
        value=tower.value.where(~is_replaced),
        original=tower.value.where(is_replaced, tower.original),
        reason=causes.where(is_replaced, tower.reason),
    )
    return with_facts(cleaned, rejected=_rejected(cleaned, is_replaced))


def put_back(tower: Tower, where: xr.DataArray) -> Tower:
    """Undo a log's exclusions and the replacement of suspects, in some cells that have no fill."""
    is_excluded = tower.reason == int(Reason.EXCLUDED)
    is_back = tower.original.notnull() & tower.value.isnull() & where
    is_back &= is_excluded | is_check(tower.reason)
    return tower.assign(
        value=tower.original.where(is_back, tower.value),
        original=tower.original.where(~is_back),
        reason=tower.reason.where(~(is_back & is_excluded), int(Reason.NONE)),
    )


def replacement_notes(tower: Tower) -> list[Note]:
    """A note on the suspects that are out of the selected channels, if there are any."""
    is_taken_out = is_check(tower.reason) & tower.original.notnull() & ~is_measured(tower)
    is_taken_out &= tower.selected & ~is_derived(tower)
    if not is_taken_out.any():
        return []
    sensors = tower.channel.values[is_taken_out.any("time").values].tolist()
    times = tower.time.values[is_taken_out.any("channel").values]
    text = (
        f"The checks doubt {int(is_taken_out.sum()):,} of the readings of {listed(sensors, 8)}, "
        "which count as gaps. `windfill check` says why. Each is kept in its variable's "
        f"_fill_original; {option('clean', False)} leaves them in place."
    )
    if mast_of(tower):
        text = f"{mast_of(tower)}: {text}"
    return [Note("suspect", text, sensors[0], (times[0], times[-1] + step_of(tower)))]


def _rejected(tower: Tower, is_replaced: xr.DataArray) -> dict[str, Counter[str]]:
    """By channel and cause, how many readings have been taken out, these among them."""
    facts = facts_of(tower)
    rejected = {}
    for name in tower.channel.values:
        causes = tower.reason.sel(channel=name).values[is_replaced.sel(channel=name).values]
        rejected[name] = Counter(facts.rejected.get(name))
        for code, count in zip(*np.unique(causes, return_counts=True), strict=True):
            rejected[name][facts.reason_names[code]] += int(count)
    for pair in pairs_of(tower):
        rejected[pair.speed] = rejected[pair.direction] = rejected[pair.u] | rejected[pair.v]
    return rejected
