"""A first-order recurrence, x[t] = decay[t] * x[t - 1] + shock[t], for whole arrays at once.

LAPACK's banded solver does the same, but importing it from scipy takes longer than all of a
fill's recurrences do here.
"""

import numpy as np

from windfill.arrays import Floats

_BLOCK = 16  # Steps. It is fixed, so that a longer series begins with the very same bits.


def decaying_sums(decay: Floats, shocks: np.ndarray) -> Floats:
    """`shocks` is shaped (path, step), and each path starts from its first."""
    paths, length = shocks.shape
    blocks = -(-length // _BLOCK)
    padded = np.zeros((paths + 1, blocks * _BLOCK))
    padded[0, :length], padded[1:, :length] = decay, shocks
    # All blocks take their steps together, each from zero. What they inherit is added after.
    table = np.ascontiguousarray(padded.reshape(paths + 1, blocks, _BLOCK).transpose(2, 0, 1))
    kept, sums = table[:, :1], table[:, 1:]
    for step in range(1, min(_BLOCK, length)):
        sums[step] += kept[step] * sums[step - 1]
        kept[step] *= kept[step - 1]
    if blocks > 1:
        sums[..., 1:] += kept[..., 1:] * decaying_sums(kept[-1, 0], sums[-1])[:, :-1]
    return sums.transpose(1, 2, 0).reshape(paths, blocks * _BLOCK)[:, :length]
