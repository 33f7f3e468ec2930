"""Where each series of a variable was measured: at which height, and on which boom and mast."""

import itertools
import math
import re
from collections.abc import Collection
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from windfill.io.cf import rules
from windfill.io.cf.packing import unpacked
from windfill.io.cf.time_axis import Axis
from windfill.io.formats.output_format import MAST_ATTRIBUTE, NO_HEIGHT_ATTRIBUTE
from windfill.io.stores.source import Source, Variable, stored_text
from windfill.model.errors import WindfillError, option
from windfill.model.limits import MOST_CHANNELS, MOST_MASTS
from windfill.text.words import look_up_unit, words

Index = tuple[int | slice, ...]
# A decimal point in a name may be a "p", or an underscore before a zero.
_METRES = (
    r"(?<![\d.])(\d+(?:[.p]\d+|_0\d*)?)[ _-]?(?:m|M(?![A-Z])|[Mm]et(?:re|er)s?)(?![a-z/])"
    r"(?![ _]?s\b)"
)
_FEET = r"(?<![\d.])(\d+(?:[.p]\d+)?)[ _-]?(?:ft|FT|[Ff]eet|[Ff]oot)(?![a-z/])(?![ _]?s\b)"


class Place(NamedTuple):
    """`at` picks one series from the variable. `label` tells apart series at one height."""

    at: Index
    height: float | None
    mast: str
    label: str
    boom: str
    position: tuple[float, float] | None


class Grid(NamedTuple):
    """Many places. Their latitudes and longitudes lie on these dimensions."""

    dimensions: list[str]
    north: NDArray[Any]
    east: NDArray[Any]


class Places:
    def __init__(self, source: Source) -> None:
        self._source, self._variables = source, source.variables.values()
        self._coordinates: dict[str, NDArray[Any]] = {}

    def of(self, variable: Variable, time: str) -> list[Place]:
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        others = {name: size for name, size in sizes.items() if name != time}
        masts = [name for name, size in others.items() if size > 1 and self._holds_masts(name)]
        count = math.prod(others[name] for name in masts)
        if count > MOST_MASTS or math.prod(others.values()) > count * MOST_CHANNELS:
            raise WindfillError(
                f"{self._source.label}: {variable.name} holds {math.prod(others.values()):,} "
                f"series, past the limit of {MOST_MASTS:,} masts of {MOST_CHANNELS} channels. Cut "
                f"out what you need, or pass {option('channel', {variable.name: 'ignore'})}."
            )
        coordinate = self._height_coordinate(variable, time)
        placed = [*masts, *(coordinate.dimensions if coordinate else ())]
        labelled = [name for name, size in others.items() if size > 1 and name not in placed]
        heights = _heights(coordinate, time) if coordinate else None
        own_mast = self._named_mast(variable)
        stated = self._stated_height(variable, own_mast)
        places = []
        for numbers in itertools.product(*map(range, others.values())):
            at = dict(zip(others, numbers, strict=True))
            height = stated
            if coordinate and heights is not None:
                found = float(heights[tuple(at[d] for d in coordinate.dimensions if d != time)])
                height = round(found, 2) if math.isfinite(found) else None
            mast = " ".join(filter(None, [own_mast, *(self.label(n, at[n]) for n in masts)]))
            label = ",".join(self.label(name, at[name]) for name in labelled)
            index = tuple(at.get(name, slice(None)) for name in variable.dimensions)
            position = self._position(variable, at, own_mast)
            places.append(Place(index, height, mast, label, label or _boom(variable), position))
        return places

    def grid_of(self, variable: Variable, times: Collection[str]) -> Grid | None:
        """The places on a variable's dimensions, if there are several and the file says where."""
        sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
        fixed, pair = sizes.keys() - set(times), []
        for candidates in (self._latitudes, self._longitudes):
            fitting = [one for one in candidates if set(one.dimensions) <= fixed]
            pair += sorted(fitting, key=lambda one: not one.dimensions)[:1]
        names = [name for name in sizes if any(name in one.dimensions for one in pair)]
        if len(pair) < 2 or math.prod(sizes[name] for name in names) < 2:
            return None
        at = dict(zip(names, np.indices([sizes[name] for name in names]), strict=True))
        north, east = (
            np.broadcast_to(
                self._unpacked(one)[tuple(at[name] for name in one.dimensions)], at[names[0]].shape
            )
            for one in pair
        )
        return Grid(names, north, east)

    def check_not_stacked(self, axis: Axis) -> None:
        """A long table gives each height of one time a row of its own."""
        for one in self._verticals:
            if one.dimensions == (axis.dimension,) and (np.diff(axis.stamps) <= 0).any():
                rows = np.column_stack([axis.stamps, np.nan_to_num(unpacked(one))])
                if len(np.unique(rows, axis=0)) > 1.5 * len(np.unique(axis.stamps)):
                    raise WindfillError(
                        f"{self._source.label}: it has a row for each time and {one.name}. Put "
                        "the heights on a dimension, or give each its own variable."
                    )

    def check_not_ragged(self, time: str) -> None:
        """CF's ragged arrays put the rows of many masts on one dimension."""
        for one in self._variables:
            counts = one.text("sample_dimension") == time.rpartition("/")[2]
            indexes = one.text("instance_dimension") and one.dimensions == (time,)
            if (counts and math.prod(one.shape) > 1) or (indexes and len(set(one.read())) > 1):
                raise WindfillError(
                    f"{self._source.label}: it holds several masts as a ragged array, by "
                    f"{one.name}. Write a file for each mast, or put them on a station dimension."
                )

    def _unpacked(self, coordinate: Variable) -> NDArray[Any]:
        if coordinate.name not in self._coordinates:
            self._coordinates[coordinate.name] = unpacked(coordinate)
        return self._coordinates[coordinate.name]

    def _named(self, pattern: str, *standard_names: str) -> list[Variable]:
        def is_named(one: Variable) -> bool:
            by_name = re.fullmatch(pattern, words(one.short_name))
            return bool(by_name or one.text("standard_name") in standard_names)

        return [v for v in self._variables if v.dtype.kind in "fiu" and is_named(v)]

    @cached_property
    def _verticals(self) -> list[Variable]:
        named = self._named(rules.HEIGHT_NAMES, *rules.HEIGHT_STANDARD_NAMES)
        named += [one for one in self._variables if one.text("axis") == "Z" or _way(one)]
        distinct = {one.name: one for one in named}.values()
        return [one for one in distinct if look_up_unit(one.text("units"), rules.LENGTH_UNITS)]

    @cached_property
    def _latitudes(self) -> list[Variable]:
        return self._named(rules.LATITUDE_NAMES, "latitude")

    @cached_property
    def _longitudes(self) -> list[Variable]:
        return self._named(rules.LONGITUDE_NAMES, "longitude")

    @cached_property
    def _mast_names(self) -> list[str]:
        """The masts that have a latitude of their own, as in `latitude_<mast>`."""
        pattern = re.compile(rf"(?:{rules.LATITUDE_NAMES})_(.+)")
        found = [pattern.fullmatch(one.short_name) for one in self._variables]
        other = rf"{rules.FLAG_WORDS}|bounds|bnds"
        names = [one[1] for one in found if one and not re.search(other, words(one[1]))]
        return sorted(names, key=len, reverse=True) if len(names) > 1 else []

    def _holds_masts(self, dimension: str) -> bool:
        ids = [one for one in self._variables if one.text("cf_role") == "timeseries_id"]
        placing = self._latitudes + self._longitudes + ids
        located = any(dimension in one.dimensions for one in placing)
        return located or bool(re.search(rules.MAST_WORDS, words(dimension.rpartition("/")[2])))

    def _named_mast(self, variable: Variable) -> str:
        if stated := variable.text(MAST_ATTRIBUTE):
            return stated
        for name in self._mast_names:
            if f"_{name}_" in f"_{variable.short_name}_":
                return name
        group = variable.group
        while group:
            placed = any(one.group == group for one in self._latitudes)
            if placed or re.search(rules.MAST_WORDS, words(group.rpartition("/")[2])):
                return group
            group = group.rpartition("/")[0]
        numbered = re.search(
            r"\b(?:mast|tower|station|site) (\d+|[a-z])\b(?! m\b)", words(variable.short_name)
        )
        return numbered[0] if numbered else ""

    def label(self, dimension: str, number: int) -> str:
        ids_first = sorted(self._variables, key=lambda one: not one.text("cf_role"))
        for one in ids_first:
            if one.dimensions[:1] == (dimension,) and one.dtype.kind in "OSU":
                return stored_text(one.read()[number]).strip() or str(number)
        own = self._source.variables.get(dimension)
        numeric = own and len(own.shape) == 1 and own.dtype.kind in "fiu"
        value = self._unpacked(own)[number] if own and numeric else number
        return f"{dimension.rpartition('/')[2]}={value:.10g}"

    def _height_coordinate(self, variable: Variable, time: str) -> Variable | None:
        linked = [self._source.beside(variable, n) for n in variable.text("coordinates").split()]
        fitting = [one for one in self._verticals if {*one.dimensions} <= {*variable.dimensions}]
        for one in fitting:
            if set(one.dimensions) - {time}:
                return one
        # A lone altitude is the ground's. xarray links every scalar to every variable.
        scalars = [one for one in fitting if id(one) in map(id, linked) and _above_ground(one)]
        return scalars[0] if len(scalars) == 1 and self._own_height(variable) is None else None

    def _own_height(self, variable: Variable) -> float | None:
        for attribute in rules.HEIGHT_ATTRIBUTES:
            stated = re.fullmatch(
                r"\[?(-?\d+(?:\.\d*)?)\]?\s*([a-zA-Z]*).*", variable.text(attribute)
            )
            if stated and (factor := look_up_unit(stated[2], rules.LENGTH_UNITS)):
                return round(float(stated[1]) * factor, 2)
        texts = (variable.short_name, variable.text("long_name") or variable.text("description"))
        if not any(re.search(_METRES, text) for text in texts):
            for feet in filter(None, (re.search(_FEET, text) for text in texts[::-1])):
                return round(float(re.sub("[p_]", ".", feet[1])) * 0.3048, 2)
        found = [one[1] for text in (*texts, variable.group) if (one := re.search(_METRES, text))]
        # A name made safe for netCDF has lost the point that the long name keeps.
        found.sort(key=lambda one: "." not in one or f"{one.replace('.', '_')}m" not in texts[0])
        return float(re.sub("[p_]", ".", found[0])) if found else None

    def _stated_height(self, variable: Variable, mast: str) -> float | None:
        if variable.text(NO_HEIGHT_ATTRIBUTE):
            return None
        if (own := self._own_height(variable)) is not None:
            return own
        # WS1 and WS2 number their sensors, where ws_2 and ws80 give a height.
        name = re.sub(f"{rules.NOT_HEIGHTS}|{rules.DURATION}", "", variable.short_name)
        name = name.replace(mast.replace(" ", "_"), "") if mast else name
        if found := re.search(r"(?<=_)[2-9](?!\d)|(?<!\d)[1-9]\d{1,2}(?!\d)", name):
            return float(found[0])
        lone = [one for one in self._verticals if math.prod(one.shape) == 1 and _above_ground(one)]
        lone = [one for one in lone if one.group in (variable.group, "")]
        height = float(_heights(lone[0], "").ravel()[0]) if len(lone) == 1 else math.nan
        return round(height, 2) if math.isfinite(height) else None

    def _position(
        self, variable: Variable, at: dict[str, int], mast: str
    ) -> tuple[float, float] | None:
        found = []
        for candidates in (self._latitudes, self._longitudes):
            near = [one for one in candidates if one.group in (variable.group, "")]
            near.sort(key=lambda one: (not one.group, not one.short_name.endswith(f"_{mast}")))
            for one in near:
                sizes = dict(zip(one.dimensions, one.shape, strict=True))
                # A position that is given at every time is taken at the first.
                if all(
                    size == 1 or (size and name in variable.dimensions)
                    for name, size in sizes.items()
                ):
                    found.append(float(self._unpacked(one)[tuple(at.get(d, 0) for d in sizes)]))
                    break
        if len(found) < 2:
            stated = {key.lower(): str(value) for key, value in self._source.attributes.items()}
            texts = [stated.get(key, stated.get(key[:3], "")) for key in ("latitude", "longitude")]
            found = [float(text) for text in texts if re.fullmatch(r"-?\d+(\.\d*)?", text)]
        return (found[0], found[1]) if len(found) == 2 and np.isfinite(found).all() else None


def _boom(variable: Variable) -> str:
    stated = next(filter(None, map(variable.text, rules.BOOM_ATTRIBUTES)), "")
    return stated or "".join(re.findall(rules.BOOM_IN_NAME, variable.short_name)[:1])


def _way(coordinate: Variable) -> str:
    """CF's `positive`, which marks a vertical coordinate. Some archives give it to velocities."""
    way = coordinate.text("positive").lower()
    return way if way in ("up", "down") and coordinate.text("units") else ""


def _above_ground(coordinate: Variable) -> bool:
    return "height" in (coordinate.text("standard_name"), words(coordinate.short_name)) or (
        coordinate.short_name == "z" and not coordinate.text("standard_name")
    )


def _heights(coordinate: Variable, time: str) -> NDArray[Any]:
    factor = look_up_unit(coordinate.text("units"), rules.LENGTH_UNITS) or 1
    heights = unpacked(coordinate) * factor
    if time in coordinate.dimensions:
        axis = coordinate.dimensions.index(time)
        heights = np.ma.filled(np.ma.median(np.ma.masked_invalid(heights), axis=axis), np.nan)
    down = _way(coordinate) == "down" or coordinate.text("standard_name") == "depth"
    return np.asarray(0 - heights if down else heights)
