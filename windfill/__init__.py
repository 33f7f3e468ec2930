"""Fill the gaps in wind tower archives.

The names in `__all__`, here and in `windfill.plugin`, are the public Python API, with the accessor
`Dataset.windfill`. To read the source, start at `pipeline/job.py` and `filling/stages.py`.

The API's functions are imported on first use, for one reason. xarray imports `windfill.backend`,
and with it this module, in every program that calls `open_dataset`, even on a file that has nothing
to do with windfill. Such a program should not have to load the whole package.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from windfill import accessor as accessor  # Importing it registers `Dataset.windfill`.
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
    "WindfillError",
    "__version__",
    "check",
    "compare",
    "evaluate",
    "extend",
    "fill",
    "find_gaps",
    "open_tower",
    "summarize",
    "synthetic_tower",
]


def __getattr__(name: str) -> Any:
    """Import a function of the API when it is first asked for."""
    if name not in __all__:
        raise AttributeError(f"module 'windfill' has no attribute {name!r}")
    api = import_module("windfill.api")
    return getattr(api, name)


def __dir__() -> list[str]:
    """List the public names, including those that are not imported yet."""
    return __all__
