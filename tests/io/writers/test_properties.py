"""Archives built at random: measurements return bit for bit, and flags mark what changed."""

import itertools

import netCDF4
import numpy as np
import pytest

from tests.io.builders import (
    HEIGHT,
    SPEED,
    Var,
    clock,
    fill,
    rows_of,
    stored,
    tree,
    variable_names,
    wind,
    write,
)

FORMATS = ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF4_CLASSIC", "NETCDF4")
UNITS = (("m s-1", 1), ("knots", 3600 / 1852), ("km/h", 3.6), ("mph", 1 / 0.44704))
CLOCKS = (("seconds", 600, "i4"), ("hours", 1 / 6, "f4"), ("days", 1 / 144, "f8"))
SHAPES = (("time",), ("time", "z"), ("z", "time"), ("time", "z", "one"))
# A type, its attributes, and the stored numbers that may stand in a gap.
STORAGES = (
    ("f4", {}, (np.nan, np.inf, -99999)),
    ("f8", {"_FillValue": -999.0}, (-999, np.nan, 9999)),
    ("f4", {"missing_value": np.float32(-9999)}, (-9999, 1e20)),
    ("i2", {"scale_factor": np.float32(0.01), "_FillValue": -32768}, (-32768, -9999)),
    ("i2", {"scale_factor": 0.002, "add_offset": 50.0, "missing_value": np.int16(32767)}, (32767,)),
    ("i4", {"scale_factor": 0.001}, (netCDF4.default_fillvals["i4"], -99999)),
)


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def random_gaps(rng, rows, count):
    gaps = np.zeros(rows, dtype=bool)
    for start in rng.integers(0, rows, count):
        gaps[start : start + rng.integers(1, 9)] = True
    return gaps


def random_speed(rng, values, gaps, dimensions):
    (units, per_si), (dtype, stated, marks) = pick(rng, UNITS), pick(rng, STORAGES)
    numbers = (values * per_si - stated.get("add_offset", 0)) / stated.get("scale_factor", 1)
    numbers = np.where(gaps, rng.choice(marks, gaps.shape), numbers)
    return Var(numbers.astype(dtype), SPEED | stated | {"units": units}, dimensions)


def random_archive(rng, folder):
    """Write the files. Returns by file the kept rows, and each speed with its gaps."""
    rows, dimensions = int(rng.integers(150, 400)), pick(rng, SHAPES)
    heights = [10, 40, 80][: rng.integers(1, 4)]
    outages = random_gaps(rng, rows, 3)
    values = np.array([wind(rows, height, int(rng.integers(3))) for height in heights])
    gaps = np.array([outages | random_gaps(rng, rows, 4) for _ in heights])
    if dimensions == ("time",):
        series = {f"ws_{height}m": (values[n], gaps[n]) for n, height in enumerate(heights)}
    else:
        shaped = [one if dimensions[0] == "z" else one.T for one in (values, gaps)]
        series = {"ws": [one[..., None] if "one" in dimensions else one for one in shaped]}
    kept = np.flatnonzero(~random_gaps(rng, rows, rng.integers(3)))
    by_time = np.split(kept, np.unique(rng.integers(1, len(kept), rng.integers(3))))
    by_sensor = [[name] for name in series] if rng.random() < 0.3 else [list(series)]
    built = {}
    for (part, own), names in itertools.product(enumerate(by_time), by_sensor):
        unit, step, dtype = pick(rng, CLOCKS)
        variables = {
            "time": clock(np.arange(rows) * step, f"{unit} since 2020-01-01", dtype),
            "z": Var(np.float32(heights), HEIGHT, ("z",)),
            "pressure": Var(rng.normal(1000, 5, rows)),
            **{name: random_speed(rng, *series[name], dimensions) for name in names},
        }
        unlimited = ["time"] if dimensions[0] == "time" and rng.random() < 0.5 else []
        file = f"{names[0]}_{'abc'[part]}.nc"
        write(folder / file, rows_of(variables, own), pick(rng, FORMATS), unlimited)
        axis = dimensions.index("time")
        built[file] = own, axis, {name: series[name][1].take(own, axis) for name in names}
    return built


def bits(values):
    return np.ascontiguousarray(values).view(f"u{values.dtype.itemsize}")


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.real_fills
def test_measurements_return_bit_for_bit_and_flags_mark_what_changed(tmp_path, seed):
    rng, source = np.random.default_rng(seed), tmp_path / "in"
    built = random_archive(rng, source)
    untouched = tree(source)
    mode = pick(rng, ("blend", "estimate", "draw"))
    output = fill(source, mode=mode, members=int(rng.integers(3)), seed=seed).path
    assert tree(source) == untouched
    assert list(tree(output)) == list(untouched)
    for file, (_, axis, gaps) in built.items():
        before, after = source / file, output / file
        old = np.isin(stored(after, "time"), stored(before, "time"))
        assert old.sum() == len(stored(before, "time"))
        assert (bits(stored(after, "pressure")[old]) == bits(stored(before, "pressure"))).all()
        for name, gap in gaps.items():
            flags, values = stored(after, f"{name}_fill_flag"), stored(after, name)
            same = bits(values.compress(old, axis)) == bits(stored(before, name))
            old_flags = flags.compress(old, axis)
            np.testing.assert_array_equal(old_flags == 0, ~gap)
            assert same[~gap].all()
            assert not same[np.isin(old_flags, (1, 3))].any()
            assert (flags.compress(~old, axis) > 0).all()
            with netCDF4.Dataset(after) as read:
                value, lower, upper = (
                    np.ma.filled(read[name + suffix][...].astype(float), np.nan)
                    for suffix in ("", "_fill_lower", "_fill_upper")
                )
            np.testing.assert_array_equal(np.isnan(value), flags >= 10)
            np.testing.assert_array_equal(
                (lower <= value) & (value <= upper), np.isin(flags, (1, 3))
            )
            if f"{name}_fill_members" in variable_names(after):
                members = stored(after, f"{name}_fill_members")
                assert (bits(members) == bits(values))[:, flags == 0].all()
