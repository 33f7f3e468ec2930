"""windfill in Python. `docs/python.md` is the manual."""

from windfill.api.filling import extend, fill
from windfill.api.reading import check, find_gaps, open_tower
from windfill.api.scoring import compare, evaluate, summarize
from windfill.api.synthetic import synthetic_tower
from windfill.api.viewing import plot, report

__all__ = [
    "check", "compare", "evaluate", "extend", "fill", "find_gaps", "open_tower", "plot", "report",
    "summarize", "synthetic_tower",
]  # fmt: skip
