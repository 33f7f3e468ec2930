"""The stage that draws the weather around a made-up lead speed, from measured analogs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from windfill.arrays import Floats, Mask, Steps, Times, Values
from windfill.filling.draft import Cells, Draft, Member, bounded
from windfill.filling.outage.analogs import Blocks, Library
from windfill.filling.outage.chain import Chain
from windfill.filling.outage.course import REACH, CourseModel, course_of
from windfill.filling.outage.profile import CALM, Profile
from windfill.filling.outage.rose import Situations
from windfill.filling.pieces import ANCHOR_BLOCKS, Pieces, block_length
from windfill.filling.plan import FillPlan
from windfill.filling.tasks import chance
from windfill.fills import Flag
from windfill.gaps import widened
from windfill.stats.autocorrelation import Autocorrelations
from windfill.stats.circular import wrap_degrees
from windfill.stats.windows import WindowMeans
from windfill.tower import CUP_KINDS, Kind, Tower

_KEPT_SHARE = 0.7  # Channels are borrowed together while that leaves this share of the blocks.
_ALIKE = 1.0  # m/s. A cup that stood still in its analog does so again in a wind as near as this.
_KEYS_PER_USE = 100


def from_analogs(tower: Tower, plan: FillPlan, sensed: Draft, led: Draft, draft: Draft) -> Draft:
    """`sensed` holds the fills from sensors, and `led` those from references too."""
    wanted = plan.needed & np.isnan(led.values)
    wanted[:, plan.speed] = False
    # A reference gives the course of the wind, and not how it swings about that.
    steered = np.zeros(len(wanted), dtype=bool)
    if plan.vane is not None:
        steered = np.isnan(sensed.values[:, plan.vane]) & ~np.isnan(led.values[:, plan.vane])
        wanted[:, plan.vane] |= steered
    if not wanted.any():
        return draft
    measured = sensed.values

    @cache
    def fitted() -> tuple[Weather, Steps, dict[int, Steps]]:
        weather = Weather.fit(tower, plan, measured, wanted)
        rows = weather.chain.pieces.rows
        once, columns = np.diff(rows, prepend=-1) > 0, np.flatnonzero(wanted.any(axis=0)).tolist()
        return weather, rows, {c: np.flatnonzero(wanted[rows, c] & once) for c in columns}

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
    #: The record with its fills from sensors, shaped (column, step).
    measured: Values
    #: For each slow sensor's column, the last step up to each at which it was due.
    held: dict[int, Steps]
    course: CourseModel | None
    #: Each with the columns that it gives.
    libraries: list[tuple[Steps, Library]]
    chain: Chain

    @classmethod
    def fit(cls, tower: Tower, plan: FillPlan, values: Values, wanted: Mask) -> Self:
        length, profile, held = block_length(tower), Profile.fit(tower, plan), _held(tower)
        record = np.flatnonzero(tower.in_record.values)
        times, measured = tower.time.values[record], _columns(values, record, held)
        for column, source in enumerate(plan.sources):
            own = held[column][record] if column in held else record
            measured[column, source[own] != Flag.FROM_SENSORS] = np.nan
        speeds, shape = measured[plan.speed], profile.relative(measured, record)
        shape[:, np.isnan(speeds)] = np.nan
        levels, course, model = np.log(speeds + CALM), np.full_like(speeds, np.nan), None
        if plan.vane is not None:
            course = course_of(shape[plan.vane], speeds, np.arange(len(record)), REACH * length)
            shape[plan.vane] = wrap_degrees(shape[plan.vane] - course)
            rows = np.arange(0, len(record), length)
            model = CourseModel.fit(_situations(times, levels, rows, length), course[rows], length)

        needed = np.flatnonzero(wanted.any(axis=0)).tolist()
        columns = {*needed, *(profile.parents[column] for column in needed)} - {plan.speed}
        libraries, state = [], _state(tower, plan)
        for own, starts in _groups(shape, sorted(columns), length):
            blocks = Blocks.of(times, levels, starts, length, course[starts + length // 2])
            libraries.append((own, Library.fit(blocks, starts, length, shape, state)))

        unknown = np.logical_or.reduce(
            [wanted.any(axis=1), *(wanted[s, c] for c, s in held.items())]
        )
        memory = Autocorrelations.fit(shape, ANCHOR_BLOCKS * length)
        vanes, air = (np.isin(range(len(shape)), list(own)) for own in (plan.vanes, profile.cycles))
        chain = Chain(Pieces.of(tower, unknown), shape, memory, vanes, air, profile.ceilings(shape))
        return cls(
            tower.time.values, plan, length, profile, measured, held, model, libraries, chain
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
        for column in (c for c, kind in enumerate(plan.kinds) if kind is Kind.HUMIDITY):
            # An anomaly that is moved to another hour or season can overshoot.
            own = self.measured[column]
            drawn[column].clip(np.nanmin(own), np.nanmax(own), out=drawn[column])
        return drawn

    def _still(self, columns: Steps, sources: Steps, speeds: Values) -> dict[int, Steps]:
        """By column, the places at which a cup gives its reading of a calm."""
        plan, found = self.plan, {}
        alike = np.abs(self.measured[plan.speed][sources] - speeds) < _ALIKE
        for column in (one for one in columns.tolist() if plan.kinds[one] in CUP_KINDS):
            calm = self.measured[column] <= plan.physics.floors[column]
            found[column] = np.flatnonzero(alike & calm[sources])
        return found


def _held(tower: Tower) -> dict[int, Steps]:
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


def _state(tower: Tower, plan: FillPlan) -> Steps:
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
