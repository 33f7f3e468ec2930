"""An extension is drawn some weeks too far, so that its last days do not depend on its end."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from windfill.filling.pieces import ANCHOR_BLOCKS, block_length
from windfill.model.arrays import Mask
from windfill.model.flags import Fills, Flag, is_filled
from windfill.model.gaps import record_span
from windfill.model.measurements import (
    Measurements,
    channels_of,
    make_measurements,
    mast_of,
    step_of,
)
from windfill.model.options import Options


class Margins(NamedTuple):
    #: The steps added before the tower's first, and after its last.
    sizes: tuple[int, int]
    #: The tower's own steps that lie beyond the extension that was asked for.
    unasked: Mask

    @classmethod
    def of(cls, tower: Measurements, options: Options) -> Self:
        times = tower.time.values
        if not (options.start or options.end) or not (record := record_span(tower)).any():
            return cls((0, 0), np.zeros(len(times), bool))
        first, last = times[record][[0, -1]]
        start, end = np.array([options.start or first, options.end or last], times.dtype)
        size = margin_steps(tower)
        unasked = (times < min(start, first)) | (times > max(end, last))
        return cls((size * bool(start < first), size * bool(end > last)), unasked)

    def around(
        self, tower: Measurements, published: Fills, options: Options
    ) -> tuple[Measurements, Fills, Options]:
        if not any(self.sizes):
            return tower, published, options
        before, after = self.sizes
        steps = np.arange(-before, len(self.unasked) + after)
        times = tower.time.values[0] + step_of(tower) * steps
        channels = [
            replace(
                one,
                values=np.pad(one.values, self.sizes, constant_values=np.nan),
                due=np.pad(one.due, self.sizes, constant_values=True),
                suspect=np.pad(one.suspect, self.sizes),
            )
            for one in channels_of(tower)
        ]
        wider = {
            name: replace(one, flags=np.pad(one.flags, self.sizes, constant_values=Flag.NOT_DUE))
            for name, one in published.items()
        }
        start, end = (one.astype("M8[us]").item() for one in times[[0, -1]])
        options = replace(options, start=start if before else None, end=end if after else None)
        return make_measurements(mast_of(tower), times, channels), wider, options

    def without(self, fills: Fills, published: Fills) -> Fills:
        if not any(self.sizes):
            return fills
        found = {}
        for name, fill in fills.items():
            flags = fill.flags[self.sizes[0] :][: len(self.unasked)].copy()
            dropped = self.unasked & is_filled(flags)
            if name in published:
                dropped[published[name].steps] = False
            flags[dropped] = Flag.OUTSIDE_RECORD
            kept = np.pad(is_filled(flags), self.sizes)
            found[name] = fill.with_columns(flags, kept[fill.steps])
        return found


def margin_steps(tower: Measurements) -> int:
    """Enough for the piece that holds the end, and the next, whose start that one is joined to."""
    return (3 * ANCHOR_BLOCKS + 1) * block_length(tower)
