"""The stretches in which weather is drawn, laid end to end and cut into blocks."""

from typing import NamedTuple, Self

import numpy as np

from windfill.model.arrays import Mask, Steps
from windfill.model.gaps import mask_of, runs
from windfill.model.measurements import Measurements, step_of

#: A week of hours. Weather has forgotten its start by then, and the loop over blocks stays short.
ANCHOR_BLOCKS = 168
_STEPS = (3, 60)  # In a block: enough to show a path, and few enough to keep margins small.


def block_length(tower: Measurements) -> int:
    """The steps in an hour. Shorter blocks follow the wind better, and have more seams."""
    return int(np.clip(round(np.timedelta64(1, "h") / step_of(tower)), *_STEPS))


class Pieces(NamedTuple):
    """Each piece has the row before it and the row after. A place is an index into `rows`.

    Long stretches are cut at anchors: rows that end one piece and begin the next. They lie at
    fixed times, so a piece is the same however far the stretch goes on.
    """

    rows: Steps
    firsts: Steps
    lasts: Steps
    #: The places of the anchors, as first rows. The place before is the same row.
    anchors: Steps
    #: For each piece: -1 before the record, 0 within it and 1 after.
    sides: Steps
    #: For each piece, its first block and its number of blocks.
    begins: Steps
    counts: Steps
    #: For each block, the places of its first row, which is the last of the block before, and last.
    hinges: Steps
    ends: Steps

    @classmethod
    def of(cls, tower: Measurements, unknown: Mask) -> Self:
        spans, size, length = runs(unknown), len(unknown), block_length(tower)
        apart = ANCHOR_BLOCKS * length
        inner = spans + np.array([apart // 2, -apart // 2])
        elapsed = (tower.time.values[0] - np.datetime64(0, "s")) // step_of(tower)
        cuts = np.arange(-elapsed % apart, size, apart)
        cuts = cuts[mask_of(inner[inner[:, 0] < inner[:, 1]], size)[cuts]]
        starts = np.sort(np.concatenate([np.maximum(spans[:, 0] - 1, 0), cuts]))
        stops = np.sort(np.concatenate([np.minimum(spans[:, 1], size - 1), cuts])) + 1
        sizes, (first, last) = stops - starts, np.flatnonzero(tower.in_record.values)[[0, -1]]
        firsts = np.cumsum(sizes) - sizes
        rows, lasts = np.arange(sizes.sum()) + np.repeat(starts - firsts, sizes), firsts + sizes - 1
        sides = (stops > last + 1).astype(int) - (starts < first)
        counts = np.maximum(-((1 - sizes) // length), 1)
        begins = np.cumsum(counts) - counts
        hinges = np.arange(counts.sum()) * length + np.repeat(firsts - begins * length, counts)
        ends = np.minimum(hinges + length, np.repeat(lasts, counts))
        anchors = firsts[np.isin(starts, cuts)]
        return cls(rows, firsts, lasts, anchors, sides, begins, counts, hinges, ends)

    def neighbours(self, known: Mask) -> Steps:
        """For each unknown place, rows of the known one before and after in its piece, or -1."""
        places = np.flatnonzero(~known)
        found = np.concatenate([[-1], np.flatnonzero(known), [len(known)]])
        after, piece = np.cumsum(known)[places] + 1, np.searchsorted(self.lasts, places)
        early, late = found[after - 1], found[after]
        early[early < self.firsts[piece]] = -1
        late[late > self.lasts[piece]] = -1
        return np.stack([early, late])

    def blocks_of_places(self) -> Steps:
        """A hinge counts as the end of the block before it, if there is one."""
        sizes = self.ends - self.hinges
        sizes[self.begins] += 1
        return np.repeat(np.arange(len(sizes)), sizes)
