"""A file's variables with the absent rows put in."""

import datetime as dt
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import cftime
import numpy as np
from numpy.typing import NDArray

from windfill.io.assemble.targets import Target
from windfill.io.cf import rules
from windfill.io.cf.packing import Encoding, lacks_mark, missing_mark, numbers, with_mark
from windfill.io.cf.time_axis import (
    NO_TIME,
    Stamps,
    bounds_of,
    clock_of,
    is_named_time,
    time_variables,
    with_clock_of,
)
from windfill.io.stores.source import Source, Variable
from windfill.model.arrays import Steps
from windfill.model.errors import WindfillError
from windfill.model.limits import MOST_VALUES
from windfill.model.notes import format_time
from windfill.text.words import words

_ADDED = -1
_COORDINATES = f"{rules.HEIGHT_NAMES}|{rules.LATITUDE_NAMES}|{rules.LONGITUDE_NAMES}"


@dataclass(frozen=True)
class NewRows:
    """`_orders` and `_stamps` hold the dimensions that gain rows, and `slots` every one."""

    _source: Source
    _target: Target
    _times: dict[str, Variable]
    _orders: dict[str, Steps]
    _stamps: dict[str, Stamps]
    slots: dict[str, Steps]

    @classmethod
    def plan(cls, source: Source, target: Target) -> Self:
        orders, new_stamps, slots = {}, {}, {name: rows.slots for name, rows in target.rows.items()}
        for name, rows in target.rows.items():
            if len(rows.added):
                stamps = np.concatenate([rows.stamps, rows.grid.stamps_of(rows.added)])
                order = np.where(stamps == NO_TIME, stamps.max() + 1, stamps).argsort(kind="stable")
                timed = rows.stamps[rows.stamps != NO_TIME]
                order = order[::-1] if len(timed) > 1 and (np.diff(timed) < 0).all() else order
                orders[name] = np.where(order < len(rows.stamps), order, _ADDED)
                new_stamps[name] = stamps[order]
                slots[name] = np.concatenate([rows.slots, rows.added])[order]
        times = time_variables(source) if orders else {}
        return cls(source, target, times, orders, new_stamps, slots)

    @property
    def sizes(self) -> dict[str, int]:
        """The new length of each dimension that gains rows."""
        return {name: len(order) for name, order in self._orders.items()}

    def order(self, dimension: str) -> Steps:
        """The old row of each new row, or -1 for one that is added."""
        return self._orders.get(dimension, np.arange(len(self.slots[dimension])))

    def changes(self, variable: Variable) -> bool:
        return bool(self._orders.keys() & variable.dimensions or self._counted_by(variable))

    def values(self, variable: Variable) -> NDArray[Any]:
        if (size := math.prod(variable.shape)) > MOST_VALUES:
            raise WindfillError(
                f"{self._source.label}: it must be rewritten, and {variable.name} holds {size:,} "
                f"values, past the limit of {MOST_VALUES:,}. Take that variable out, or run "
                "`windfill convert` on the input first."
            )
        values = variable.read()
        if counted := self._counted_by(variable):
            return values + (self._orders[counted] == _ADDED).sum().astype(values.dtype)
        for axis, dimension in enumerate(variable.dimensions):
            if dimension in self._orders:
                grown = self._grown(variable, np.moveaxis(values, axis, 0), dimension)
                values = np.moveaxis(grown, 0, axis)
        return values

    def attributes(self, variable: Variable, values: NDArray[Any]) -> dict[str, Any]:
        """The attributes that a variable's added rows call for, or make untrue."""
        grown = [self._times[one] for one in variable.dimensions if one in self._orders]
        if grown and lacks_mark(variable):
            mark = with_mark(variable).attributes.get("missing_value")
            return {"missing_value": mark} if (values == mark).any() else {}
        if values.dtype.kind not in "fiu" or not any(
            variable in (time, bounds_of(self._source, time)) for time in grown
        ):
            return {}
        held = values[~np.isnan(Encoding(variable).unpack(values))]
        stated, found = {}, {"valid_min": [held.min()], "valid_max": [held.max()]}
        for name in ("actual_range", "valid_range", *found):
            if len(old := numbers(variable, name)):
                new = found.get(name, [held.min(), held.max()])
                new = [min(old[0], *new), max(old[-1], *new)]
                stated[name] = np.array(new[name == "valid_max" :][: len(old)]).astype(old.dtype)
        return stated

    def coverage(self) -> dict[str, str]:
        """The file's `time_coverage` attributes, where it is new or reaches further."""
        stated = {}
        for name, order in self._orders.items():
            for key, end in (("time_coverage_start", np.argmin), ("time_coverage_end", np.argmax)):
                row = end(self._stamps[name])
                if key in self._source.attributes and order[row] == _ADDED:
                    stated[key] = format_time(self._stamps[name][row], "T") + "Z"
        return stated

    def _counted_by(self, variable: Variable) -> str:
        """The growing dimension whose rows the variable counts, in a ragged array of one mast."""
        stated = variable.text("sample_dimension")
        return next((one for one in self._orders if one.rpartition("/")[2] == stated), "")

    def _grown(self, variable: Variable, old: NDArray[Any], dimension: str) -> NDArray[Any]:
        order = self._orders[dimension]
        added = order == _ADDED
        grown = np.empty((len(order), *old.shape[1:]), dtype=old.dtype)
        grown[~added] = old[order[~added]]
        times = self._shifted_times(variable, old, dimension, self._stamps[dimension][added])
        if times is not None:
            grown[added] = times
        elif is_coordinate(variable) and len(old) and (old == old[0]).all():
            grown[added] = old[0]
        elif old.dtype.kind == "O" and variable.dtype.kind == "V":
            # A type of variable length, whose missing value is an empty list.
            grown[added] = np.array([old.flat[0][:0], None], dtype=object)[:1]
        elif old.dtype.kind == "V":
            grown[added] = np.zeros((), old.dtype)
        else:
            grown[added] = missing_mark(with_mark(variable))
        return grown

    def _shifted_times(
        self, variable: Variable, old: NDArray[Any], dimension: str, stamps: Stamps
    ) -> NDArray[Any] | None:
        """For a variable that tells the time, or its bounds: its values at the new stamps."""
        time = self._times[dimension]
        axis = next(
            one.axis for one in self._target.model.series if one.axis.dimension == dimension
        )
        row, counts = int(np.argmax(axis.stamps != NO_TIME)), axis.as_stored(stamps)
        counts = counts.reshape(-1, *[1] * (old.ndim - 1))
        shift = counts - axis.as_stored(axis.stamps[row : row + 1])
        if variable.dtype.kind in "OSU":
            if old.size and isinstance(old[row : row + 1].flat[0], cftime.datetime | dt.datetime):
                return old[row] + shift.astype("timedelta64[ms]").astype(object)
            if is_named_time(variable):
                # Text beside the time variable may hold something else than a date.
                with suppress(ValueError):
                    return _written_times(old, row, shift.ravel())
            if variable is time:
                raise self._cannot_hold(time, stamps[0])
            return None
        if variable.dtype.kind == "M":
            return old[row] + shift.astype("timedelta64[ms]")
        if variable is bounds_of(self._source, time):
            variable = with_clock_of(time, variable)
        clock = clock_of(self._source, variable)
        if clock is None or variable.dtype.kind not in "fiu":
            return None
        if variable is not time and len(old) > 1 and (old == old[0]).all():
            return old[0]
        unlimited = {key: one for key, one in variable.attributes.items() if "valid" not in key}
        encoding = Encoding(replace(variable, attributes=unlimited))
        if variable.dtype.kind in "iu" and clock.unit < 1 and variable.dtype.itemsize == 8:
            return old[row] + shift * round(1 / clock.unit)
        exact = encoding.unpack(old[row : row + 1]) + shift / clock.unit
        if variable is time:
            exact = (counts - clock.epoch) / clock.unit
        stored = encoding.pack(exact)[0]
        error = np.abs(encoding.unpack(stored) - exact) * clock.unit
        if variable is time and error.max() > self._target.rows[dimension].grid.step / 4:
            raise self._cannot_hold(time, stamps[error.argmax()])
        return stored

    def _cannot_hold(self, time: Variable, stamp: int) -> WindfillError:
        return WindfillError(
            f"{self._source.label}: {time.name} ({time.dtype}, {time.text('units') or 'text'}) "
            f"cannot hold the time {format_time(stamp)}. Run `windfill convert` on the input first."
        )


def is_coordinate(variable: Variable) -> bool:
    """Whether it says where a row was measured: a height, a position or a station's index."""
    is_declared = variable.text("axis") or variable.text("instance_dimension")
    return bool(is_declared or re.fullmatch(_COORDINATES, words(variable.short_name)))


def _written_times(old: NDArray[Any], row: int, shift: Stamps) -> NDArray[Any]:
    """Times as text in the pattern of an old row."""
    sample = old[row]
    pattern = b"".join(np.atleast_1d(sample).astype("S").tolist()).decode()
    # The sample's own digits give its zone, which the new rows keep.
    digits = (re.sub(r"\D", "", pattern) + "000000")[:14]
    clock = np.datetime64(dt.datetime.strptime(digits, "%Y%m%d%H%M%S"), "ms")
    if format_time(clock).translate(str.maketrans("", "", "-: ")) != digits:
        raise ValueError(pattern)
    texts = []
    for moment in clock + shift.astype("timedelta64[ms]"):
        new = iter(re.sub(r"\D", "", format_time(moment)))
        texts.append("".join(next(new, mark) if mark.isdigit() else mark for mark in pattern))
    if old.ndim == 1:
        return np.array(texts, dtype=old.dtype)
    return np.array(texts, dtype=f"S{old.shape[1]}").view("S1").reshape(len(texts), -1)
