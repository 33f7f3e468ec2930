import errno
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import pytest

import windfill
from windfill.io.writers import staging
from windfill.io.writers.marks import Content
from windfill.io.writers.permit import Permit
from windfill.io.writers.staging import cannot_write, staged
from windfill.model.errors import WindfillError

NAMES = ("a", "sub/b", "z")
ANYTHING = Permit(Content.DATA, overwrite=True)


def publish(output, text, retired=()):
    with staged(output, ANYTHING, is_folder=True) as stage:
        for name in NAMES:
            stage.path(name).write_text(text)
        for name in retired:
            stage.retire(name)
        stage.commit()


def texts(output):
    return [(output / name).read_text() for name in NAMES if (output / name).is_file()]


def test_a_folder_in_the_way_stops_all_before_any_move(tmp_path):
    publish(tmp_path, "old")
    (tmp_path / "z").unlink()
    (tmp_path / "z").mkdir()
    (tmp_path / "other").touch()
    with pytest.raises(WindfillError, match="z: a folder is in the way"):
        publish(tmp_path, "new", ["other"])
    assert (texts(tmp_path), (tmp_path / "other").exists()) == (["old", "old"], True)
    assert not list(tmp_path.rglob(".*"))


def test_a_move_that_fails_says_so_and_is_finished_later(tmp_path, monkeypatch):
    def refusing(source, final):
        if final.name == "z":
            raise OSError(errno.EIO, "Input/output error", str(source), None, str(final))
        return replace(source, final)

    publish(tmp_path, "old")
    replace = Path.replace
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refusing)
        with pytest.raises(WindfillError, match="only some of its new files") as error:
            publish(tmp_path, "new")
    assert (texts(tmp_path), "unchanged" in str(error.value)) == (["new", "new", "old"], False)
    with staged(tmp_path, ANYTHING, is_folder=True):
        assert texts(tmp_path) == ["new"] * 3


def test_a_subfolder_may_lie_on_another_disk(tmp_path):
    memory = Path("/dev/shm")
    if not os.access(memory, os.W_OK) or memory.stat().st_dev == tmp_path.stat().st_dev:
        pytest.skip("there is no second disk to write to")
    with tempfile.TemporaryDirectory(dir=memory) as other:
        (tmp_path / "sub").symlink_to(other)
        for text in ("old", "new"):
            publish(tmp_path, text)
        assert (texts(tmp_path), [one.name for one in Path(other).iterdir()]) == (
            ["new"] * 3,
            ["b"],
        )


def test_folders_are_synced_after_the_last_move(tmp_path, monkeypatch):
    synced = {}
    monkeypatch.setattr(staging, "_sync_one", lambda path: synced.update({path: texts(tmp_path)}))
    publish(tmp_path, "new")
    assert synced[tmp_path] == synced[tmp_path / "sub"] == ["new"] * 3
    assert [seen for path, seen in synced.items() if path.suffix == ".part"] == [[]] * 3


def test_a_dropped_file_gives_its_space_back_though_it_is_still_open(tmp_path):
    with staged(tmp_path / "a", ANYTHING) as stage:
        file = stage.path("a").open("wb", buffering=0)
        file.write(bytes(100_000))
    with file:
        assert os.fstat(file.fileno()).st_size == 0


def test_writers_of_one_output_take_turns(tmp_path):
    inside, start = [], threading.Barrier(4)

    def write(number):
        start.wait()
        for _ in range(5):
            with staged(tmp_path / "new/out", ANYTHING, is_folder=True) as stage:
                inside.append(number)
                time.sleep(0.002)
                stage.path("a").write_text(str(number))
                stage.commit()
                assert inside == [number]
                inside.clear()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    assert [one.name for one in (tmp_path / "new/out").iterdir()] == ["a"]


def test_a_writer_that_waits_in_vain_names_the_other(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "_LOCK_SECONDS", 0)
    with (
        staged(tmp_path, ANYTHING, True),
        pytest.raises(WindfillError, match="another windfill is writing"),
    ):
        publish(tmp_path, "new")


def test_a_full_disk_does_not_crash_the_fill_of_a_classic_file(tmp_path):
    windfill.synthetic_tower(10, (80,)).to_netcdf(tmp_path / "in.nc", format="NETCDF3_CLASSIC")
    room = (tmp_path / "in.nc").stat().st_size + 8192
    done = subprocess.run(
        [sys.executable, "-m", "windfill", "fill", "in.nc", "-o", "out.nc"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert (done.returncode, "Check the free space" in done.stderr) == (2, True)
    assert [one.name for one in tmp_path.iterdir()] == ["in.nc"]


def test_the_limit_of_a_classic_file_is_not_blamed_on_the_disk():
    error = RuntimeError("NetCDF: One or more variable sizes violate format constraints")
    assert "windfill convert" in str(cannot_write(Path("out.nc"), error))


def test_a_file_that_comes_while_the_output_is_written_is_not_replaced(tmp_path):
    with staged(tmp_path, Permit(Content.DATA), is_folder=True) as stage:
        for name in NAMES:
            stage.path(name).write_text("new")
        (tmp_path / "z").write_text("mine")
        with pytest.raises(WindfillError, match="z: windfill did not write it"):
            stage.commit()
    assert texts(tmp_path) == ["mine"]


def test_a_file_that_comes_after_a_crash_is_not_replaced_by_the_rest_of_the_move(tmp_path):
    with mock.patch.object(Path, "replace", side_effect=OSError), pytest.raises(WindfillError):
        publish(tmp_path, "new")
    os.utime(tmp_path / ".windfill-partial/whole", (0, 0))
    (tmp_path / "z").write_text("mine")
    with (
        pytest.raises(WindfillError, match="z: windfill did not write it"),
        staged(tmp_path, Permit(Content.DATA), is_folder=True),
    ):
        pass
    assert texts(tmp_path) == ["mine"]
