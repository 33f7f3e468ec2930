"""Record what the installed release stores and offers, for later releases to be held to.

    python tests/promises/record.py tests/promises/release-1.1

Run it once for a release, in an environment that has that release. All data is synthetic.
"""

import inspect
import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from typer.main import get_command

import windfill
import windfill.plugin
from windfill.cli import app

CONFIGURATION = """\
format = 3
workers = 1

[defaults]
generator = "multiscale"
param = { memory_days = 5 }
members = 2
max_gap = "36h"
clean = true
check = { iced = "strict", turned = "off" }
imputer = "windfill"
neighbours = "auto"
seed = 7

[sites.mast]
input = "raw"
output = "filled"
channel.speed_40m = { height = 42 }
start = 2024-01-01
end = "2024-03-02T12:00"
"""

#: Sites with the same faults. Only the last one has them replaced.
FAULTY = """\
workers = 1

[sites.tree]
input = "raw"
output = "tree"

[sites.logged]
input = "raw"
output = "logged"
exclude = "log.csv"

[sites.cleaned]
input = "raw"
output = "cleaned"
{cleaning} = true
"""
MERGED = """
[sites.merged]
input = "raw"
output = "merged.nc"
"""


def command(line):
    subprocess.run([sys.executable, "-m", "windfill", *line.split(), "--quiet"], check=True)


def public_names():
    """Every public name, and those of the public classes' members."""
    names = []
    for module in (windfill, windfill.plugin):
        for name in module.__all__:
            path = f"{module.__name__}.{name}"
            names.append(path)
            thing = getattr(module, name)
            if inspect.isclass(thing):
                names += [f"{path}.{key}" for key in vars(thing) if not key.startswith("_")]
    return names


def flags():
    return {
        name: sorted(flag for one in command.params for flag in one.opts if flag.startswith("-"))
        for name, command in get_command(app).commands.items()
    }


def record(folder):
    (folder / "raw").mkdir(parents=True)
    os.chdir(folder)
    tower = windfill.synthetic_tower(60, (80, 40))[["speed_80m", "speed_40m", "direction_80m"]]
    hourly = tower.isel(time=slice(None, None, 6))
    for month in ("2024-01", "2024-02"):
        hourly.sel(time=month).to_netcdf(f"raw/{month}.nc", format="NETCDF3_CLASSIC")
    Path("mast.toml").write_text(CONFIGURATION)
    command("run mast.toml")
    Path("mast.state/lock").unlink(missing_ok=True)
    command("convert raw/2024-01.nc -o january.nc")
    command("extend january.nc -o extended.nc --end 2024-02-03 --members 2 --mode draw")
    command("convert extended.nc -o extended.csv")
    Path("january.nc").unlink()
    public = {"names": public_names(), "flags": flags()}
    Path("public.json").write_text(json.dumps(public, indent=1) + "\n")


def record_faults(folder):
    """An archive with suspects, and in `later` the file that comes after its upgrade."""
    (folder / "raw").mkdir(parents=True)
    (folder / "later").mkdir()
    os.chdir(folder)
    tower = windfill.synthetic_tower(46, (80, 40), gaps=False)[["speed_80m", "speed_40m"]]
    hourly = tower.isel(time=slice(None, None, 6)).copy(deep=True)
    for month in ("2024-01", "2024-02"):
        hourly["speed_40m"].loc[f"{month}-03" : f"{month}-04"] = 3.3
        hourly["speed_80m"].loc[f"{month}-04T20" : f"{month}-05T03"] = float("nan")
        hourly["speed_80m"].loc[f"{month}-08T12"] += 30
        for speed in hourly.values():
            speed.loc[f"{month}-10"] = float("nan")
    parts = {
        "raw/a.nc": slice("2024-01-01", "2024-01-15"),
        "raw/b.nc": slice("2024-01-16", "2024-01-31"),
        "later/c.nc": slice("2024-02-01", None),
    }
    for name, days in parts.items():
        hourly.sel(time=days).to_netcdf(name, format="NETCDF3_CLASSIC")
    Path("log.csv").write_text("sensor,start,stop\nspeed_80m,2024-01-20,2024-01-20\n")
    if windfill.__version__.startswith("1.0"):
        configuration = FAULTY.format(cleaning="replace_stuck")
    else:
        configuration = FAULTY.format(cleaning="clean") + MERGED
    Path("faulty.toml").write_text(configuration)
    command("run faulty.toml")
    Path("faulty.state/lock").unlink(missing_ok=True)
    # The state names the log by its whole path.
    with closing(sqlite3.connect("faulty.state/state.sqlite", isolation_level=None)) as state:
        state.execute("UPDATE sites SET record = replace(record, ?, '')", (f"{folder}/",))
        state.execute("VACUUM")


if __name__ == "__main__":
    release = Path(sys.argv[1]).absolute()
    record(release)
    record_faults(release / "faulty")
