"""One place's series out of a reanalysis, without reading the rest of its grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windfill.io.cf.heights import Grid, Places
from windfill.io.cf.meaning import meaning_of
from windfill.io.cf.packing import unpacked
from windfill.io.cf.time_axis import time_variables
from windfill.io.formats.output_format import MAST_ATTRIBUTE
from windfill.io.stores.source import Source, Variable
from windfill.model.arrays import Floats, Steps
from windfill.model.options import Override

Position = tuple[float, float]
# Points and times at which to look for data. A coast or a mask is seldom wider than ten points.
_NEAREST, _PROBES = 400, 12
_LEAST_SHARE = 0.5  # Of the data at the fullest of those points.
#: ERA5's dimension that parts its final data from the provisional latest months.
_VERSIONS = "expver"


@dataclass
class ReferencePoint:
    """Cuts each file of a reference to the point with data nearest `aim`, or to the middle."""

    aim: Position | None
    #: The point's name and position, once a file has had many points.
    name: str = ""
    position: Position | None = None
    _settled: bool = False

    def __call__(self, source: Source) -> Source:
        times, places = time_variables(source), Places(source)
        winds = [
            one
            for one in source.variables.values()
            if one.dtype.kind in "fiu" and one.read_part and times.keys() & set(one.dimensions)
            if meaning_of(one, Override(), source.label).kind in ("speed", "u", "v")
        ]
        if winds and (grid := places.grid_of(winds[0], times.keys())):
            at = self._choose(winds[0], grid, list(times))
            self.name = " ".join(places.label(name, number) for name, number in at.items())
            cut = {name: slice(number, number + 1) for name, number in at.items()}
            each = source.variables.items()
            source = replace(source, variables={k: self._named(one, cut) for k, one in each})
        return replace(source, variables={k: _merged(v) for k, v in source.variables.items()})

    def _choose(self, wind: Variable, grid: Grid, times: list[str]) -> dict[str, int]:
        dimensions, north, east = grid
        aim = self.aim or (float(np.nanmean(north)), _mean_longitude(east))
        away = distance((north, east), self.position if self._settled and self.position else aim)
        order = np.argsort(np.nan_to_num(away, nan=np.inf), axis=None, kind="stable")
        points = np.unravel_index(order[: 1 if self._settled else _NEAREST], away.shape)
        best = 0
        if not self._settled:
            counts = _probed(wind, dict(zip(dimensions, points, strict=True)), times)
            best = int(np.argmax(counts >= _LEAST_SHARE * counts.max()))
            self._settled = bool(counts.any())
        at = tuple(int(one[best]) for one in points)
        self.position = float(north[at]), float(east[at])
        return dict(zip(dimensions, at, strict=True))

    def _named(self, variable: Variable, cut: Mapping[str, slice]) -> Variable:
        if not cut.keys() & set(variable.dimensions):
            return variable
        attributes = {**variable.attributes, MAST_ATTRIBUTE: self.name}
        return replace(_part(variable, cut), attributes=attributes)


def distance(one: tuple[Any, Any], other: Position) -> Any:
    """In degrees of latitude, between (latitude, longitude) pairs that are not far apart."""
    east = ((one[1] - other[1] + 180) % 360 - 180) * math.cos(math.radians(other[0]))
    return np.hypot(one[0] - other[0], east)


def _mean_longitude(east: Floats) -> float:
    return float(np.angle(np.nanmean(np.exp(1j * np.deg2rad(east))), deg=True))


def _probed(wind: Variable, points: Mapping[str, Steps], times: list[str]) -> Steps:
    """How many values each point holds at a few times."""
    sizes = dict(zip(wind.dimensions, wind.shape, strict=True))
    box = {name: np.unique(numbers) for name, numbers in points.items()}
    some = {n: slice(None, None, max(sizes[n] // _PROBES, 1)) for n in times if n in sizes}
    held = np.isfinite(unpacked(_part(wind, box | some)))
    held = np.moveaxis(held, [wind.dimensions.index(name) for name in box], range(len(box)))
    at = tuple(np.searchsorted(box[name], numbers) for name, numbers in points.items())
    return held[at].reshape(len(at[0]), -1).sum(axis=1)


def _part(variable: Variable, cut: Mapping[str, Any]) -> Variable:
    index = tuple(cut.get(name, slice(None)) for name in variable.dimensions)
    shape = tuple(len(np.arange(n)[one]) for n, one in zip(variable.shape, index, strict=True))
    read = partial(variable.read_part, index) if variable.read_part else variable.read
    return replace(variable, shape=shape, read=read, read_part=None)


def _merged(variable: Variable) -> Variable:
    """The first version that has a value, at each time."""
    if _VERSIONS not in variable.dimensions or variable.shape[1:] == ():
        return variable
    axis = variable.dimensions.index(_VERSIONS)

    def read() -> NDArray[Any]:
        stored = variable.read()
        held = np.isfinite(unpacked(replace(variable, read=lambda: stored)))
        return np.take_along_axis(stored, held.argmax(axis, keepdims=True), axis)

    shape = (*variable.shape[:axis], 1, *variable.shape[axis + 1 :])
    return replace(variable, shape=shape, read=read) if variable.dtype.kind in "fiu" else variable
