"""What references and neighbours give a tower: further sensors, on its own times."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from windfill.filling.plan import Leads
from windfill.filling.references.alignment import (
    FEWEST_SHARED,
    Reference,
    Series,
    align,
    correlation,
)
from windfill.filling.references.neighbours import Estimate, estimate_from_neighbours
from windfill.filling.tasks import Run
from windfill.model.arrays import Mask, Values
from windfill.model.errors import listed
from windfill.model.flags import Fills
from windfill.model.measurements import AIR, Kind, Measurements, channels_of, lead_of, mast_of
from windfill.model.notes import Note, format_time
from windfill.model.references import NEIGHBOURS, Concurrent, NeighbourFit, ReferenceFit

# Hours before and after a step over which the reference's speed is also averaged.
_WINDOWS = ((-0.5, 0.5), (-3.0, 0.0), (0.0, 3.0))


class Column(NamedTuple):
    kind: Kind
    values: Values


class Predictors(NamedTuple):
    #: The columns of each reference that is used, the best first. Each one's first is its speed.
    columns: list[list[Column]]
    #: By kind, a factor on the SD at each step, which tells of the neighbours that are live.
    spreads: dict[Kind, Values]

    @property
    def only_neighbours(self) -> bool:
        return len(self.columns) == 1 and bool(self.spreads)


def fit_references(
    tower: Measurements, leads: Leads, references: Sequence[Reference], published: Fills, run: Run
) -> tuple[list[ReferenceFit], Predictors]:
    """All neighbours together count as one reference."""
    lead, spreads = leads[Kind.SPEED], {}
    found = run([partial(_fit, one, tower, lead) for one in references if one.site is None])
    neighbours = [one for one in references if one.site is not None]
    if fitted := neighbours and estimate_from_neighbours(tower, leads, neighbours, published, run):
        found.append(_as_reference(tower, lead, *fitted))
        spreads = {kind: one.spread for kind, one in fitted[1].items()}
    best_first = sorted(found, key=lambda one: -(one[0].correlation or 0))
    used = [columns for fit, columns in best_first if fit.used]
    return [fit for fit, _ in found], Predictors(used, spreads)


def referenced_steps(tower: Measurements, predictors: Predictors) -> dict[Kind, Mask]:
    """Where some reference has both a speed and a value of each kind."""
    covered = {kind: np.zeros(tower.sizes["time"], dtype=bool) for kind in Kind}
    for columns in predictors.columns:
        for kind, values in dict(reversed(columns)).items():
            covered[kind] |= ~np.isnan(values) & ~np.isnan(columns[0].values)
    return covered


def with_mean_error(
    fits: Sequence[ReferenceFit], references: Sequence[Reference], drift_error: float | None
) -> list[ReferenceFit]:
    """The fits, with the SD of the error of the mean of the speeds from references, as a share.

    It comes from the drift of the relation, and from the sizes of any steps that were taken out.
    """
    used_names = {fit.name for fit in fits if fit.used}
    step_errors = [reference.step_error for reference in references if reference.name in used_names]
    error = None if drift_error is None else math.hypot(drift_error, max(step_errors, default=0))
    return [replace(fit, mean_error=error) if fit.used else fit for fit in fits]


def reference_notes(fits: Sequence[ReferenceFit]) -> Iterator[Note]:
    for one in (one for one in fits if not one.used):
        what = "The neighbours are" if one.neighbours else f"Reference {one.name} is"
        yield Note("reference", f"{what} not used: {one.reason}.")
    every: list[ReferenceFit | NeighbourFit] = [*fits, *(n for f in fits for n in f.neighbours)]
    for fit in (one for one in every if one.used and one.clock_periods):
        first, *later = fit.clock_periods
        changes = listed((f"{one.lag_minutes:g} from {one.start[:10]}" for one in later), 12)
        text = (
            f"The clock of reference {fit.name}, or the tower's, changes: in minutes, it lags by "
            f"{first.lag_minutes:g} at first, then {changes}. Each period is aligned on its own."
        )
        yield Note(
            "reference", text, None, (np.datetime64(later[0].start), np.datetime64(later[-1].start))
        )


def _fit(
    reference: Reference, tower: Measurements, column: int
) -> tuple[ReferenceFit, list[Column]]:
    fit, aligned = align(reference, tower, column)
    if not aligned:
        return fit, []
    clock, at, source = (
        aligned.clock,
        aligned.at,
        aligned.series(aligned.lead.trusted, aligned.lead.due),
    )
    columns = [Column(Kind.SPEED, source.at(at))]
    columns += [
        Column(Kind.SPEED, source.averaged(*window).at(at))
        for window in _WINDOWS
        if window[1] - window[0] >= 2 * (clock[1] - clock[0])
    ]
    for kind in (Kind.DIRECTION, *AIR):
        if channels := channels_of(reference.tower, kind):
            channel = lead_of(channels)
            series = Series.of(clock, channel.trusted, channel.due)
            columns.append(Column(kind, series.at(at, kind is Kind.DIRECTION)))
    usable = [c for c in columns if np.isfinite(c.values[aligned.rows]).sum() >= FEWEST_SHARED / 2]
    return replace(fit, concurrent=dict(_concurrent(tower, columns[0].values))), usable


def _as_reference(
    tower: Measurements, lead: int, neighbours: list[NeighbourFit], estimates: dict[Kind, Estimate]
) -> tuple[ReferenceFit, list[Column]]:
    fit = ReferenceFit(NEIGHBOURS, bool(estimates), mast=mast_of(tower), neighbours=neighbours)
    if not estimates:
        return replace(fit, reason="none both follows the tower and ran in its gaps"), []
    concurrent = dict(_concurrent(tower, estimates[Kind.SPEED].values))
    own = concurrent.get(tower.channel.values[lead])
    together = own.correlation if own else None
    fit = replace(fit, correlation=together, lag_minutes=0.0, concurrent=concurrent)
    return fit, [Column(kind, one.values) for kind, one in estimates.items()]


def _concurrent(tower: Measurements, reference: Values) -> Iterator[tuple[str, Concurrent]]:
    for one in channels_of(tower, Kind.SPEED):
        rows = np.flatnonzero(~np.isnan(one.trusted + reference))
        if len(rows) >= FEWEST_SHARED:
            start, end = (format_time(time, "T") for time in tower.time.values[rows[[0, -1]]])
            yield one.name, Concurrent(start, end, correlation(one.trusted[rows], reference[rows]))
