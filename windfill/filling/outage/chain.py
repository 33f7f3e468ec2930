"""Borrowed blocks, strung together without seams and joined to whatever is known."""

from dataclasses import dataclass

import numpy as np

from windfill.arrays import Floats, Mask, Steps, Values
from windfill.filling.outage.analogs import Library, Query
from windfill.filling.pieces import Pieces
from windfill.stats.autocorrelation import Autocorrelations
from windfill.stats.circular import wrap_degrees

_FAR = 10**9  # Steps to an edge that is not there.


@dataclass(frozen=True)
class Chain:
    """Arrays of a profile's shape are shaped (column, place), or for the record (column, step)."""

    pieces: Pieces
    record: Values
    memory: Autocorrelations
    #: By column: whether it is an angle, and whether it is a level that lasts for days.
    circular: Mask
    lasting: Mask
    #: By column, the most that a join may lift a borrowed value to.
    ceilings: Floats

    def fill(self, shape: Values, columns: Steps, library: Library, query: Query) -> Steps:
        """Fill these columns of `shape` in place. Returns the step that each place came from."""
        # The offset at a seam fades as the column's memory does, which keeps its variance. Only a
        # level carries it on: in a lapse or a shear it would blur a sharp distribution.
        fading = self.memory.table[:, : library.length + 1].copy()
        fading[~self.lasting] = fading[~self.lasting].clip(max=np.linspace(1, 0, fading.shape[1]))
        starts, offsets = self._string(shape, library, query, fading[:, -1])
        block = self.pieces.blocks_of_places()
        within = np.arange(len(block)) - self.pieces.hinges[block]
        sources, edges = starts[block] + within, {}
        for column in columns.tolist():
            own, anchors = shape[column], self.pieces.anchors
            borrowed = self.record[column][sources]
            drawn = borrowed + offsets[:, column][block] * fading[column][within]
            free = anchors[np.isnan(own[anchors])]
            own[free] = own[free - 1] = drawn[free]
            # Most columns have their gaps in common.
            if (pattern := np.packbits(gaps := np.isnan(own)).tobytes()) not in edges:
                edges[pattern] = self._edges(gaps)
            own[gaps] = drawn[gaps] + self._bridged(column, own - drawn, *edges[pattern])
            if np.isfinite(ceiling := self.ceilings[column]):
                own[gaps] = np.minimum(own, np.maximum(borrowed, ceiling))[gaps]
        return sources

    def _string(
        self, shape: Values, library: Library, query: Query, decay: Values
    ) -> tuple[Steps, Values]:
        """Each block's start in the record, and its offset. All pieces advance together."""
        pieces, state = self.pieces, library.state
        places, live = np.zeros(len(pieces.hinges), int), shape[state[:, None], pieces.hinges].T
        offsets = np.zeros((len(places), len(shape)), np.float32)
        places[pieces.begins] = library.choose(query, pieces.begins, live[pieces.begins], None)
        for turn in range(1, pieces.counts.max()):
            blocks = pieces.begins[pieces.counts > turn] + turn
            before, known = places[blocks - 1], live[blocks]
            last = self.record[:, library.starts[before] + library.length].T
            last += offsets[blocks - 1] * decay
            known = np.where(np.isnan(known), last[:, state], known)
            places[blocks] = own = library.choose(query, blocks, known, before)
            last -= self.record[:, library.starts[own]].T
            last[:, self.circular] = wrap_degrees(last[:, self.circular])
            offsets[blocks] = np.where(np.isnan(last), 0, last)
        return library.starts[places], offsets

    def _edges(self, gaps: Mask) -> tuple[Steps, Steps]:
        """For each gap: rows of the known place before and after, and of their distances."""
        sides = self.pieces.neighbours(~gaps)
        return sides, np.where(sides < 0, _FAR, np.abs(sides - np.flatnonzero(gaps)))

    def _bridged(self, column: int, misses: Values, sides: Steps, away: Steps) -> Values:
        """The misses at both edges of each gap, kriged into it."""
        misses = np.nan_to_num(misses[sides], copy=False)
        misses = wrap_degrees(misses) if self.circular[column] else misses
        near, across = self.memory.at(column, away), self.memory.at(column, away[0] + away[1])
        return ((near - near[::-1] * across) * misses).sum(axis=0) / (1 - across**2)
