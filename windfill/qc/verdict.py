"""What the checks made of one tower: a reason for each suspect, and the episodes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from windfill.model.arrays import Mask
from windfill.model.flags import Reason, Reasons, is_check
from windfill.model.gaps import runs
from windfill.model.tower import CELLS, Tower, without_values

_NO_EVIDENCE = "was marked so when the file was filled"


@dataclass(frozen=True)
class Finding:
    """An episode on its tower's steps. `shared` says that it is an SD's or a gust's by its cup."""

    column: int
    start: int
    stop: int
    reason: str
    evidence: str
    witnesses: Sequence[str] = ()
    shared: bool = False


@dataclass(frozen=True)
class Verdict:
    """Arrays are shaped (channel, time). They outlast the replacement of the suspects by gaps."""

    #: The tower as the checks saw it.
    tower: Tower
    #: The number of the first check that doubts each measurement, or 0.
    reasons: Reasons
    names: Mapping[int, str]
    found: Sequence[Finding]

    @cached_property
    def suspect(self) -> Mask:
        return is_check(self.reasons)

    def marked(self, tower: Tower) -> Tower:
        gone = self.suspect & np.isnan(tower.value.values.T)
        return tower.assign(
            suspect=(CELLS, (self.suspect ^ gone if gone.any() else self.suspect).T)
        )

    def overruled(self, stored: Reasons, where: Mask, names: Mapping[int, str]) -> Self:
        """With the verdicts of an earlier fill, where it made any."""
        where = where & ((stored == Reason.NONE) | is_check(stored))
        reasons = np.where(where, stored, self.reasons)
        return replace(self, reasons=reasons, names={**names, **self.names})

    def without(self, gone: Mask) -> Self:
        """As if those measurements had been gaps."""
        if not gone.any():
            return self
        tower = without_values(self.tower, gone.T)
        return replace(self, tower=tower, reasons=self.reasons * ~gone)

    def share(self, name: str) -> float:
        """Of a channel's measurements, replaced or not, the share that is suspect."""
        column = self.tower.indexes["channel"].get_loc(name)
        live = ~np.isnan(self.tower.value.values[:, column]) | self.suspect[column]
        return float(self.suspect[column].sum() / max(live.sum(), 1))

    @cached_property
    def episodes(self) -> list[Finding]:
        """In order of time. Together they hold every suspect, and no other measurement.

        What was `found` is cut to fit `reasons`, which a log or an earlier fill may have overruled.
        """
        sound = ~np.isnan(self.tower.value.values.T) & ~self.suspect
        left, episodes = self.suspect.copy(), []
        for one in self.found:
            own, parts = left[one.column, one.start : one.stop], sound[one.column]
            for start, stop in _parts(own, parts[one.start : one.stop]):
                episodes.append(replace(one, start=one.start + start, stop=one.start + stop))
            own[:] = False
        for column in np.flatnonzero(left.any(axis=1)).tolist():
            for code in np.unique(self.reasons[column, left[column]]).tolist():
                own, name = left[column] & (self.reasons[column] == code), self.names.get(code, "")
                for span in _parts(own, sound[column]):
                    episodes.append(Finding(column, *span, name, _NO_EVIDENCE))
        return sorted(episodes, key=lambda one: (one.start, one.shared, one.column))


def _parts(inside: Mask, breaks: Mask) -> Iterator[tuple[int, int]]:
    """The spans from a first to a last step that is `inside`, with no break between them."""
    steps = np.flatnonzero(inside | breaks)
    for first, after in runs(inside[steps]).tolist():
        yield int(steps[first]), int(steps[after - 1]) + 1
