"""The stage that draws the weather around a made-up lead speed, from measured analogs.

A `Profile` is a tower's row as it stands to its lead speed, so that it can be moved to another
wind and time. Speeds become ratios, vanes veers, thermometers lapses, and the leads of the air
anomalies.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from windfill.filling.draft import Cells, Draft, Member, bounded
from windfill.filling.outages.analogs import Blocks, Chain, Library
from windfill.filling.outages.course import REACH, CourseModel, Situations, course_of
from windfill.filling.pieces import ANCHOR_BLOCKS, Pieces, block_length
from windfill.filling.plan import FillPlan
from windfill.filling.tasks import chance
from windfill.model.arrays import Floats, Mask, Steps, Times, Values
from windfill.model.flags import Flag
from windfill.model.gaps import widened
from windfill.model.measurements import AIR, CUP_KINDS, Kind, Measurements
from windfill.stats.autocorrelation import Autocorrelations
from windfill.stats.circular import wrap_degrees
from windfill.stats.kriging import Cycles
from windfill.stats.windows import WindowMeans

#: Added to a speed before dividing by it (m/s), since shear and turbulence do not vanish in a calm.
CALM = np.float32(2)
_LEAST_SPREAD = 0.02  # m/s. An SD or a gust's excess is a logarithm, so that it stays above zero.
_HIGH_SPREAD = 0.99  # A quantile. Higher ones are borrowed as they were, and never made by a join.
# The air's yearly cycle is so strong that half a year shows it.
_FEWEST_MONTHS = 6

_KEPT_SHARE = 0.7  # Channels are borrowed together while that leaves this share of the blocks.
_ALIKE = 1.0  # m/s. A cup that stood still in its analog does so again in a wind as near as this.
_KEYS_PER_USE = 100
# Of a longer record, evenly spread stretches of so many steps serve. This only bounds the memory.
_MOST_STEPS, _STRETCH = 400_000, 4000


@dataclass(frozen=True)
class Profile:
    kinds: list[Kind]
    speed: int
    #: By column, the one that it is relative to. A lead is its own.
    parents: list[int]
    #: The SDs, and the gusts that have a mean of their own. Any other gust goes as a speed does.
    spreads: set[int]
    cycles: dict[int, Cycles]

    @classmethod
    def fit(cls, tower: Measurements, plan: FillPlan) -> Self:
        own_speed = {gust: speed for speed, gust in plan.physics.gusts}
        parents = [
            own_speed.get(column, plan.leads.get(kind, plan.speed))
            for column, kind in enumerate(plan.kinds)
        ]
        cycles = {
            column: Cycles.fit(tower.time.values, tower.trusted.values[:, [column]], _FEWEST_MONTHS)
            for kind, column in plan.leads.items()
            if kind in AIR
        }
        spreads = {*own_speed, *(c for c, kind in enumerate(plan.kinds) if kind is Kind.SD)}
        return cls(plan.kinds, plan.speed, parents, spreads, cycles)

    def relative(self, shape: Values, steps: Steps) -> Values:
        """In place, for values that are shaped (channel, step). The lead speed stays as it is."""
        scale = shape[self.speed] + CALM
        for column in sorted(range(len(shape)), key=self._depth, reverse=True):
            own, kind, parent = shape[column], self.kinds[column], self.parents[column]
            if column in self.cycles:
                own -= self.cycles[column].at(steps)[:, 0]
            elif column != parent and kind is not Kind.SD:
                own -= shape[parent]
            if kind is Kind.DIRECTION:
                own[:] = wrap_degrees(own)
            elif column in self.spreads:
                np.log(np.maximum(own, _LEAST_SPREAD) / scale, out=own)
            elif kind not in AIR and column != parent:
                own /= scale
        return shape

    def absolute(self, shape: Values, steps: Steps) -> Values:
        """The inverse of `relative`, in place."""
        scale = shape[self.speed] + CALM
        for column in sorted(range(len(shape)), key=self._depth):
            own, kind, parent = shape[column], self.kinds[column], self.parents[column]
            if column in self.spreads:
                own[:] = np.exp(own) * scale
            elif kind not in (*AIR, Kind.DIRECTION) and column != parent:
                own *= scale
            if column in self.cycles:
                own += self.cycles[column].at(steps)[:, 0]
            elif column != parent and kind is not Kind.SD:
                own += shape[parent]
        return shape

    def ceilings(self, shape: Values) -> Floats:
        """A seam beside a cup that stood still is a vast offset in the logarithm of a spread."""
        found = np.full(len(shape), np.inf)
        for column in self.spreads:
            if len(own := shape[column][~np.isnan(shape[column])]):
                found[column] = np.quantile(own, _HIGH_SPREAD)
        return found

    def _depth(self, column: int) -> int:
        parent = self.parents[column]
        return 0 if parent == column else 1 + self._depth(parent)


def from_analogs(tower: Measurements, plan: FillPlan, draft: Draft) -> Draft:
    """It draws every cell that neither sensors nor references gave, but for the lead speed's."""
    wanted = plan.needed & np.isnan(draft.known)
    for one in draft.estimates:
        wanted[one.steps, one.column] = False
    wanted[:, plan.speed] = False
    # A reference gives the course of the wind, and not how it swings about that.
    steered = np.zeros(len(wanted), dtype=bool)
    if plan.vane is not None:
        source, needed = plan.sources[plan.vane], plan.needed[:, plan.vane]
        wanted[:, plan.vane] |= needed & (source != Flag.FROM_SENSORS)
        steered = needed & (source == Flag.FROM_REFERENCE)
    if not wanted.any():
        return draft

    steps = {column: np.flatnonzero(own) for column, own in enumerate(wanted.T) if own.any()}

    @cache
    def fitted() -> tuple[Weather, Steps, dict[int, Steps]]:
        weather = Weather.fit(tower, plan, draft, steps)
        rows = weather.chain.pieces.rows
        # A step that two pieces share is taken from the first.
        return weather, rows, {column: np.searchsorted(rows, own) for column, own in steps.items()}

    def draw(values: Values, member: Member) -> Iterator[Cells]:
        """A channel with no whole block to borrow gets NaN."""
        weather, rows, places = fitted()
        key = int(plan.stream(member.number, "weather").integers(2**62))
        drawn = weather.around(values, steered, key)
        for column, own in places.items():
            yield from bounded([Cells(column, rows[own], drawn[column][own])], plan.physics)

    return draft.adding([], draw)


@dataclass(frozen=True)
class Weather:
    times: Times
    plan: FillPlan
    length: int
    profile: Profile
    #: Of the record with its fills from sensors. By column: where a cup gave its reading of a calm,
    #: and the range of a humidity.
    calms: dict[int, Mask]
    ranges: dict[int, tuple[float, float]]
    #: For each slow sensor's column, the last step up to each at which it was due.
    held: dict[int, Steps]
    course: CourseModel | None
    #: Each with the columns that it gives.
    libraries: list[tuple[Steps, Library]]
    chain: Chain

    @classmethod
    def fit(
        cls, tower: Measurements, plan: FillPlan, draft: Draft, wanted: dict[int, Steps]
    ) -> Self:
        length, profile, held = block_length(tower), Profile.fit(tower, plan), _held(tower)
        record = np.flatnonzero(tower.in_record.values)
        record = record[np.arange(len(record)) // _STRETCH % (len(record) // _MOST_STEPS + 1) == 0]
        times, calms, ranges = tower.time.values[record], {}, {}
        shape = np.empty((len(plan.kinds), len(record)), dtype=np.float32)
        for column, (kind, source, row) in enumerate(
            zip(plan.kinds, plan.sources, shape, strict=True)
        ):
            sensed = np.where(source == Flag.FROM_SENSORS, draft.column(column), np.float32(np.nan))
            row[:] = sensed[held[column][record] if column in held else record]
            if kind in CUP_KINDS:
                calms[column] = row <= (plan.physics.floors[column] or 0)
            elif kind is Kind.HUMIDITY:
                ranges[column] = float(np.nanmin(row)), float(np.nanmax(row))
        # No block may reach from one stretch into the next.
        shape[:, np.flatnonzero(np.diff(record) > 1)] = np.nan
        speeds = profile.relative(shape, record)[plan.speed]
        shape[:, np.isnan(speeds)] = np.nan
        levels, course, model = np.log(speeds + CALM), np.full_like(speeds, np.nan), None
        if plan.vane is not None:
            course = course_of(shape[plan.vane], speeds, np.arange(len(record)), REACH * length)
            shape[plan.vane] = wrap_degrees(shape[plan.vane] - course)
            rows = np.arange(0, len(record), length)
            model = CourseModel.fit(_situations(times, levels, rows, length), course[rows], length)

        columns = {*wanted, *(profile.parents[column] for column in wanted)} - {plan.speed}
        libraries, state = [], _state(tower, plan)
        for own, starts in _groups(shape, sorted(columns), length):
            blocks = Blocks.of(times, levels, starts, length, course[starts + length // 2])
            libraries.append((own, Library.fit(blocks, starts, length, shape, state)))

        unknown = np.zeros(tower.sizes["time"], dtype=bool)
        for column, steps in wanted.items():
            unknown[steps] = True
            if column in held:
                unknown |= np.isin(held[column], steps)
        memory = Autocorrelations.fit(shape, ANCHOR_BLOCKS * length)
        vanes, air = (np.isin(range(len(shape)), list(own)) for own in (plan.vanes, profile.cycles))
        chain = Chain(Pieces.of(tower, unknown), shape, memory, vanes, air, profile.ceilings(shape))
        return cls(
            tower.time.values, plan, length, profile, calms, ranges, held, model, libraries, chain
        )

    def around(self, values: Values, steered: Mask, key: int) -> Values:
        """Every column at each place, given the whole (time, channel) `values` so far.

        At the `steered` steps, the lead vane's value stands only for its course.
        """
        plan, pieces, speeds = self.plan, self.chain.pieces, values[:, self.plan.speed]
        shape = self.profile.relative(_columns(values, pieces.rows, self.held), pieces.rows)
        levels, course = np.log(speeds + CALM), np.full(len(pieces.rows), np.nan, np.float32)
        if plan.vane is not None and self.course:
            wind = _situations(self.times, levels, pieces.rows, self.length)
            wind = wind._replace(levels=np.nan_to_num(wind.levels, copy=False))
            # At an edge only one side is known, and a mean over hours would lag behind.
            known = course_of(values[:, plan.vane], speeds, pieces.rows, self.length // 2)
            if (near := widened(steered, 1)[pieces.rows]).any():
                reach = REACH * self.length
                known[near] = course_of(values[:, plan.vane], speeds, pieces.rows[near], reach)
            course = self.course.draw(pieces, wind, shape[plan.speed], known, key)
            shape[plan.vane] = wrap_degrees(shape[plan.vane] - course)
            shape[plan.vane, steered[pieces.rows]] = np.nan

        middles, starts = (pieces.hinges + pieces.ends) // 2, pieces.rows[pieces.hinges]
        blocks = Blocks.of(self.times, levels, starts, self.length, course[middles])
        still: dict[int, Steps] = {}
        for number, (columns, library) in enumerate(self.libraries, start=1):
            query = library.query(blocks, chance(blocks.times, key + _KEYS_PER_USE * number))
            sources = self.chain.fill(shape, columns, library, query)
            still |= self._still(columns, sources, shape[plan.speed])

        if plan.vane is not None:
            shape[plan.vane] += course
        drawn = self.profile.absolute(shape, pieces.rows)
        for column, places in still.items():
            drawn[column, places] = 0
        for column, ends in self.ranges.items():
            # An anomaly that is moved to another hour or season can overshoot.
            drawn[column].clip(*ends, out=drawn[column])
        return drawn

    def _still(self, columns: Steps, sources: Steps, speeds: Values) -> dict[int, Steps]:
        """By column, the places at which a cup gives its reading of a calm."""
        alike = np.abs(self.chain.record[self.plan.speed][sources] - speeds) < _ALIKE
        cups = (one for one in columns.tolist() if one in self.calms)
        return {one: np.flatnonzero(alike & self.calms[one][sources]) for one in cups}


def _held(tower: Measurements) -> dict[int, Steps]:
    steps = np.arange(tower.sizes["time"])
    slow = ((column, due) for column, due in enumerate(tower.due.values.T) if not due.all())
    return {column: np.maximum.accumulate(steps * due) for column, due in slow}


def _columns(values: Values, rows: Steps, held: dict[int, Steps]) -> Values:
    """These rows, shaped (column, row). A slow sensor holds its value until the next is due."""
    columns = np.ascontiguousarray(values[rows].T)
    for column, steps in held.items():
        columns[column] = values[steps[rows], column]
    return columns


def _situations(times: Times, levels: Values, rows: Steps, length: int) -> Situations:
    around: Floats = WindowMeans.of(levels).between(
        rows - REACH * length, rows + REACH * length + 1
    )
    return Situations(times[rows], around)


def _state(tower: Measurements, plan: FillPlan) -> Steps:
    """What one block hands on to the next: shear, turbulence, veer, lapse and the other leads."""
    heights, state = np.nan_to_num(tower.height.values), []
    for kind in (Kind.SPEED, Kind.SD, Kind.DIRECTION, Kind.TEMPERATURE):
        lead = plan.leads.get(kind, plan.speed)
        own = np.flatnonzero((tower.kind.values == kind) & (np.arange(len(heights)) != lead))
        own = own[np.argsort(np.abs(heights[own] - heights[lead]), kind="stable")].tolist()
        state += own[:1] if kind is Kind.SD else own[-1:]
    return np.array([*state, *(one for one in plan.leads.values() if one != plan.speed)], int)


def _groups(shape: Values, columns: list[int], length: int) -> Iterator[tuple[Steps, Steps]]:
    """Columns that were measured together, and the starts of the blocks that have them whole."""
    whole = {}
    for column in columns:
        holes = np.cumsum(np.append(0, np.isnan(shape[column])), dtype=np.int32)
        whole[column] = holes[length + 1 :] == holes[: -length - 1]
    waiting = sorted((c for c in columns if whole[c].any()), key=lambda c: -whole[c].sum())
    while waiting:
        group, starts = list[int](), whole[waiting[0]]
        least = _KEPT_SHARE * np.count_nonzero(starts)
        for column in waiting:
            if np.count_nonzero(both := starts & whole[column]) >= least:
                group, starts = [*group, column], both
        waiting = [column for column in waiting if column not in group]
        yield np.array(group), np.flatnonzero(starts)
