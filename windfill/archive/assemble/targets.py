"""The output files, and where on the grid their rows lie."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from windfill.archive.assemble.grid import OFF_GRID, Grid
from windfill.archive.cf.contents import Contents
from windfill.archive.cf.time_axis import Stamps
from windfill.arrays import Mask, Steps


@dataclass
class Rows:
    """One time dimension of one output file: the slots of its rows, and the rows to add."""

    grid: Grid
    stamps: Stamps
    slots: Steps
    added: Steps = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    @cached_property
    def covered(self) -> Steps:
        """The slots that the output file has rows for."""
        return np.concatenate([self.slots[self.slots != OFF_GRID], self.added])

    @cached_property
    def between(self) -> Mask:
        """The file's own rows that lie between two steps."""
        return self.grid.lie_between(self.stamps, self.slots)

    @cached_property
    def span(self) -> tuple[int, int]:
        """From the first of those to past the last."""
        return (
            (int(self.covered.min()), int(self.covered.max()) + 1) if len(self.covered) else (0, 1)
        )


@dataclass
class Target:
    """An output file. A new one takes its variables from its `model`, and none of its rows."""

    model: Contents
    is_new: bool
    rows: dict[str, Rows] = field(default_factory=dict)
