"""A variable of a file with its fills put in, and the variables that are added beside it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfill.io.assemble.grid import OFF_GRID
from windfill.io.cf.contents import Series
from windfill.io.cf.packing import Encoding, lacks_mark, missing_mark, numbers, stored_as, with_mark
from windfill.io.formats import output_format as added
from windfill.io.stores.source import Source, Variable
from windfill.io.writers.rows import NewRows
from windfill.model.arrays import Floats, Mask, Steps, Values
from windfill.model.errors import WindfillError
from windfill.model.flags import LEFT, Fill, Flag, Flags, Reason, Reasons, is_filled
from windfill.model.notes import Note
from windfill.model.tower import KINDS_WITH_MOMENTS
from windfill.stats.circular import wrap_degrees

# In a tower's units. Means are stated to two decimals, and a larger bias would show in them.
_MOST_ROUNDING_BIAS = 0.01
_INHERITED = ("coordinates", "grid_mapping")
_PACKING = ("scale_factor", "add_offset", "_Unsigned")
_STORAGE = ("_FillValue", "missing_value", *_PACKING, "units")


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
        fill = self.fill.with_columns(self.fill.flags[slots], slice(left, right))
        arrays = self.values[slots], self.reasons[slots], self.is_replaced[slots]
        return Outcome(fill, *arrays, self.reason_names, start)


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


class FilledVariable:
    """The new arrays of one variable, on the rows of the output.

    They begin as the file holds them. `put` lays in the outcome of one series, such as one height
    of a profile, and `updates` gives the result.
    """

    def __init__(
        self, source: Source, new_rows: NewRows, first: Series, series_count: int, members: int
    ) -> None:
        self._source = source
        self._new_rows = new_rows
        self._variable = with_mark(source.variables[first.variable])
        self._encoding = replace(first.encoding, variable=self._variable)
        self._order = new_rows.order(first.axis.dimension)
        self._slots = new_rows.slots[first.axis.dimension]
        self._reason_names: Mapping[int, str] = {}
        self._overflows: Counter[str] = Counter()
        self._has_blanked = False
        self._has_biased_rounding = False
        self.alters_measurements = False

        self._held = new_rows.values(self._variable)
        self._values = self._held.copy()
        shape = self._values.shape
        limit_type = "f8" if self._variable.dtype.itemsize == 8 else "f4"
        self._flags = np.full(shape, Flag.NOT_DUE, dtype=np.int8)
        self._reasons = np.full(shape, Reason.UNKNOWN, dtype=np.int8)
        self._lower = np.full(shape, np.nan, dtype=limit_type)
        self._upper = np.full(shape, np.nan, dtype=limit_type)
        suffixes = added.MOMENTS if first.meaning.kind in KINDS_WITH_MOMENTS else ()
        self._moments = {suffix: np.full(shape, np.nan, dtype=limit_type) for suffix in suffixes}
        self._members = np.repeat(self._held[None], members, axis=0)
        self._originals = _Originals(source, new_rows, self._variable, self._held)
        if series_count * len(self._order) < self._values.size:
            self._start_from_earlier_fill()

    def _start_from_earlier_fill(self) -> None:
        """What an earlier fill wrote stands for the series that this one leaves out."""
        arrays = {
            added.FLAG: self._flags,
            added.REASON: self._reasons,
            added.LOWER: self._lower,
            added.UPPER: self._upper,
            added.MEMBERS: self._members,
            **self._moments,
        }
        for suffix, array in arrays.items():
            earlier = self._source.variables.get(self._variable.name + suffix)
            if earlier:
                values = self._new_rows.values(earlier)
                is_code = suffix in (added.FLAG, added.REASON)
                array[...] = np.nan_to_num(values, nan=Flag.NOT_DUE) if is_code else values

    def put(self, series: Series, outcome: Outcome, is_between: Mask) -> None:
        """Lay in one series. `is_between` marks the input's rows that lie between two steps."""
        at = series.place.at
        slots = np.maximum(self._slots - outcome.first, OFF_GRID)
        if is_between.any():
            # No value is due between two steps, so an empty row there is no gap.
            slots[self._in_order(is_between & (series.reasons == Reason.MISSING))] = OFF_GRID
        is_on_grid = slots != OFF_GRID
        has_value = self._in_order(~np.isnan(series.values))
        is_replaced = np.where(
            is_on_grid, outcome.is_replaced[slots], self._in_order(series.is_withheld)
        )
        is_measured = has_value & ~is_replaced
        is_corrected = is_measured & self._in_order(series.is_corrected)

        flags, filled_rows, table = _by_row(outcome, slots, is_measured)
        flags[is_corrected] = Flag.CORRECTED
        reasons = self._in_order(series.reasons, np.int8(Reason.ABSENT_ROW))
        reasons = np.where(has_value & is_on_grid, outcome.reasons[slots], reasons)
        reasons[is_measured & ~is_on_grid] = Reason.NONE
        # Where no value is due, the input's stays, unless a log or an earlier run took it out.
        is_untouched = (flags == Flag.NOT_DUE) & (reasons != Reason.EXCLUDED)
        is_untouched &= ~self._originals.was_replaced[at]
        reasons[is_untouched] = Reason.UNKNOWN
        self._flags[at] = flags
        self._reasons[at] = reasons
        self._reason_names = outcome.reason_names

        self._put_measurements(series, is_measured, is_corrected)
        self._originals.keep(at, ~is_untouched & (flags != Flag.MEASURED))
        self._blank(at, ~is_untouched & ~is_measured & ~is_filled(flags))
        self._put_fills(at, filled_rows, table)
        self._put_moments(at, filled_rows, slots[filled_rows], outcome.fill)

    def _put_measurements(self, series: Series, is_measured: Mask, is_corrected: Mask) -> None:
        """Bring back the readings that count again, and correct those that are to be."""
        at = series.place.at
        values = self._values[at]
        is_back = is_measured & self._originals.was_replaced[at]
        values[is_back] = self._originals.as_stored(at, is_back)
        corrected = self._in_order(series.values, np.float32(np.nan))[is_corrected]
        packed, overflows = self._encoding.pack(self._encoding.from_si(corrected))
        values[is_corrected] = packed
        self._overflows["corrected values"] += overflows
        if len(corrected) and not overflows:
            # A direction may have been rounded across north. No other error is changed by this.
            errors = wrap_degrees(self._encoding.as_stored(corrected) - corrected)
            self._has_biased_rounding |= bool(abs(errors.mean()) > _MOST_ROUNDING_BIAS)
        is_written = is_back | is_corrected
        self.alters_measurements |= bool((values[is_written] != self._held[at][is_written]).any())

    def _blank(self, at: Any, is_gap: Mask) -> None:
        rows = np.flatnonzero(is_gap)
        rows = rows[~np.isnan(self._encoding.unpack(self._values[at][rows]))]
        self._values[at][rows] = missing_mark(self._variable)
        self._has_blanked |= bool(len(rows))

    def _put_fills(self, at: Any, rows: Steps, table_in_si: Values) -> None:
        table = self._encoding.from_si(table_in_si)
        packed, overflows = self._encoding.pack(table[0])
        self._values[at][rows] = packed
        self._overflows["fills"] += overflows
        limits = _holding(self._encoding, table, packed)
        for array, limit in zip((self._lower, self._upper), limits, strict=True):
            array[at] = np.nan
            array[at][rows] = limit
        members = self._members[(slice(None), *at)]
        members[...] = self._values[at]
        members[:, rows] = self._encoding.pack(table[3:])[0]

    def _put_moments(self, at: Any, rows: Steps, slots: Steps, fill: Fill) -> None:
        """A row that takes its value from another of the same time has none."""
        is_made_up = is_filled(fill.flags[slots])
        columns = np.searchsorted(fill.steps, slots[is_made_up])
        for number, array in enumerate(self._moments.values()):
            array[at] = np.nan
            if fill.moments is not None:
                array[at][rows[is_made_up]] = self._encoding.from_si(fill.moments[number, columns])

    def _in_order(self, by_input_row: NDArray[Any], in_added_rows: Any = False) -> NDArray[Any]:
        # An added row's -1 picks the value that is appended.
        return np.append(by_input_row, in_added_rows).take(self._order)

    def notes(self) -> list[Note]:
        name = self._variable.name
        notes = []
        for what, count in (+self._overflows).items():
            text = (
                f"{count} {what} of {name} lie beyond what its packing or valid range can hold, "
                "and are stored at that limit. `windfill convert` makes a file without it."
            )
            notes.append(Note("output", text, name))
        if self._has_biased_rounding:
            text = (
                f"{name} is stored too coarsely to hold its correction, so the file's mean is not "
                "the stated one. Write a table, or run `windfill convert` on the input first."
            )
            notes.append(Note("output", text, name))
        return notes

    def updates(self) -> list[Update]:
        """The variable itself, and then those that are added."""
        variable = self._variable
        name = variable.name
        inherited = _picked(variable, _INHERITED)
        linked = variable.text("ancillary_variables").split()
        updates = []
        for suffix, (values, attributes) in self._added().items():
            dimensions = variable.dimensions
            if suffix == added.MEMBERS:
                dimensions = (added.REALIZATION, *dimensions)
            updates.append(Update(name + suffix, dimensions, values, attributes | inherited, name))
            if variable.short_name + suffix not in linked:
                linked.append(variable.short_name + suffix)

        attributes = {"ancillary_variables": " ".join(linked), **self._restated()}
        is_as_stored = self._values.tobytes() == self._held.tobytes()
        itself = Update(name, variable.dimensions, self._values, attributes, name, is_as_stored)
        return [itself, *updates]

    def _added(self) -> dict[str, tuple[NDArray[Any], dict[str, Any]]]:
        """By suffix, the values and the attributes of each variable that is added."""
        variable = self._variable
        name = variable.short_name
        found: dict[str, tuple[NDArray[Any], dict[str, Any]]] = {
            added.FLAG: (self._flags, added.flag_attributes(name))
        }
        for suffix, limit in ((added.LOWER, self._lower), (added.UPPER, self._upper)):
            long_name = added.limit_name(name, suffix, self._encoding.circle is not None)
            attributes = {"_FillValue": limit.dtype.type(np.nan), "long_name": long_name}
            found[suffix] = (limit, attributes | _picked(variable, ("units",)))
        for suffix, moment in self._moments.items():
            long_name = added.MOMENTS[suffix].format(name)
            attributes = {"_FillValue": moment.dtype.type(np.nan), "long_name": long_name}
            found[suffix] = (moment, attributes | _picked(variable, ("units",)))
        if len(self._members):
            attributes = {"long_name": added.MEMBERS_NAME.format(name)}
            found[added.MEMBERS] = (self._members, attributes | _picked(variable, _STORAGE))
        found[added.REASON] = (self._reasons, added.reason_attributes(name, self._reason_names))
        found[added.ORIGINAL] = (self._originals.values, self._originals.attributes)
        return found

    def _restated(self) -> dict[str, Any]:
        """The variable's attributes that its new values call for, or make untrue."""
        variable = self._variable
        if lacks_mark(variable) and (self._has_blanked or np.isin(self._flags, LEFT).any()):
            raise WindfillError(
                f"{self._source.label}: {variable.name} uses all 256 values of its type, so none "
                "can mark a gap that is left. Run `windfill convert` on the input first."
            )
        attributes: dict[str, Any] = {}
        was_unmarked = lacks_mark(self._source.variables[variable.name])
        if was_unmarked and np.isnan(self._encoding.unpack(self._values)).any():
            attributes["missing_value"] = missing_mark(variable)
        declared = numbers(variable, "actual_range")
        if len(declared):
            values = self._encoding.unpack(self._values)
            if np.isfinite(values).any():
                extremes = [np.nanmin(values), np.nanmax(values)]
                attributes["actual_range"] = np.array(extremes, declared.dtype)
        return attributes


class _Originals:
    """`V_fill_original`: the readings that `V` no longer holds, as the input stored them."""

    def __init__(
        self, source: Source, new_rows: NewRows, variable: Variable, held: NDArray[Any]
    ) -> None:
        self._of = variable
        self._held = held
        earlier = source.variables.get(variable.name + added.ORIGINAL)
        self._variable = with_mark(earlier) if earlier else _original_of(variable)
        #: Empty if the file has the variable already.
        self.attributes = {} if earlier else dict(self._variable.attributes)
        self._mark = missing_mark(self._variable)
        if earlier:
            self.values = new_rows.values(earlier).copy()
            self.was_replaced = ~np.isnan(Encoding(self._variable).unpack(self.values))
        else:
            self.values = np.full(held.shape, self._mark, dtype=self._variable.dtype)
            self.was_replaced = np.zeros(held.shape, dtype=bool)

        self._is_made_up = np.zeros(held.shape, dtype=bool)
        self._is_corrected = np.zeros(held.shape, dtype=bool)
        flag = source.variables.get(variable.name + added.FLAG)
        if flag and flag.shape == variable.shape:
            flags = new_rows.values(flag)
            self._is_made_up = is_filled(flags)
            self._is_corrected = flags == Flag.CORRECTED
        if earlier:
            # A value that someone has put in since is the reading now.
            has_value = ~np.isnan(Encoding(variable).unpack(held))
            self.was_replaced &= ~has_value | self._is_made_up | self._is_corrected

    def as_stored(self, at: Any, rows: Mask) -> NDArray[Any]:
        """Some readings of one series that were replaced, as `V` stores them."""
        return stored_as(self.values[at][rows], self._variable, self._of)

    def keep(self, at: Any, is_replaced: Mask) -> None:
        """Hold the readings of these rows of one series, where there are any, and no others."""
        values = self.values[at]
        values[~(is_replaced & self.was_replaced[at])] = self._mark
        rows = np.flatnonzero(is_replaced & ~self.was_replaced[at] & ~self._is_made_up[at])
        rows = rows[~np.isnan(Encoding(self._of).unpack(self._held[at][rows]))]
        values[rows] = stored_as(self._held[at][rows], self._of, self._variable)


def _original_of(variable: Variable) -> Variable:
    """Packed as the variable is, but with no valid range, by which a reader would mask it."""
    attributes = {
        "long_name": added.ORIGINAL_NAME.format(variable.short_name),
        **_picked(variable, (*_PACKING, "units")),
    }
    dtype = variable.dtype.newbyteorder("=")
    if lacks_mark(variable):
        # A byte that uses all its values has none to mark what is missing.
        dtype = np.dtype(np.int16)
        attributes.pop("_Unsigned", None)
        attributes["_FillValue"] = np.int16(np.iinfo(dtype).min)
    else:
        attributes["_FillValue"] = dtype.type(missing_mark(variable))
        if Encoding(variable).is_unsigned:
            attributes["_Unsigned"] = "true"
    return replace(variable, dtype=dtype, attributes=attributes, repacking=None)


def _picked(variable: Variable, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: variable.attributes[name] for name in names if name in variable.attributes}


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
    flags[twins] = Flag.FROM_SENSORS
    flags[measured] = Flag.MEASURED
    filled = np.flatnonzero(is_filled(flags))
    table = np.tile(outcome.values[slots[filled]], (len(fill.table), 1))
    made = ~twins[filled]
    table[:, made] = fill.table[:, np.searchsorted(fill.steps, slots[filled[made]])]
    return flags, filled, table
