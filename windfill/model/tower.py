"""The tower: the one Dataset that the stages of a job pass on, for one mast.

Its times are evenly spaced, and its values are in m/s, degrees, kelvin, hPa and percent. Every
variable is there from the start. No function changes a tower: each returns a new one.

Variables on (time, channel)
----------------------------
value : float32
    The measurement, or the fill where `flag` says so. NaN in a gap.
due : bool
    Whether a value belongs there. It does not between the steps of a slower sensor.
reason : int8
    A `Reason`: why there was a gap, or what a check made of the measurement.
original : float32
    The reading that the input's flags, a log or a check have taken out of `value`, or that a log
    has corrected. NaN elsewhere, and for an impossible reading, which only the files keep.
corrected : float32
    What the log makes of an `original` that an earlier fill replaced, should it be put back. NaN
    elsewhere.
flag : int8
    A `Flag`: where the value came from, or why there is none.
lower, upper : float32
    The limits of each fill's central 90% interval, and NaN elsewhere.
expected, expected_sd : float32
    The mean and the standard deviation of the true speed, at each fill of a speed. A u and a v
    carry those of their speed. NaN elsewhere, and at fills whose file does not hold them.
members : float32, on (member, time, channel)
    Random realisations of each fill, and NaN elsewhere.

Variables on channel
--------------------
kind, height, boom, units, mast, cup
    As `windfill.open_tower` describes them.
pair : str
    Wind that is stored as u and v has four channels with one `pair`: those two, of the kinds "u"
    and "v", and the speed and the direction that they make. Of any other channel it is "".
selected : bool
    Whether the job is to fill the channel.
input_position : int
    Where the input lists the channel. The tower's own order does not depend on that.
has_flags : bool
    Whether a fill has served the channel. If not, its flags are all `Flag.NOT_DUE`.

They are variables, since xarray compares every coordinate in each operation on two arrays.

Its attributes are those of `windfill.model.attributes`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from windfill.model.flags import Fill, Fills, Flag, is_check, is_filled
from windfill.model.measurements import CELLS, Measurements, constant_cells

Tower = xr.Dataset
COMPONENT_KINDS = ("u", "v")
#: The kinds whose fills have moments, and the variables that hold those.
KINDS_WITH_MOMENTS = ("speed", *COMPONENT_KINDS)
MOMENTS = ("expected", "expected_sd")
_COORDINATES = ("time", "channel", "kind", "height", "boom", "units", "mast", "cup")
_MEMBER_CELLS = ("member", *CELLS)
_NAN = np.float32(np.nan)


class Pair(NamedTuple):
    """The names of the four channels of wind that is stored as components."""

    u: str
    v: str
    speed: str
    direction: str


def is_measured(tower: Tower) -> xr.DataArray:
    return measured_values(tower).notnull()


def measured_values(tower: Tower) -> xr.DataArray:
    """`value` without its fills."""
    if not tower.has_flags.values.any():
        return tower.value
    return tower.value.where(~is_filled(tower.flag))


def readings(tower: Tower) -> xr.DataArray:
    """What the sensors read, whether or not it was then replaced or corrected."""
    return tower.original.fillna(measured_values(tower))


def as_read(values: np.ndarray, originals: np.ndarray | None) -> np.ndarray:
    """The same for plain arrays: the original wherever one was kept, and the value elsewhere."""
    if originals is None:
        return values
    return np.where(np.isnan(originals), values, originals)


def is_taken_out(tower: Tower) -> xr.DataArray:
    """Where a reading has given way to a gap or a fill."""
    return tower.original.notnull() & ~is_measured(tower)


def is_corrected(tower: Tower) -> xr.DataArray:
    return tower.original.notnull() & is_measured(tower)


def is_derived(tower: Tower) -> xr.DataArray:
    """By channel, whether it is a speed or a direction that no file holds, as u and v make it."""
    return (tower.pair != "") & ~tower.kind.isin(COMPONENT_KINDS)


def without_components(tower: Tower) -> Tower:
    """The tower without any u and v, whose speed and direction stand for them."""
    is_component = np.isin(tower.kind.values, COMPONENT_KINDS)
    return tower.isel(channel=~is_component) if is_component.any() else tower


def in_input_order(tower: Tower) -> Tower:
    """The tower with its channels as the input lists them, for what is handed back to the user."""
    return tower.isel(channel=np.argsort(tower.input_position.values))


def measurements(tower: Tower) -> Measurements:
    """All that a model, a check or a plugin may see of a tower: no fill, and no u or v."""
    tower = without_components(tower)
    value = measured_values(tower).variable
    suspect = is_check(tower.reason).variable & value.notnull()
    variables = {"value": value, "due": tower.variables["due"], "suspect": suspect}
    return xr.Dataset(variables, {name: tower.variables[name] for name in _COORDINATES})


def selected_names(tower: Tower) -> list[str]:
    """The channels that the job is to fill, with a speed and a direction for each u and v."""
    tower = without_components(tower)
    return tower.channel.values[tower.selected.values].tolist()


def pairs_of(tower: Tower) -> Iterator[Pair]:
    for label in dict.fromkeys(tower.pair.values.tolist()):
        if label:
            is_member = tower.pair.values == label
            kinds = tower.kind.values[is_member]
            names = tower.channel.values[is_member]
            yield Pair(**dict(zip(kinds, names, strict=True)))


def maximum_within_pairs(tower: Tower, cells: xr.DataArray) -> xr.DataArray:
    """Give the four channels of each pair the greatest of their values, step by step."""
    for pair in pairs_of(tower):
        greatest = cells.sel(channel=list(pair)).max("channel")
        cells = cells.where(~tower.channel.isin(pair), greatest)
    return cells


def fills_of(tower: Tower) -> dict[str, Fill]:
    """The fill of each channel that has flags, in the compact form that inner loops take."""
    flags = tower.flag.values
    rows = [tower.value.values, tower.lower.values, tower.upper.values, *tower.members.values]
    fills = {}
    for column in np.flatnonzero(tower.has_flags.values):
        steps = np.flatnonzero(is_filled(flags[:, column]))
        table = np.stack([row[steps, column] for row in rows])
        moments = None
        if tower.kind.values[column] in KINDS_WITH_MOMENTS:
            moments = np.stack([tower[name].values[steps, column] for name in MOMENTS])
        fills[tower.channel.values[column]] = Fill(flags[:, column], table, moments)
    return fills


def with_fills(tower: Tower, fills: Fills, member_count: int) -> Tower:
    """The tower's measurements with these fills, in place of any that it had."""
    return tower.assign(fill_variables(measured_values(tower), fills, member_count))


def fill_variables(
    measured: xr.DataArray, fills: Fills, member_count: int
) -> dict[str, xr.Variable]:
    """`value`, `flag`, `has_flags` and the variables of a fill, from measurements and fills."""
    names = measured.channel.values.tolist()
    step_count, channel_count = measured.shape
    variables = {"has_flags": xr.Variable("channel", [name in fills for name in names])}
    if not fills:
        nothing = constant_cells(_NAN, measured.shape)
        return variables | {
            "value": measured.variable,
            "flag": constant_cells(np.int8(Flag.NOT_DUE), measured.shape),
            "lower": nothing,
            "upper": nothing,
            **dict.fromkeys(MOMENTS, nothing),
            "members": xr.Variable(
                _MEMBER_CELLS, np.broadcast_to(_NAN, (member_count, *measured.shape))
            ),
        }

    # Each channel's series lies together in memory.
    value = measured.values.copy("F")
    flag = np.full(measured.shape, Flag.NOT_DUE, dtype=np.int8, order="F")
    spread = np.full((2 + member_count, channel_count, step_count), _NAN).transpose(0, 2, 1)
    moments = np.full((2, channel_count, step_count), _NAN).transpose(0, 2, 1)
    for name, fill in fills.items():
        column = names.index(name)
        flag[:, column] = fill.flags
        if len(fill.steps):
            value[fill.steps, column] = fill.table[0]
            spread[: len(fill.table) - 1, fill.steps, column] = fill.table[1:]
        if fill.moments is not None:
            moments[:, fill.steps, column] = fill.moments
    return variables | {
        "value": xr.Variable(CELLS, value),
        "flag": xr.Variable(CELLS, flag),
        "lower": xr.Variable(CELLS, spread[0]),
        "upper": xr.Variable(CELLS, spread[1]),
        "expected": xr.Variable(CELLS, moments[0]),
        "expected_sd": xr.Variable(CELLS, moments[1]),
        "members": xr.Variable(_MEMBER_CELLS, spread[2:]),
    }
