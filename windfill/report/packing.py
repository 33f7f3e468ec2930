"""Compact text for what the page's script unpacks. `unpack.js` is the other half."""

import base64
import zlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

_ESCAPE = 255


def packed(content: bytes, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> str:
    """Deflated, in base64: no character in it can end a script block."""
    compressor = zlib.compressobj(strategy=strategy)
    return base64.b64encode(compressor.compress(content) + compressor.flush()).decode("ascii")


def packed_columns(columns: Iterable[NDArray[np.integer]]) -> str:
    """Columns of whole numbers, as differences of mostly one byte each.

    A column is its length, its number of large differences, a byte for each difference, and then
    the large ones in four bytes each. The sign is the lowest bit.
    """
    parts = []
    for column in columns:
        differences = np.diff(column, prepend=0).astype(np.int64)
        folded = (differences << 1) ^ (differences >> 63)
        large = folded[folded >= _ESCAPE].astype("<u4")
        sizes = np.array([len(folded), len(large)], dtype="<u4")
        parts += [sizes.tobytes(), folded.clip(max=_ESCAPE).astype("u1").tobytes(), large.tobytes()]
    # Noise repeats no phrases, so looking only for runs is both smaller and faster.
    return packed(b"".join(parts), zlib.Z_RLE)
