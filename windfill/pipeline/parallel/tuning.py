"""Settings for a process that is windfill's own: a command or a worker, and no caller's program."""

import gc
import os
import sys
from contextlib import suppress

from windfill.pipeline.parallel.forks import allow_forks

# glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, and their bytes.
_MALLOC = {-1: 64 << 20, -3: 16 << 20}


def tune_process() -> None:
    # A fill holds BLAS to one thread anyway, and starting more only costs time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The imports make many lasting objects. Collecting often would only scan them.
    gc.set_threshold(200_000)
    allow_forks()
    if sys.platform == "linux":
        # Freed arrays and chunks are reused, and not given back to be faulted in again.
        with suppress(ImportError, OSError, AttributeError):
            import ctypes

            for setting, size in _MALLOC.items():
                ctypes.CDLL(None).mallopt(setting, size)
