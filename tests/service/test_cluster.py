"""Passes on a real `dask scheduler` and two `dask worker` processes, on loopback."""

import json
import shutil
import socket
from contextlib import chdir
from types import SimpleNamespace

import pytest
import xarray as xr
from distributed import Client

import windfill
from tests import commands
from tests.networks import station, without
from tests.service.support import PATIENCE, WRITING, Trap, stored, tower, wait_for
from windfill.model.errors import WindfillError
from windfill.pipeline import parallel
from windfill.service import passes
from windfill.service.config import load_config
from windfill.service.passes import run_pass
from windfill.service.status import read_status

# The workers make real fills, and those of this process are compared with them.
pytestmark = pytest.mark.real_fills

PLUGIN = """
from windfill.plugin import Generator, hookimpl

class Rare(Generator):
    name = "rare"

    def fit(self, record):
        raise NotImplementedError

@hookimpl
def windfill_generators():
    return [Rare]
"""
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    def __init__(self, folder):
        self.folder, self.trap, self.processes = folder, Trap(folder / "trap"), []

    def start(self, workers):
        file = self.folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", file)
        for _ in range(workers):
            self._dask(
                *("worker", "--scheduler-file", file, "--no-nanny", "--nthreads", "4"),
                *("--local-directory", self.folder),
            )
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        with Client(self.address, set_as_default=False, timeout=PATIENCE) as client:
            client.wait_for_workers(workers, timeout=PATIENCE)

    def _dask(self, *arguments):
        stem = self.folder / f"log-{len(self.processes)}"
        self.processes.append(self.trap.fork("dask", [*arguments, *LOOPBACK], stem))
        return self.processes[-1]

    def close(self):
        for process in self.processes:
            process.end()


def running_cluster(folder, workers):
    cluster = Cluster(folder)
    try:
        cluster.start(workers)
        yield cluster
    finally:
        cluster.close()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    yield from running_cluster(tmp_path_factory.mktemp("cluster"), 2)


@pytest.fixture
def doomed(tmp_path):
    """A cluster for one test to break."""
    yield from running_cluster(tmp_path / "cluster", 2)


def test_serial_local_and_cluster_passes_give_identical_values(archive, cluster):
    """On the cluster, six threads work on netCDF files at once."""
    archive.configure(options="members = 2\nneighbours = 'auto'")
    for number, name in enumerate("abcdef"):
        dataset = without(station(number), slice(50 * number + 50, 50 * number + 80))
        archive.put_months(name, [1, 3], dataset)
    found = []
    for flags in (["--workers", "1"], ["--workers", "2"], ["--scheduler", cluster.address]):
        run = archive.start("run", "--quiet", *flags).finish()
        assert (run.code, run.stderr) == (0, "")
        found.append(archive.outputs())
        assert "neighbours" in archive.load("out/a/2024-01.nc").history
        for folder in ("out", "state"):
            shutil.rmtree(archive / folder)
    assert len(found[0]) >= 12
    assert found[0] == found[1] == found[2]


def test_the_fill_command_gives_the_same_values_on_a_cluster(archive, cluster):
    archive.put("raw/a/all.nc", tower())
    archive.run_here()
    with chdir(archive.folder):
        fill = commands.run_here(
            "fill", "raw/a/all.nc", "-o", "far.nc", "--quiet", "--scheduler", cluster.address
        )
    assert not fill.code, fill.stderr
    assert stored(archive / "far.nc") == archive.outputs()["a/all.nc"]


def test_python_gets_the_same_values_and_errors_on_a_cluster(cluster):
    # As dask's own cluster objects give their address.
    far = windfill.fill(
        tower(), members=2, scheduler=SimpleNamespace(scheduler_address=cluster.address)
    )
    xr.testing.assert_identical(far, windfill.fill(tower(), members=2, workers=1))
    with pytest.raises(WindfillError, match="'nothing' is not a channel, so var="):
        windfill.fill(tower(), var="nothing", scheduler=cluster.address)


@pytest.mark.parametrize("generator", ["rare", "auto"])
def test_a_worker_that_lacks_a_plugin_is_named(archive, cluster, install, generator):
    install(PLUGIN)
    archive.configure(f"scheduler = '{cluster.address}'", f"generator = '{generator}'")
    archive.put_months("a", [1])
    run = commands.run_here("run", archive.config)
    assert run.code == 2
    assert "Worker tcp://127.0.0.1:" in run.stderr
    assert "lacks the generator 'rare'" in run.stderr
    assert archive.outputs() == {}


def test_a_pass_survives_a_killed_worker_and_reports_a_killed_scheduler(archive, doomed):
    for name in "abc":
        archive.put_months(name)
    expected = archive.undisturbed()
    archive.configure(f"scheduler = '{doomed.address}'")
    doomed.trap.arm(WRITING, "/out/b/", let_by=1)
    run = archive.start("run", "--json")
    worker = doomed.trap.held()
    doomed.trap.disarm()
    doomed.trap.kill(worker)
    assert (run.finish().code, run.statuses()) == (0, dict.fromkeys("abc", "filled"))
    assert archive.outputs() == expected

    archive.put_months("a", [4])
    doomed.trap.arm(WRITING, "/out/a/")
    run = archive.start("run")
    doomed.trap.held()
    doomed.scheduler.end()
    assert run.finish().code == 2
    assert f"The dask scheduler at {doomed.address} was lost" in run.stderr


def test_an_unreachable_scheduler_is_named_and_shows_in_the_status(archive, monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 0.5)
    archive.put_months("a", [1])
    archive.run_here()
    archive.put_months("b", [1])
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        archive.configure(f"scheduler = '{address}'")
        with pytest.raises(WindfillError, match=f"No dask scheduler answers at {address}"):
            run_pass(load_config(archive.config))
    found = read_status(load_config(archive.config), None)
    assert [site["status"] for site in found["sites"]] == ["unchanged", "failed"]
    assert address in found["sites"][1]["error"]


def test_a_late_worker_of_another_version_writes_nothing(archive, cluster, monkeypatch):
    # The workers come after the check at the start, as far as it can tell.
    monkeypatch.setattr(parallel._Cluster, "_check_workers", lambda *_: None)
    monkeypatch.setattr(parallel, "VERSION", "99")
    archive.configure(f"scheduler = '{cluster.address}'")
    archive.put_months("a", [1])
    with pytest.raises(WindfillError, match=r"Worker tcp.* has windfill .* Install windfill 99"):
        run_pass(load_config(archive.config))
    assert archive.outputs() == {}
    assert not read_status(load_config(archive.config), None)["healthy"]


def test_an_output_that_only_the_worker_sees_is_no_success(archive, cluster, monkeypatch):
    def unseen(*arguments):
        shutil.rmtree(archive / "out", ignore_errors=True)
        return spoilt_outputs(*arguments)

    spoilt_outputs = passes.spoilt_outputs
    monkeypatch.setattr(passes, "spoilt_outputs", unseen)
    monkeypatch.setattr(passes, "_SECONDS_TO_SHOW", 0)
    archive.configure(f"scheduler = '{cluster.address}'")
    archive.put_months("a", [1])
    (result,) = run_pass(load_config(archive.config)).sites
    assert (result["status"], "it is not seen here" in result["error"]) == ("failed", True)
