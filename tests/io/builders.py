"""Small synthetic archives, and plain ways to fill them and to read them back."""

from dataclasses import dataclass, field
from pathlib import Path

import netCDF4
import numpy as np
from scipy.signal import lfilter

from windfill.io.stores.inputs import find_inputs
from windfill.io.stores.outputs import resolve_output
from windfill.model.attributes import facts_of, site_notes
from windfill.model.measurements import channels_of, mast_of
from windfill.model.options import Options
from windfill.model.tower import in_input_order, measurements
from windfill.pipeline.converting import convert_files
from windfill.pipeline.parallel import Executor
from windfill.pipeline.reading import cleaned_towers, open_site
from windfill.pipeline.stores import fill_files

ROWS = 288
EPOCH = "seconds since 2020-01-01 00:00:00"
SPEED = {"standard_name": "wind_speed", "units": "m s-1"}
DIRECTION = {"standard_name": "wind_from_direction", "units": "degree"}
TEMPERATURE = {"standard_name": "air_temperature", "units": "K"}
HEIGHT = {"standard_name": "height", "units": "m", "positive": "up", "axis": "Z"}


@dataclass
class Var:
    """A variable as it is stored. `storage` goes to `createVariable`."""

    values: object
    attributes: dict = field(default_factory=dict)
    dimensions: tuple = ("time",)
    dtype: object = None
    storage: dict = field(default_factory=dict)


def wander(rows, seed):
    """Slow noise with a variance of about one."""
    noise = np.random.default_rng(seed).normal(size=rows + 100)
    return lfilter([0.3], [1, -0.95], noise)[100:]


def wind(rows=ROWS, height=80, seed=0):
    """Speeds in m/s. Those of one seed move together at every height."""
    own = np.random.default_rng([seed, height]).normal(0, 0.1, rows)
    return (8 * np.exp(0.25 * wander(rows, seed)) * (height / 80) ** 0.15 + own).round(2)


def vane(rows=ROWS, centre=240):
    return ((centre + 15 * wander(rows, 99)) % 360).round(1)


def holed(values, *holes, mark=np.nan):
    values = np.array(values)
    for hole in holes:
        values[hole] = mark
    return values


def speed(values, dimensions=("time",), dtype="f4", **attributes):
    return Var(values, SPEED | attributes, dimensions, dtype)


def clock(values, units=EPOCH, dtype="f8", **attributes):
    return Var(values, {"standard_name": "time", "units": units, **attributes}, dtype=dtype)


def stamps(rows=ROWS, step=600):
    return np.arange(rows) * step


def tower(rows=ROWS, step=600):
    """Two heights and a vane, with a sensor gap at rows 50 to 54 and an outage at 100 to 102."""
    outage = slice(100, 103)
    return {
        "time": clock(stamps(rows, step)),
        "ws_80m": speed(holed(wind(rows), slice(50, 55), outage)),
        "ws_40m": speed(holed(wind(rows, 40), outage)),
        "wd_78m": Var(holed(vane(rows), outage), DIRECTION, dtype="f4"),
    }


def rows_of(variables, rows):
    """The same variables at some of their rows."""
    return {
        name: Var(
            np.asarray(one.values).take(np.arange(len(variables["time"].values))[rows], axis)
            if (axis := _time_axis(one)) is not None
            else one.values,
            one.attributes,
            one.dimensions,
            one.dtype,
            one.storage,
        )
        for name, one in variables.items()
    }


def _time_axis(variable):
    return variable.dimensions.index("time") if "time" in variable.dimensions else None


def write(path, variables, format="NETCDF4", unlimited=(), **attributes):
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format=format) as file:
        file.setncatts(attributes)
        for name, one in variables.items():
            values = np.asarray(one.values)
            for dimension, size in zip(one.dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, None if dimension in unlimited else size)
            stated = dict(one.attributes)
            stored = file.createVariable(
                name,
                one.dtype or (str if values.dtype.kind in "UO" else values.dtype),
                one.dimensions,
                fill_value=stated.pop("_FillValue", None),
                **one.storage,
            )
            stored.set_auto_maskandscale(False)
            if values.size:
                stored[...] = values.astype(object) if values.dtype.kind == "U" else values
            stored.setncatts(stated)
    return path


def stored(path, name):
    """A variable's values as they are on disk."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return np.asarray(file[name][...])


def decoded(path, name):
    """A variable's values as a reader sees them, with NaN where they are missing."""
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[name][...].astype(float), np.nan)


def flags(path, name):
    return stored(path, f"{name}_fill_flag")


def filled_rows(path, name):
    return np.flatnonzero(np.isin(flags(path, name), (1, 2, 3, 4))).tolist()


def attributes(path, name=None):
    with netCDF4.Dataset(path) as file:
        return vars(file[name] if name else file)


def variable_names(path):
    with netCDF4.Dataset(path) as file:
        return list(file.variables)


def tree(folder):
    """Every file below a folder, with its bytes."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@dataclass
class Result:
    path: Path
    summary: dict

    @property
    def notes(self):
        return "\n".join(self.summary["notes"])

    def rejected(self, name):
        channels = self.summary["towers"][0]["channels"]
        return next(one["rejected"] for one in channels if one["name"] == name)


def fill(source, output=None, **options):
    """`windfill fill`, or `extend` if an end is given. The output lies beside the input."""
    inputs = find_inputs(source)
    path = resolve_output(inputs, output or source.with_name(f"filled_{source.name}"))
    extend = bool({"start", "end"} & options.keys())
    options = Options.parse(options)
    return Result(
        path, fill_files(inputs, path, options, Executor(1), extend=extend, with_wind=False)
    )


def convert(source, output, keep_columns=False, values_only=False, **options):
    inputs, options = find_inputs(source), Options.parse(options)
    return Result(output, convert_files(inputs, output, options, keep_columns, values_only))


class Reading:
    """A site's files, and by mast its checked towers and their measurements."""

    def __init__(self, source, options):
        self.layout = open_site(find_inputs(source), options)
        checked = cleaned_towers(self.layout, options)
        self.checked = {mast_of(tower): tower for tower in checked}
        self.towers = {mast_of(tower): measurements(in_input_order(tower)) for tower in checked}
        self.facts = facts_of(checked[0])
        self.notes = site_notes(checked)


def read(source, **options):
    return Reading(source, Options.parse({"clean": False, **options}))


def read_tower(source, **options):
    """A site's first tower."""
    return next(iter(read(source, **options).towers.values()))


def channels(source, **options):
    """The kind and the height of each channel of a site's first tower."""
    return {one.name: (one.kind, one.height) for one in channels_of(read_tower(source, **options))}


def profile(order=("time", "z")):
    """The speeds of `tower` as one variable with a height dimension."""
    plain = tower()
    both = np.stack([plain["ws_40m"].values, plain["ws_80m"].values], order.index("z"))
    return {"time": plain["time"], "z": Var([40.0, 80.0], HEIGHT, ("z",)), "ws": speed(both, order)}


def components():
    """u and v. Row 30 lacks u, and rows 100 to 102 lack both."""
    angle, outage = np.deg2rad(vane()), slice(100, 103)
    east, north = holed(-wind() * np.sin(angle), 30, outage), holed(-wind() * np.cos(angle), outage)
    return {
        "time": clock(stamps()),
        "u": speed(east, standard_name="eastward_wind"),
        "v": speed(north, standard_name="northward_wind"),
    }


def packed(values, scale, dtype="i2", mark=-32767, **stated):
    whole = np.where(np.isnan(values), mark, np.rint(values / scale))
    return speed(whole.astype(dtype), dtype=dtype, scale_factor=scale, _FillValue=mark, **stated)


def packed_tower():
    variables = tower()
    return variables | {"ws_80m": packed(variables["ws_80m"].values, 0.01)}


def half_hourly(variables):
    """The same rows over six days, which is long enough for a generator to extend."""
    return variables | {"time": clock(stamps(step=1800))}


def without_rows(variables, *rows):
    return rows_of(variables, np.delete(np.arange(len(variables["time"].values)), rows))
