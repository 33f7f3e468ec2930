"""The third stage of a job: take out the readings that are to be replaced, and keep them aside."""

from collections import Counter

import numpy as np
import xarray as xr

from windfill.model.attributes import facts_of, with_facts
from windfill.model.errors import listed, option
from windfill.model.flags import Flag, Reason, is_check
from windfill.model.measurements import mast_of, step_of
from windfill.model.notes import Note
from windfill.model.tower import (
    MOMENTS,
    Tower,
    is_derived,
    is_measured,
    is_taken_out,
    maximum_within_pairs,
    pairs_of,
    readings,
)

_ONLY_OF_FILLS = ("lower", "upper", "members", *MOMENTS)
_OF_A_FILL = ("value", "flag", *_ONLY_OF_FILLS)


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
        original=readings(tower).where(is_replaced, tower.original),
        reason=causes.where(is_replaced, tower.reason),
    )
    return with_facts(cleaned, rejected=_rejected(cleaned, is_replaced))


def is_withheld(tower: Tower) -> xr.DataArray:
    """In an output as it is read: the suspects that its fill replaced."""
    is_judged_by_checks = is_check(tower.reason) | (tower.reason == int(Reason.UNKNOWN))
    return is_taken_out(tower) & is_judged_by_checks


def put_back(tower: Tower, where: xr.DataArray) -> Tower:
    """In some cells, put the readings that a log or a check took out in place of any fills."""
    is_back = where & is_taken_out(tower) & (tower.reason != int(Reason.FAILED))
    if not is_back.any():
        return tower
    is_excluded = tower.reason == int(Reason.EXCLUDED)
    return tower.assign(
        value=tower.corrected.fillna(tower.original).where(is_back, tower.value),
        original=tower.original.where(~is_back | tower.corrected.notnull()),
        reason=tower.reason.where(~(is_back & is_excluded), int(Reason.NONE)),
        flag=tower.flag.where(~(is_back & tower.has_flags), int(Flag.MEASURED)),
    ).assign({name: tower[name].where(~is_back) for name in _ONLY_OF_FILLS})


def with_earlier_fills(cleaned: Tower, stored: Tower) -> Tower:
    """A cleaned tower, with the fills that its input holds of the readings that stay out."""
    stays_out = is_withheld(stored) & is_taken_out(cleaned)
    if not stays_out.any():
        return cleaned
    return cleaned.assign(
        {name: stored[name].where(stays_out, cleaned[name]) for name in _OF_A_FILL}
    )


def with_suspects_of(filled: Tower, unfilled: Tower) -> Tower:
    """A filled tower in which the suspects that `unfilled` holds are in place again."""
    is_left = is_measured(unfilled) & ~is_measured(filled)
    restored = put_back(filled, is_left).assign(
        value=unfilled.value.where(is_left, filled.value), original=unfilled.original
    )
    return with_facts(restored, rejected=facts_of(unfilled).rejected)


def replacement_notes(tower: Tower) -> list[Note]:
    """A note on the suspects that are out of the selected channels, if there are any."""
    is_out = is_check(tower.reason) & is_taken_out(tower) & tower.selected & ~is_derived(tower)
    if not is_out.any():
        return []
    sensors = tower.channel.values[is_out.any("time").values].tolist()
    times = tower.time.values[is_out.any("channel").values]
    text = (
        f"The checks doubt {int(is_out.sum()):,} of the readings of {listed(sensors, 8)}, "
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
