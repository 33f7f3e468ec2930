"""A small archive on disk, and the ways to run windfill on it."""

import json
import os
import pickle
import shutil
import time
from functools import cache
from pathlib import Path
from unittest import mock

import netCDF4
import numpy as np
import psutil
import xarray as xr

import windfill
from tests import commands
from tests.commands import PATIENCE, Forked, Fresh
from windfill.pipeline.parallel import Executor
from windfill.service import passes
from windfill.service.config import load_config
from windfill.service.planning import consent_to

WRITING, MOVING = "shutil.copyfile", "os.rename"
SITES = '[sites.all]\ninput = "raw/{site}"\noutput = "out/{site}"\n'


@cache
def _tower(seed):
    whole = windfill.synthetic_tower(days=121, heights=(80, 40), gaps=False, seed=seed)
    hourly = whole[["speed_80m", "speed_40m", "direction_80m"]].isel(time=slice(None, None, 6))
    hourly = hourly.copy(deep=True)
    for month in ("01", "02", "03", "04"):
        hourly["speed_80m"].loc[f"2024-{month}-05"] = np.nan
        for variable in hourly.data_vars.values():
            variable.loc[f"2024-{month}-20"] = np.nan
    return hourly


def tower(seed=0):
    """January to April, hourly. Each 5th the top speed is lost, and each 20th is an outage."""
    return _tower(seed).copy(deep=True)


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"{condition} never came true"
        time.sleep(0.02)
    return found


def stored(path):
    """The bytes of each variable."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        return {name: variable[...].tobytes() for name, variable in file.variables.items()}


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class InTurn(Executor):
    def distribute(self, tasks, done, clear_up=None):
        for name, task in tasks.items():
            done(name, pickle.loads(pickle.dumps(task))())


class Archive:
    def __init__(self, folder):
        self.folder, self.config = folder, folder / "fleet.toml"
        self.trap, self._started = Trap(folder / "trap"), []
        self.configure()

    def __truediv__(self, name):
        return self.folder / name

    def configure(self, top="", options="", sites=SITES):
        draft = self / "draft"
        draft.write_text(f'state = "state"\n{top}\n{sites}\n{options}\n', encoding="utf-8")
        draft.replace(self.config)

    def put(self, name, dataset, **how):
        (self / name).parent.mkdir(parents=True, exist_ok=True)
        dataset.to_netcdf(self / name, **how)

    def put_months(self, site, months=(1, 2, 3), dataset=None):
        dataset = tower(ord(site[0])) if dataset is None else dataset
        for month in months:
            self.put(f"raw/{site}/2024-{month:02}.nc", dataset.sel(time=f"2024-{month:02}"))

    def load(self, name):
        return xr.load_dataset(self / name)

    def outputs(self, folder="out"):
        """Every file below the folder, hidden ones too, with its values."""
        root = self / folder
        assert not list(root.rglob(".*"))
        return {
            path.relative_to(root).as_posix(): stored(path)
            for path in root.rglob("*")
            if path.is_file()
        }

    def inodes(self):
        return {path.name: path.stat().st_ino for path in (self / "out").rglob("*.nc")}

    def run_here(self, refresh=False, withdraw=False, overwrite=False):
        """A pass in this process, which spares a test the start of workers. Results by site."""
        with mock.patch.object(passes, "Executor", InTurn):
            config = load_config(self.config)
            consent = consent_to(config, withdraw, overwrite)
            results = passes.run_pass(config, refresh, (), consent).sites
        return {result["site"]: result for result in results}

    def rewritten(self, refresh=False):
        """The names of the files that a pass writes."""
        before, results = self.inodes(), self.run_here(refresh)
        assert [one["error"] for one in results.values() if "error" in one] == []
        return sorted(name for name, inode in self.inodes().items() if before.get(name) != inode)

    def undisturbed(self):
        """The outputs that a pass gives on a copy of the archive as it stands."""
        twin = self.folder.with_name(f"{self.folder.name}-twin")
        shutil.copytree(self.folder, twin)
        copy = Archive(twin)
        shutil.copyfile(self.config, copy.config)
        copy.run_here()
        return copy.outputs()

    def windfill(self, command, *flags):
        """Run a command in this process, sites included."""
        with mock.patch.object(passes, "Executor", InTurn):
            return commands.run_here(command, self.config, *flags)

    def start(self, command, *flags, module="windfill"):
        """Start a command in a process of its own, with real workers. Its fills are real."""
        arguments = [command, self.config, *flags]
        self._started.append(self.trap.fork(module, arguments, self._next_log()))
        return self._started[-1]

    def start_afresh(self, command, *flags, **options):
        """The same in a new interpreter. The options go to `subprocess.Popen`."""
        arguments = [command, self.config, *flags]
        process = Fresh("windfill", arguments, self._next_log(), self.trap.environment, **options)
        self._started.append(process)
        return process

    def _next_log(self):
        return self / f"log-{len(self._started)}"

    def close(self):
        for process in self._started:
            process.end()


class Trap:
    """The test's side of trap.py."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(Path(__file__).with_name("trap.py"), folder / "sitecustomize.py")
        paths = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
        self.environment = {**os.environ, "PYTHONPATH": paths, "WINDFILL_TEST_TRAP": str(folder)}

    def fork(self, module, arguments, stem):
        """Start `python -m module`, so that the trap can hold it and its workers."""
        return Forked(module, arguments, stem, self.environment, self.folder / "sitecustomize.py")

    def arm(self, event, word, let_by=0):
        (self.folder / "armed").write_text(json.dumps([event, word, let_by]))

    def held(self):
        """Wait until a process is held, and return it."""
        mark = wait_for(lambda: next(self.folder.glob("held-*"), None))
        return psutil.Process(int(mark.name.removeprefix("held-")))

    def disarm(self):
        (self.folder / "armed").unlink(missing_ok=True)

    def kill(self, process):
        process.kill()
        wait_for(lambda: has_ended(process))
        (self.folder / f"held-{process.pid}").unlink()

    def release(self):
        self.disarm()
        for mark in self.folder.glob("held-*"):
            mark.unlink()
