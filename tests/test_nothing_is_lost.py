"""The first rule, over random commands, layouts and changes to the input. All data is synthetic.

The test keeps its own account of what the input holds and of what was published, and reads the
outputs with xarray and pandas alone.
"""

import gzip
import tempfile
from contextlib import chdir
from functools import cache, lru_cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import windfill
from tests.commands import run_here
from tests.service.support import InTurn
from windfill.service import passes

pytestmark = pytest.mark.usefixtures("ready_made_fills")

SENSORS = ["speed_80m", "speed_40m"]
DAYS = 7
#: The ending of the input's files, whether each day has its own, and the output.
LAYOUTS = {
    "tree": (".nc", True, "out"),
    "merged": (".nc", True, "out/all.nc"),
    "daily tables": (".csv", True, "out/all.csv"),
    "one table": (".csv", False, "out/all.nc"),
    "one file": (".nc", False, "out/all.nc"),
}
OPTIONS = ["", "seed = 1", "max_gap = '2h'", "var = ['speed_40m']", "end = 2024-01-12"]
COMMANDS = [
    "fill {input} -o {victim}",
    "fill other.nc -o {victim}",
    "fill {input} -o {output}",
    "extend other.nc -o {victim} --end 2024-01-09",
    "convert other.nc -o {victim}",
    "check {input} -o {victim}",
    "fill other.nc -o spare.nc --report {victim}",
    "compare other.nc other.nc --report {victim}",
]
DAY = st.integers(0, DAYS - 1)
CHANGES = st.one_of(
    st.tuples(st.sampled_from(["deliver", "correct", "remove", "blank", "rename"]), DAY),
    st.tuples(st.sampled_from(["empty", "cut", "compress"]), DAY),
    st.tuples(st.just("configure"), st.sampled_from(OPTIONS)),
    st.tuples(st.just("command"), st.sampled_from(COMMANDS), st.integers(0, 99)),
    st.tuples(st.sampled_from(["restore", "back_up", "lose_state"])),
)


@cache
def hourly(seed):
    tower = windfill.synthetic_tower(DAYS, (80, 40), gaps=False, seed=seed)
    return tower[SENSORS].isel(time=slice(None, None, 6))


def windfill_command(line):
    with mock.patch.object(passes, "Executor", InTurn):
        return run_here(*line.split(), "--quiet").code


def measurements(table):
    """Each sensor and time with a value that no flag calls made up."""
    found = set()
    for sensor in SENSORS:
        is_measured = table[sensor].notna() & (table.get(f"{sensor}_fill_flag", 0) == 0)
        found |= {(sensor, time) for time in table.index[is_measured]}
    return found


@lru_cache(maxsize=32)
def measurements_in(path, content):
    """Those of an output. It is opened again only if its `content` has changed."""
    if path.suffix == ".nc":
        table = xr.load_dataset(path).to_dataframe()
    else:
        table = pd.read_csv(path, index_col=0, parse_dates=True)
        table = table.rename(columns=lambda heading: heading.removesuffix(" [m/s]"))
    return frozenset(measurements(table))


class Keeper:
    """An archive in the current folder, and what its keeper does to it."""

    def __init__(self, layout):
        self.ending, self.is_daily, self.output = LAYOUTS[layout]
        self.input = "raw" if self.is_daily else f"raw/mast{self.ending}"
        self.truth = hourly(seed=0)
        self.days = {}
        self.names = {day: f"2024-01-{day + 1:02}" for day in range(DAYS)}
        self.is_tidy = True
        self.own_files = {}
        self.published = set()
        self.put("other.nc", hourly(seed=1).isel(time=slice(24, None)).to_netcdf)
        self.put("log.csv", lambda path: path.write_text("sensor,start,stop\n"))
        self.put("page.html", lambda path: path.write_text("<!DOCTYPE html><p>Mine</p>"))
        self.put("cache/download.grib", lambda path: path.write_text("mine"))
        self.put("out/notes.txt", lambda path: path.write_text("mine"))
        self.configure("")
        for day in range(4):
            self.deliver(day)

    def put(self, name, write):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        write(path)
        self.own_files[path] = path.read_bytes()

    def take(self, path):
        path.unlink(missing_ok=True)
        return self.own_files.pop(path, b"")

    def file_of(self, day):
        return Path(f"raw/{self.names[day]}{self.ending}" if self.is_daily else self.input)

    def write(self, day):
        days = [day] if self.is_daily else sorted(self.days)
        self.take(self.file_of(day))
        if parts := [self.days[day] for day in days if day in self.days]:
            dataset = xr.concat(parts, "time")
            save = dataset.to_netcdf if self.ending == ".nc" else dataset.to_dataframe().to_csv
            self.put(self.file_of(day), save)

    def configure(self, options):
        site = f'[sites.a]\ninput = "{self.input}"\noutput = "{self.output}"\n{options}\n'
        self.put("c.toml", lambda path: path.write_text(f'state = "."\n{site}'))

    def deliver(self, day, gain=1.0):
        self.days[day] = self.truth.isel(time=slice(24 * day, 24 * day + 24)).copy(deep=True)
        self.days[day]["speed_80m"].values *= gain
        self.write(day)

    def correct(self, day):
        self.deliver(day, gain=1.1)

    def remove(self, day):
        self.days.pop(day, None)
        self.write(day)

    def blank(self, day):
        if day in self.days:
            self.days[day]["speed_80m"].values[5:9] = np.nan
            self.write(day)

    def rename(self, day):
        self.take(self.file_of(day))
        self.names[day] += "_v2"
        self.write(day)

    def empty(self, day):
        self.cut(day, share=0)

    def cut(self, day, share=0.5):
        content = self.take(self.file_of(day))
        self.put(
            self.file_of(day), lambda path: path.write_bytes(content[: int(share * len(content))])
        )
        self.is_tidy = False

    def compress(self, day):
        content = gzip.compress(self.take(self.file_of(day)))
        self.put(f"{self.file_of(day)}.gz", lambda path: path.write_bytes(content))
        self.is_tidy = False

    def restore(self):
        for path in list(Path("raw").iterdir()):
            self.take(path)
        for day in range(DAYS):
            self.deliver(day)
        self.is_tidy = True

    def back_up(self):
        for path in self.outputs():
            content = path.read_bytes()
            self.put(
                f"out/backup/{path.name}.nc", lambda to, content=content: to.write_bytes(content)
            )

    def lose_state(self):
        Path("state.sqlite").unlink(missing_ok=True)

    def command(self, line, choice):
        # A copy of an output is windfill's data, which data may replace.
        victims = sorted(path for path in self.own_files if "backup" not in path.parts)
        victims += self.outputs()
        victim = victims[choice % len(victims)]
        status = windfill_command(line.format(input=self.input, output=self.output, victim=victim))
        assert status == 2 or (
            status == 0 and ("{victim}" not in line or victim not in self.own_files)
        )

    def outputs(self):
        return sorted([*Path("out").glob("*.nc"), *Path("out").glob("*.csv")])

    def in_output(self):
        found = set()
        for path in self.outputs():
            found |= measurements_in(path, path.read_bytes())
        return found

    def make_pass(self, refresh):
        before = self.in_output()
        status = windfill_command("run c.toml" + " --refresh" * refresh)
        delivered = set().union(*(measurements(day.to_dataframe()) for day in self.days.values()))
        if self.is_tidy and self.days and before <= delivered:
            assert status == 0, "the input holds all that was published, and yet the site failed"
            assert delivered <= self.in_output()
        if status == 0 and self.is_tidy:
            self.published |= delivered
        elif status == 0:
            self.published |= self.in_output() - before

    def check(self):
        assert {path: path.read_bytes() for path in self.own_files} == self.own_files
        assert self.published <= self.in_output()


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=8)
@given(steps=st.lists(st.tuples(CHANGES, st.booleans()), min_size=3, max_size=6))
def test_no_file_of_the_users_and_no_published_measurement_is_lost(layout, steps):
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        keeper = Keeper(layout)
        keeper.make_pass(refresh=False)
        assert len(keeper.published) == 4 * 24 * len(SENSORS)
        for (change, *arguments), refresh in steps:
            getattr(keeper, change)(*arguments)
            keeper.check()
            keeper.make_pass(refresh)
            keeper.check()
