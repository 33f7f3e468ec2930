"""Fill the gaps in wind tower archives.

The names in `__all__`, here and in `windfill.plugin`, are the public Python API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from windfill.errors import WindfillError
from windfill.version import VERSION as __version__

if TYPE_CHECKING:
    from windfill.api import compare, evaluate, extend, fill, find_gaps, summarize
    from windfill.synthetic import synthetic_tower

__all__ = [
    "WindfillError",
    "__version__",
    "compare",
    "evaluate",
    "extend",
    "fill",
    "find_gaps",
    "summarize",
    "synthetic_tower",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command starts without xarray.
    if name not in __all__:
        raise AttributeError(f"module 'windfill' has no attribute {name!r}")
    return getattr(
        import_module("windfill.synthetic" if name == "synthetic_tower" else "windfill.api"), name
    )


def __dir__() -> list[str]:
    return __all__
