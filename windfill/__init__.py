"""Fill the gaps in wind tower archives.

The names in `__all__`, here and in `windfill.plugin`, are the public Python API, with the accessor
`Dataset.windfill`. To read the source, start at `pipeline/job.py` and `filling/stages.py`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from windfill import accessor as accessor
from windfill.model.errors import WindfillError
from windfill.version import VERSION as __version__

if TYPE_CHECKING:
    from windfill.api import (
        check,
        compare,
        evaluate,
        extend,
        fill,
        find_gaps,
        open_tower,
        summarize,
        synthetic_tower,
    )

__all__ = [
    "WindfillError", "__version__", "check", "compare", "evaluate", "extend", "fill",
    "find_gaps", "open_tower", "summarize", "synthetic_tower",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command starts without xarray.
    if name not in __all__:
        raise AttributeError(f"module 'windfill' has no attribute {name!r}")
    return getattr(import_module("windfill.api"), name)


def __dir__() -> list[str]:
    return __all__
