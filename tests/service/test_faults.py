"""Kills, a full disk and unfinished inputs, with real processes.

Those make real fills, so a test that compares them with its own is marked `real_fills`.
"""

import os
import resource
import signal
import subprocess
import sys

import pytest

from tests.service.support import MOVING, WRITING, has_ended, stored, tower, wait_for

READER = """
import sys, netCDF4
with netCDF4.Dataset(sys.argv[1]) as file:
    print("open", flush=True)
    input()
    print(file["speed_80m"][...].tobytes().hex())
"""


@pytest.fixture
def due(archive):
    """An archive with published files, all of which the next pass must rewrite."""
    archive.put_months("a")
    archive.run_here()
    archive.configure(options="seed = 1")
    return archive


def kill_run(archive, *flags):
    """Kill -9 the command alone, once it is held. Its workers must follow it."""
    run = archive.start("run", *flags)
    archive.trap.held()
    children = run.children()
    run.process.kill()
    run.wait()
    wait_for(lambda: all(map(has_ended, children)))
    archive.trap.release()


def published(archive, site="a"):
    return {f"{site}/{path.name}": stored(path) for path in (archive / "out" / site).glob("*.nc")}


@pytest.mark.parametrize(("moment", "moved"), [(WRITING, 0), (MOVING, 1)])
@pytest.mark.real_fills
def test_after_kill_9_each_output_is_whole_and_the_next_pass_completes(due, moment, moved):
    old, new = due.outputs(), due.undisturbed()
    due.trap.arm(moment, "/out/a/", let_by=1)
    kill_run(due)
    found = published(due)
    assert found.keys() == old.keys()
    assert sum(found[name] == new[name] for name in found) == moved
    assert sum(found[name] == old[name] for name in found) == 3 - moved
    assert due.run_here()["a"]["status"] == "filled"
    assert due.outputs() == new


def test_leftovers_go_though_nothing_else_is_new(due):
    old = due.outputs()
    due.trap.arm(WRITING, "/out/a/", let_by=1)
    kill_run(due)
    assert "is running, or was cut short" in due.windfill("status").stdout
    due.configure()
    assert due.run_here()["a"]["reason"] == "an earlier pass was cut short"
    assert due.outputs() == old


def test_the_lock_keeps_a_second_run_off_and_ctrl_c_leaves_nothing(due):
    old = due.outputs()
    due.trap.arm(WRITING, "/out/a/", let_by=1)
    first = due.start("run")
    due.trap.held()
    second = due.windfill("run")
    assert second.code == 2
    assert "another pass is running" in second.stderr
    children = first.children()
    os.killpg(first.process.pid, signal.SIGINT)
    assert first.finish().code == 130
    wait_for(lambda: all(map(has_ended, children)))
    assert due.outputs() == old


@pytest.mark.real_fills
def test_the_site_of_a_killed_worker_is_tried_again(due):
    due.put_months("b", [1])
    expected = due.undisturbed()
    due.trap.arm(WRITING, "/out/a/", let_by=1)
    run = due.start("run", "--json", "--workers", "2")
    worker = due.trap.held()
    due.trap.disarm()
    due.trap.kill(worker)
    assert (run.finish().code, run.statuses()) == (0, {"a": "filled", "b": "filled"})
    assert due.outputs() == expected


def test_a_site_that_always_kills_its_worker_fails_alone(due):
    old = due.outputs()
    due.put_months("b", [1])
    due.trap.arm(WRITING, "/out/a/", let_by=1)
    run = due.start("run", "--json", "--workers", "1")
    for _ in range(2):
        due.trap.kill(due.trap.held())
    assert (run.finish().code, run.statuses()) == (1, {"a": "failed", "b": "filled"})
    assert "worker died" in run.events("site failed")[0]["error"]
    assert old.items() <= due.outputs().items()


@pytest.mark.parametrize("full_for", ["outputs", "state"])
def test_a_full_disk_leaves_the_old_outputs(due, full_for):
    old, new = due.outputs(), due.undisturbed()
    # An input can still be copied, but nothing can be added to the copy.
    most = (due / "raw/a/2024-01.nc").stat().st_size + 2000 if full_for == "outputs" else 2000
    run = due.start_afresh(
        "run", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
    ).finish()
    assert run.code == (1 if full_for == "outputs" else 2)
    assert "cannot be written" in run.stderr
    assert "Check the free space" in run.stderr
    assert due.outputs() == old
    due.run_here()
    assert due.outputs() == new


def test_a_reader_keeps_the_old_output_while_the_new_one_appears(due):
    old, new = due.outputs(), due.undisturbed()
    call = [sys.executable, "-c", READER, due / "out/a/2024-01.nc"]
    with subprocess.Popen(call, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as reader:
        assert reader.stdout.readline() == "open\n"
        due.run_here()
        held = bytes.fromhex(reader.communicate("\n")[0])
    assert held == old["a/2024-01.nc"]["speed_80m"]
    assert due.outputs() == new


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("share", [0, 0.6])
def test_a_truncated_input_waits_and_the_others_finish(archive, form, share):
    archive.put_months("a", [1])
    archive.put("raw/b/all.nc", tower(), format=form)
    whole = (archive / "raw/b/all.nc").read_bytes()
    (archive / "raw/b/all.nc").write_bytes(whole[: int(share * len(whole))])
    results = archive.run_here()
    assert (results["a"]["status"], results["b"]["status"]) == ("filled", "waiting")
    assert "all.nc" in results["b"]["error"]
    assert list(archive.outputs()) == ["a/2024-01.nc"]
    (archive / "raw/b/all.nc").write_bytes(whole)
    assert archive.rewritten() == ["all.nc"]


def test_an_input_that_changes_during_the_pass_waits(due):
    old = due.outputs()
    due.trap.arm(WRITING, "/out/a/")
    run = due.start("run", "--json")
    due.trap.held()
    due.put_months("a", [3], tower())
    due.trap.release()
    assert (run.finish().code, run.statuses()) == (0, {"a": "waiting"})
    (warning,) = run.events("site waiting")
    assert warning["level"] == "warning"
    assert "still being written" in warning["error"]
    assert due.outputs() == old
