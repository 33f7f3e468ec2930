"""In processes of their own, since only those fork."""

import subprocess
import sys

import pytest

import windfill
from tests.service.support import stored

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="windfill forks only on Linux")
TASKS = """
import os
from windfill.pipeline.parallel.forks import in_forks

parent, shared, lock = os.getpid(), [lambda: 0], os.pipe()

def task(number, fatal=False):
    if os.getpid() != parent:
        os.write(lock[1], b"!")
        if fatal:
            os._exit(1)
    return number, shared, os.getpid()

def wait():
    os.read(lock[0], 1)

found = in_forks([lambda n=n: task(n) for n in range(9)], [shared], 2, wait)
assert [one[0] for one in found] == list(range(9))
assert all(one[1] is shared for one in found) and found[0][2] != parent
lock = os.pipe()
found = in_forks([lambda n=n: task(n, True) for n in range(3)], [shared], 2, wait)
assert [(one[0], one[2]) for one in found] == [(n, parent) for n in range(3)]
try:
    in_forks([int, lambda: 1 / 0], [shared], 2)
except ZeroDivisionError:
    try:
        os.wait()
    except ChildProcessError:
        print("no fork is left")
"""


def test_forks_keep_order_and_shared_objects_and_a_lost_one_loses_nothing():
    done = subprocess.run([sys.executable, "-c", TASKS], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("no fork is left\n", "")


def test_many_files_and_forked_channels_give_the_values_of_one_worker(tmp_path):
    tower = windfill.synthetic_tower(110, (80, 60, 40))
    (tmp_path / "raw").mkdir()
    for day in set(range(110)) - {20}:
        rows = tower.isel(time=slice(144 * day, 144 * (day + 1)))
        path = tmp_path / f"raw/{rows.time.values[0].astype('M8[D]')}.nc"
        rows.to_netcdf(path, format="NETCDF3_CLASSIC")

    def fill(workers):
        call = [
            sys.executable,
            "-m",
            "windfill",
            "fill",
            "raw",
            "-o",
            workers,
            "--workers",
            workers,
        ]
        done = subprocess.run([*call, "-q"], cwd=tmp_path, capture_output=True, text=True)
        return {path.name: stored(path) for path in tmp_path.glob(f"{workers}/*")}, done.stderr

    one, two = fill("1"), fill("2")
    assert (len(one[0]), one) == (110, two)
    (tmp_path / "raw/2024-03-01.nc").write_bytes(b"CDF\x01")
    files, error = fill("3")
    assert (files, error.startswith("Error: raw/2024-03-01.nc: it cannot be read")) == ({}, True)
