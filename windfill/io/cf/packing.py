"""Between a variable's stored numbers and SI values: missing marks, packing and units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from netCDF4 import default_fillvals
from numpy.typing import NDArray

from windfill.io.stores.source import Variable
from windfill.model.arrays import Floats, Values
from windfill.model.measurements import DECIMALS


def numbers(variable: Variable, attribute: str) -> NDArray[Any]:
    """An attribute as an array of numbers, even if it was written as text. Empty if it is none."""
    value = np.ravel(variable.attributes.get(attribute, []))
    if value.dtype.kind in "fiu":
        return value
    try:
        written = " ".join(map(str, value)).replace(",", " ").split()
        return np.array([float(word.rstrip("fbs")) for word in written])
    except ValueError:
        return np.empty(0)


def missing_mark(variable: Variable) -> Any:
    """What to store where a value is missing."""
    kind = variable.dtype.kind
    if kind not in "fiu":
        return {"S": b"", "U": "", "O": "", "M": "NaT", "m": "NaT"}.get(kind, 0)
    if len(marks := Encoding(variable).declared_marks()):
        return marks[0]
    return np.nan if kind == "f" else default_fillvals[variable.dtype.str[1:]]


def lacks_mark(variable: Variable) -> bool:
    """The netCDF guide gives bytes no default mark, since every value of theirs may be needed."""
    is_byte = variable.dtype.kind in "iu" and variable.dtype.itemsize == 1
    return is_byte and not len(Encoding(variable).declared_marks())


def with_mark(variable: Variable) -> Variable:
    """A byte that lacks a mark, with a `missing_value` that it does not hold, if there is one."""
    if not lacks_mark(variable):
        return variable
    unsigned = variable.dtype.kind == "u" or Encoding(variable).is_unsigned
    outermost = np.arange(255, -1, -1) if unsigned else np.r_[-127, -128, 127:-127:-1]
    marks = outermost.astype(variable.dtype)
    free = marks[~np.isin(marks, variable.read())][:1]
    stated = {"missing_value": free[0]} if len(free) else {}
    return replace(variable, attributes={**variable.attributes, **stated})


def unpacked(variable: Variable) -> Floats:
    return Encoding(variable).unpack(variable.read())


def _no_values() -> NDArray[Any]:
    return np.empty(0)


def stored_as(values: NDArray[Any], origin: Variable, destination: Variable) -> NDArray[Any]:
    """Values of one variable as another stores them: bit for bit, if the two are packed alike."""
    read = Encoding(origin)
    written = Encoding(destination)
    if read.storage == written.storage:
        return values
    return written.pack(read.unpack(values))[0]


@dataclass(frozen=True)
class Encoding:
    """SI value = (stored * scale_factor + add_offset) * unit[0] + unit[1]."""

    variable: Variable
    unit: tuple[float, float] = (1.0, 0.0)
    #: For a direction, where the stored circle starts, in degrees: 0 or -180.
    circle: float | None = None

    @property
    def is_unsigned(self) -> bool:
        """By `_Unsigned`, or as CF has it, by a valid range that only unsigned values can fill."""
        variable = self.variable
        if variable.dtype.kind != "i" or variable.text("_Unsigned"):
            return variable.dtype.kind == "i" and variable.text("_Unsigned").lower() == "true"
        stated = (numbers(variable, f"valid_{end}") for end in ("range", "min", "max"))
        limits = [int(one) for own in stated if own.dtype.kind in "iu" for one in own]
        most = np.iinfo(variable.dtype).max
        from_zero = len(limits) > 1 or "add_offset" not in variable.attributes
        return from_zero and min(limits, default=-1) >= 0 and most < max(limits) <= 2 * most + 1

    @property
    def storage(self) -> tuple[object, ...]:
        """All that gives a stored number its meaning."""
        return self.variable.dtype.newbyteorder("="), self.is_unsigned, self._packing()

    def without_values(self) -> "Encoding":
        """The same with no tie to its file, so that it can be kept, or sent to another process."""
        variable = replace(self.variable, read=_no_values, read_part=None)
        return replace(self, variable=variable)

    def declared_marks(self) -> NDArray[Any]:
        """Those that the variable can hold, in its own type."""
        variable, dtype = self.variable, self.variable.dtype
        marks = [*numbers(variable, "_FillValue"), *numbers(variable, "missing_value")]
        with np.errstate(over="ignore"):
            if dtype.kind == "f":
                return np.array(marks, dtype=dtype)
        return np.array([int(one) for one in marks if self._fits(one)]).astype(dtype)

    def unpack(self, stored: NDArray[Any]) -> Floats:
        """Values in the variable's own units, with NaN where they are marked missing."""
        scale, offset = self._packing()
        values = np.array(self._unsigned(stored), dtype=np.float64)
        values[np.isin(stored, self._marks())] = np.nan
        return values * scale + offset

    def to_si(self, values: Floats) -> Floats:
        return values * self.unit[0] + self.unit[1]

    def to_tower(self, values: Floats) -> Values:
        """Values in the variable's own units as a tower holds them: in SI, rounded, and wrapped."""
        values = self.to_si(values).round(DECIMALS)
        if self.circle is not None:
            # Most are in range already, and a remainder is slow.
            values[(values <= 0) | (values >= 360)] %= 360
        return values.astype(np.float32)

    def as_stored(self, values: Values) -> Values:
        """Finite values of a tower, as they read back once the variable has stored them."""
        packed, _ = self.pack(self.from_si(values))
        return self.to_tower(self.unpack(packed))

    def from_si(self, values: NDArray[Any]) -> Floats:
        rounded = values.astype(np.float64).round(DECIMALS)
        if self.circle is not None:
            return ((rounded - self.unit[1] - self.circle) % 360 + self.circle) / self.unit[0]
        return (rounded - self.unit[1]) / self.unit[0]

    def bracket(self, values: Floats) -> tuple[Floats, Floats]:
        """Limits just outside stored values, whether a reader unpacks to float32 or to float64."""
        variable = self.variable
        if variable.dtype.kind == "f" and not variable.repacking and self._packing() == (1, 0):
            return values, values
        margin, per_unit = 2e-6 * np.maximum(np.abs(values), 1), 10**DECIMALS
        # Rounded as all SI values are, they come back unchanged when the file is filled again.
        least = np.floor(self.to_si(values - margin) * per_unit) / per_unit
        most = np.ceil(self.to_si(values + margin) * per_unit) / per_unit
        return self.from_si(least), self.from_si(most)

    def valid_range(self) -> tuple[float, float]:
        """The declared range, in the variable's own units."""
        both = numbers(self.variable, "valid_range")
        scale, offset = self._packing()
        limits = [-np.inf * scale, np.inf * scale]
        for side, attribute in enumerate(("valid_min", "valid_max")):
            stated = both[side:] if len(both) == 2 else numbers(self.variable, attribute)
            if len(stated) and stated.dtype.kind == "f" and self.variable.dtype.kind != "f":
                # CF wants the packed type, so another type shows an unpacked limit.
                limits[side ^ (scale < 0)] = float(stated[0])
            elif len(stated):
                limits[side] = float(self._unsigned(self._cast(stated))[0]) * scale + offset
        return min(limits), max(limits)

    def pack(self, values: Floats) -> tuple[NDArray[Any], int]:
        """Finite values in the variable's units as it stores them, and how many did not fit."""
        scale, offset = self._packing()
        exact = (values - offset) / scale
        low, high = sorted((limit - offset) / scale for limit in self.valid_range())
        dtype = self._unsigned(np.empty(0, self.variable.dtype)).dtype
        if dtype.kind == "f":
            held = exact.clip(low, high)
            if self.variable.repacking:
                step, zero = self.variable.repacking
                held = np.rint((held - zero) / step) * step + zero
            return held.astype(dtype), int(np.sum((exact < low) | (exact > high)))
        low = max(np.ceil(low - 1e-6), np.iinfo(dtype).min)
        high = min(np.floor(high + 1e-6), np.iinfo(dtype).max)
        whole = np.rint(exact).clip(low, high)
        marks = self._unsigned(self._marks())
        inward = np.where(whole > (low + high) / 2, -1, 1)
        for _ in marks:
            whole += inward * np.isin(whole, marks)
        misfits = int(np.sum(np.abs(whole - exact) > 1))
        return whole.astype(dtype).astype(self.variable.dtype), misfits

    def _packing(self) -> tuple[float, float]:
        scale, offset = (numbers(self.variable, name) for name in ("scale_factor", "add_offset"))
        # Through text, a float32 0.01 is 0.01 and not 0.009999999776.
        factor, zero = scale[0] if scale.any() else 1, offset[0] if len(offset) else 0
        return float(str(factor)), float(str(zero))

    def _marks(self) -> NDArray[Any]:
        variable, dtype, marks = self.variable, self.variable.dtype, self.declared_marks()
        if dtype.itemsize > 1 and "_FillValue" not in variable.attributes:
            return np.append(marks, np.array(default_fillvals.get(dtype.str[1:], np.nan), dtype))
        return marks

    def _fits(self, value: Any) -> bool:
        held = np.iinfo(self.variable.dtype)
        return bool(held.min <= value <= (held.max - held.min if self.is_unsigned else held.max))

    def _cast(self, stated: NDArray[Any]) -> NDArray[Any]:
        """An attribute in the variable's type where that can hold it, and else as a float."""
        fits = self.variable.dtype.kind in "iu" and self._fits(stated[0])
        return stated.astype(self.variable.dtype if fits else float)

    def _unsigned(self, stored: NDArray[Any]) -> NDArray[Any]:
        if stored.dtype.kind == "i" and self.is_unsigned:
            return stored.astype(f"u{stored.dtype.itemsize}")
        return stored
