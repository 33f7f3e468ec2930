"""Which of the published verdicts give way to today's.

The checks learn from the whole record, so a case at a threshold may tip either way as it grows.
That is no reason to change a file from years ago.
"""

from dataclasses import replace

import numpy as np

from windfill.io.assemble.grid import OFF_GRID
from windfill.io.assemble.site import Site
from windfill.model.arrays import Mask
from windfill.model.flags import Reason, Reasons, is_check
from windfill.model.gaps import count_in, mask_of, runs, widened
from windfill.model.tower import step_of
from windfill.service.planning import Work
from windfill.service.published import Published, changed_values

# How far from changed measurements a check may see the matter anew, and how long an episode must
# last to count as news wherever it lies: a drift shows only with the weeks that follow it.
_REACH, _LASTING = np.timedelta64(1, "D"), np.timedelta64(2, "D")


def keep_verdicts(site: Site, published: Published, work: Work) -> Site:
    """The site with the published verdicts that nothing new speaks against."""
    verdicts = dict(site.verdicts)
    for mast, today in () if work.new_log else site.verdicts.items():
        before = np.full(today.reasons.shape, Reason.UNKNOWN, dtype=np.int8)
        for key in (key for key in published.reasons if key[0] == mast):
            before[site.columns_of(key)] = published.reasons[key]
        changed, step = _new_steps(site, mast, published, work), step_of(today.tower)
        each = zip(today.reasons, before, strict=True)
        # Another version's checks may judge old data otherwise, and an upgrade refills nothing.
        stands = np.stack([standing(*one, changed, step, published.is_ours) for one in each])
        stands &= ~np.isnan(today.tower.value.values.T)
        verdicts[mast] = today.overruled(before, stands, published.reason_names)
    return replace(site, verdicts=verdicts)


def _new_steps(site: Site, mast: str, published: Published, work: Work) -> Mask:
    """A replaced reading differs from the output too, so only changed files are asked."""
    new = np.zeros(site.towers[mast].sizes["time"], dtype=bool)
    for track in (one for one in site.tracks if one.mast == mast and one.key in published.values):
        changed = changed_values(site, track, published, work)
        for part in (part for part in track.parts if part[0].name in work.changed):
            slots = site.rows_of(*part).slots
            slots = slots[slots != OFF_GRID]
            new[slots] |= changed[slots]
    return new


def standing(
    today: Reasons, published: Reasons, changed: Mask, step: np.timedelta64, lasting: bool
) -> Mask:
    """Of one channel: where its published verdict stays. `changed` is of its whole tower.

    Unless `lasting`, only changed measurements count.
    """
    differs = (today != published) & ((published == 0) | is_check(published))
    if not differs.any():
        return differs
    # Whole episodes, with any gaps in them.
    spans = runs(is_check(today) | (published > 0))
    news = count_in(spans, widened(changed, int(_REACH / step))) > 0
    flipped = differs & (is_check(today) != is_check(published))
    news |= lasting & (count_in(spans, flipped) * step >= _LASTING)
    return differs & ~mask_of(spans[news], len(today))
