"""What must change in one file, worked out apart from how the file is written."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfill.io.assemble.grid import OFF_GRID
from windfill.io.assemble.site import Site
from windfill.io.assemble.targets import Target
from windfill.io.assemble.tracks import Key
from windfill.io.cf.contents import Series
from windfill.io.cf.packing import Encoding, lacks_mark, missing_mark, numbers, with_mark
from windfill.io.formats import output_format as added
from windfill.io.stores.source import Source, Variable
from windfill.io.writers.rows import NewRows
from windfill.model.arrays import Floats, Mask, Steps, Values
from windfill.model.attributes import facts_of
from windfill.model.errors import WindfillError, option
from windfill.model.flags import Fill, Flag, Flags, Reason, Reasons, is_filled
from windfill.model.measurements import mast_of
from windfill.model.notes import Note
from windfill.model.tower import Tower, fills_of

_INHERITED = ("coordinates", "grid_mapping")
_STORAGE = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "units")


@dataclass(frozen=True)
class Outcome:
    """One channel of a filled tower, as the loops over a file's rows take it."""

    fill: Fill
    values: Values
    reasons: Reasons
    #: Where the tower has taken the reading out.
    is_replaced: Mask
    reason_names: Mapping[int, str]
    #: The slot of the grid at which these begin.
    first: int = 0

    def within(self, start: int, stop: int) -> "Outcome":
        """The part that one file needs, which is quick to send to another process."""
        slots = slice(start, stop)
        left, right = np.searchsorted(self.fill.steps, [start, stop])
        fill = Fill(self.fill.flags[slots], self.fill.table[:, left:right])
        arrays = self.values[slots], self.reasons[slots], self.is_replaced[slots]
        return Outcome(fill, *arrays, self.reason_names, start)


def outcomes_of(towers: Iterable[Tower]) -> dict[Key, Outcome]:
    """The selected channels of filled towers."""
    outcomes = {}
    for tower in towers:
        fills = fills_of(tower)
        is_replaced = tower.original.notnull().values
        for column in np.flatnonzero(tower.selected.values):
            name = tower.channel.values[column]
            outcomes[mast_of(tower), name] = Outcome(
                fills[name],
                tower.value.values[:, column],
                tower.reason.values[:, column],
                is_replaced[:, column],
                facts_of(tower).reason_names,
            )
    return outcomes


def filled_series(towers: Sequence[Tower], site: Site) -> dict[str, list[tuple[Key, Series]]]:
    """By output file, its series that were filled. A file that the input lacks needs a fill."""
    flags = {
        (mast_of(tower), name): column
        for tower in towers
        for name, column in zip(tower.channel.values, tower.flag.values.T, strict=True)
    }
    selected = {
        (mast_of(tower), name)
        for tower in towers
        for name in tower.channel.values[tower.selected.values]
    }
    by_input = defaultdict(list)
    for track in site.tracks:
        if track.key in selected:
            for contents, series in track.parts:
                by_input[contents.name].append((track.key, series))

    def gains_a_fill(target: Target, key: Key, series: Series) -> bool:
        rows = target.rows.get(series.axis.dimension)
        return rows is not None and bool(is_filled(flags[key][rows.added]).any())

    by_output = {}
    for name, target in site.targets.items():
        parts = by_input[target.model.name]
        if parts and (not target.is_new or any(gains_a_fill(target, *part) for part in parts)):
            by_output[name] = parts
    return by_output


@dataclass(frozen=True)
class Update:
    """New values for a variable, and attributes to set. A new variable is stored as `like` is."""

    name: str
    dimensions: tuple[str, ...]
    values: NDArray[Any]
    attributes: Mapping[str, Any]
    like: str
    #: Whether the values are those that the file holds already.
    is_as_stored: bool = False


@dataclass
class Changes:
    new_rows: NewRows
    updates: list[Update] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def adds_nothing_to(self, source: Source) -> bool:
        """Whether an earlier fill has already given the file these rows, variables and flags.

        A file of format 1 is not written anew for its reasons alone.
        """
        new = [one.name for one in self.updates if one.name not in source.variables]
        if self.new_rows.sizes or not all(name.endswith(added.REASON) for name in new):
            return False
        return all(
            np.array_equal(one.values, source.variables[one.name].read())
            for one in self.updates
            if one.name.endswith((added.FLAG, added.REASON)) and one.name not in new
        )


def plan_changes(source: Source, target: Target, outcomes: list[tuple[Series, Outcome]]) -> Changes:
    """`source` is the target's model, and `outcomes` hold the series of it that were filled."""
    changes = Changes(NewRows.plan(source, target))
    by_variable: dict[str, list[tuple[Series, Outcome]]] = {}
    for pair in outcomes:
        by_variable.setdefault(pair[0].variable, []).append(pair)
    members = max((outcome.fill.members for _, outcome in outcomes), default=0)
    for name, own in by_variable.items():
        held = source.variables.get(name + added.MEMBERS)
        if held and held.shape[0] != members:
            raise WindfillError(
                f"{source.label}: it holds {held.shape[0]} members of {name}. Pass "
                f"{option('members', held.shape[0])}, or fill the original file."
            )
        _plan_variable(changes, source, target, source.variables[name], own, members)
    if members:
        existing = source.variables.get(added.REALIZATION)
        sizes = {
            one.shape[one.dimensions.index(added.REALIZATION)]
            for one in source.variables.values()
            if added.REALIZATION in one.dimensions
        }
        if sizes - {members} or (existing and existing.shape != (members,)):
            raise WindfillError(
                f"{source.label}: it has a {added.REALIZATION!r} of its own, which does not "
                f"fit {members} members. Rename it, or leave out {option('members')}."
            )
        if not existing:
            name, numbered = added.REALIZATION, np.arange(members, dtype=np.int32)
            changes.updates += [Update(name, (name,), numbered, added.REALIZATION_ATTRIBUTES, "")]
    return changes


def _plan_variable(
    changes: Changes,
    source: Source,
    target: Target,
    variable: Variable,
    own: list[tuple[Series, Outcome]],
    members: int,
) -> None:
    first, unmarked, variable = own[0][0], lacks_mark(variable), with_mark(variable)
    encoding, dimension = Encoding(variable, first.unit, first.circle), first.axis.dimension
    order, on_grid = changes.new_rows.order(dimension), changes.new_rows.slots[dimension]
    stored = changes.new_rows.values(variable).copy()
    flags, reasons = np.full((2, *stored.shape), Flag.NOT_DUE, dtype=np.int8)
    limits = np.full((2, *stored.shape), np.nan, "f8" if variable.dtype.itemsize == 8 else "f4")

    def earlier(suffix: str) -> NDArray[Any] | None:
        """What an earlier fill wrote, which stands for the series that this one leaves out."""
        old = source.variables.get(variable.name + suffix)
        partly = len(own) < stored.size // max(len(order), 1)
        return changes.new_rows.values(old) if old and partly else None

    for codes, suffix in ((flags, added.FLAG), (reasons, added.REASON)):
        if (old_codes := earlier(suffix)) is not None:
            codes[...] = np.nan_to_num(old_codes, nan=Flag.NOT_DUE)
    for limit, suffix in zip(limits, (added.LOWER, added.UPPER), strict=True):
        if (old_limit := earlier(suffix)) is not None:
            limit[...] = old_limit
    between = target.rows[dimension].between
    drawn, overflows, altered = [], 0, False
    for series, outcome in own:
        at, slots = series.place.at, np.maximum(on_grid - outcome.first, OFF_GRID)
        if between.any():
            # No value is due between two steps, so an empty row there is no gap.
            is_empty = between & (series.reasons == Reason.MISSING)
            slots[_in_order(is_empty, order, False)] = OFF_GRID
        has_reading = _in_order(~np.isnan(series.values), order, False)
        is_replaced = has_reading & (slots != OFF_GRID) & outcome.is_replaced[slots]
        flags[at], rows, table = _by_row(outcome, slots, has_reading & ~is_replaced)
        reasons[at] = _reasons(series, outcome, order, slots, has_reading)
        reasons[at][flags[at] == Flag.NOT_DUE] = Reason.UNKNOWN
        left = np.flatnonzero(flags[at] > Flag.GENERATED_OUTSIDE_RECORD)
        lost = left[~np.isnan(encoding.unpack(stored[at][left]))]
        stored[at][lost] = missing_mark(variable)
        altered |= bool(len(lost) or len(rows))
        values = encoding.from_si(table)
        stored[at][rows], overflow = encoding.pack(values[0])
        overflows += overflow
        limits[0][at][rows], limits[1][at][rows] = _holding(encoding, values, stored[at][rows])
        drawn.append((at, rows, encoding.pack(values[3:])[0]))
    if overflows:
        text = f"{overflows} fills of {variable.name} lie beyond what its packing or valid range "
        text += (
            "can hold, and are stored at that limit. `windfill convert` makes a file without it."
        )
        changes.notes.append(Note("output", text, variable.name))

    name, dimensions = variable.name, variable.dimensions
    inherited = {key: variable.attributes[key] for key in _INHERITED if key in variable.attributes}
    new = {added.FLAG: (dimensions, flags, added.flag_attributes(variable.short_name))}
    units = {"units": variable.attributes["units"]} if "units" in variable.attributes else {}
    for suffix, limit in zip((added.LOWER, added.UPPER), limits, strict=True):
        long_name = added.limit_name(variable.short_name, suffix, first.circle is not None)
        stated = {"_FillValue": limit.dtype.type(np.nan), "long_name": long_name, **units}
        new[suffix] = (dimensions, limit, stated)
    if members:
        every = np.repeat(stored[None], members, axis=0)
        if (old_members := earlier(added.MEMBERS)) is not None:
            every[...] = old_members
        for at, rows, packed in drawn:
            every[(slice(None), *at)] = stored[at]
            every[(slice(None), *at)][:, rows] = packed
        storage = {key: variable.attributes[key] for key in _STORAGE if key in variable.attributes}
        described = {"long_name": added.MEMBERS_NAME.format(variable.short_name), **storage}
        new[added.MEMBERS] = ((added.REALIZATION, *dimensions), every, described)

    meanings = added.reason_attributes(variable.short_name, own[0][1].reason_names)
    new[added.REASON] = (dimensions, reasons, meanings)

    linked = variable.text("ancillary_variables").split()
    linked += [one for suffix in new if (one := variable.short_name + suffix) not in linked]
    attributes: dict[str, Any] = {"ancillary_variables": " ".join(linked)}
    if unmarked and lacks_mark(variable) and (flags > Flag.GENERATED_OUTSIDE_RECORD).any():
        raise WindfillError(
            f"{source.label}: {name} uses all 256 values of its type, so none can mark a gap that "
            "is left. Run `windfill convert` on the input first."
        )
    if unmarked and np.isnan(encoding.unpack(stored)).any():
        attributes["missing_value"] = missing_mark(variable)
    declared = numbers(variable, "actual_range")
    if len(declared) and np.isfinite(held := encoding.unpack(stored)).any():
        attributes["actual_range"] = np.array([np.nanmin(held), np.nanmax(held)], declared.dtype)
    changes.updates.append(Update(name, dimensions, stored, attributes, name, not altered))
    changes.updates += [
        Update(name + suffix, *one[:2], one[2] | inherited, name) for suffix, one in new.items()
    ]


def _holding(encoding: Encoding, table: Floats, stored: NDArray[Any]) -> tuple[Floats, Floats]:
    """The limits of a table, moved out where storing a value has taken it past them."""
    value, lower, upper = table[:3]
    held = encoding.unpack(stored)
    least, most = encoding.bracket(held)
    if encoding.circle is None:
        return np.minimum(lower, least), np.maximum(upper, most)
    circle = 360 / encoding.unit[0]

    def past_value(angle: Floats) -> Floats:
        return (angle - value + circle / 2) % circle - circle / 2

    return (
        np.where(-past_value(least) > (value - lower) % circle, least, lower),
        np.where(past_value(most) > (upper - value) % circle, most, upper),
    )


def _by_row(outcome: Outcome, slots: Steps, measured: Mask) -> tuple[Flags, Steps, Values]:
    """The flag of each output row, the rows that get a value, and their table."""
    fill = outcome.fill
    flags = np.where(slots == OFF_GRID, np.int8(Flag.NOT_DUE), fill.flags.take(slots))
    # A row that lacks a value takes it from another row of the same time.
    twins = (flags == Flag.MEASURED) & ~measured
    flags[twins], flags[measured] = Flag.FROM_SENSORS, Flag.MEASURED
    filled = np.flatnonzero(is_filled(flags))
    table = np.tile(outcome.values[slots[filled]], (len(fill.table), 1))
    made = ~twins[filled]
    table[:, made] = fill.table[:, np.searchsorted(fill.steps, slots[filled[made]])]
    return flags, filled, table


def _in_order(old: NDArray[Any], order: Steps, added: Any) -> NDArray[Any]:
    # An added row's -1 picks the value that is appended.
    return np.append(old, added).take(order)


def _reasons(
    series: Series, outcome: Outcome, order: Steps, slots: Steps, has_reading: Mask
) -> Reasons:
    """A row with a reading takes the tower's verdict on it. Any other keeps its own reason."""
    row_reasons = _in_order(series.reasons, order, np.int8(Reason.ABSENT_ROW))
    verdicts = np.where(slots == OFF_GRID, np.int8(Reason.NONE), outcome.reasons[slots])
    return np.where(has_reading, verdicts, row_reasons)
