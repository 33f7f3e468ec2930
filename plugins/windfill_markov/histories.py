"""Find the places in a record that share a history, with the states halved any number of times."""

import numpy as np
from numpy.typing import NDArray

from windfill_markov.arrays import Integers


class HistoryIndex:
    """Histories sorted by their states' interleaved bits, most significant first (Z-order).

    Halving the states drops each one's last bit, so histories that agree after any number of
    halvings lie side by side. One sorted list thus does the work of a matrix for each size.
    """

    def __init__(self, histories: Integers, places: Integers, states: int) -> None:
        #: After this many halvings there is one state.
        self.most_halvings = (states - 1).bit_length()
        keys = self._keys_of(histories)
        ranking = np.argsort(keys, kind="stable")
        self._keys = keys[ranking]
        self.places = places[ranking]
        self.distinct = 1 + int(np.count_nonzero(self._keys[1:] != self._keys[:-1]))

    def matches(self, histories: Integers, halvings: int | Integers) -> tuple[Integers, Integers]:
        """The start and stop, in `places`, of those that agree with each history."""
        dropped = (1 << halvings) - 1
        lowest, highest = self._keys_of(histories & ~dropped), self._keys_of(histories | dropped)
        return self._keys.searchsorted(lowest, "left"), self._keys.searchsorted(highest, "right")

    def nearest_matches(self, histories: Integers) -> tuple[Integers, Integers]:
        """The matches of each history after the fewest halvings that give it one."""
        start, stop = self.matches(histories, 0)
        for halvings in range(1, self.most_halvings + 1):
            lost = start == stop
            start[lost], stop[lost] = self.matches(histories[lost], halvings)
        return start, stop

    def _keys_of(self, histories: Integers) -> NDArray[np.bytes_]:
        count, order = histories.shape
        masks = (1 << np.arange(self.most_halvings, dtype=np.int16))[::-1, None]
        bits = np.empty((count, len(masks), order), bool)
        np.bitwise_and(histories[:, None, :], masks, out=bits, casting="unsafe")
        packed = np.packbits(bits.reshape(count, len(masks) * order), axis=1)
        return packed.view(f"S{packed.shape[1]}")[:, 0]
