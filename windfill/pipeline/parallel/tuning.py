"""Settings for a process that is windfill's own: a command or a worker, and no caller's program."""

import gc
import os
import sys
from contextlib import suppress

from windfill.pipeline.parallel.forks import allow_forks

# glibc's M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX. Freed arrays and chunks are then
# reused by any thread, and not given back only to be faulted in again.
_MALLOC = {-1: 48 << 20, -3: 16 << 20, -8: 1}


def tune_process() -> None:
    # A fill holds BLAS to one thread anyway, and starting more only costs time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The imports make many lasting objects. Collecting often would only scan them.
    gc.set_threshold(200_000)
    allow_forks()
    for setting, value in _MALLOC.items():
        _glibc("mallopt", setting, value)


def release_memory() -> None:
    """Give back what has been freed. That pays only between the stages of a very large tower."""
    _glibc("malloc_trim", 0)


def _glibc(function: str, *arguments: int) -> None:
    with suppress(ImportError, OSError, AttributeError):
        if sys.platform == "linux":
            import ctypes

            getattr(ctypes.CDLL(None), function)(*arguments)
