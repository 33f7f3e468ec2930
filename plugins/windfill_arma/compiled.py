"""The decorator of the compiled kernels, and the array type that they pass around."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable."""
    njit: Any = numba.njit
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        # numba found nowhere to write its cache, as on a read-only install.
        return njit(nogil=True, error_model="numpy")(function)
