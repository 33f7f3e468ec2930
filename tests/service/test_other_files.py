"""A pass among files that are not its own, and on disks that are full."""

import errno
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from unittest import mock

import pytest

from tests.service.support import SITES, InTurn, tower
from windfill.model.errors import WindfillError
from windfill.service import cache, passes, state
from windfill.service.config import load_config


def exit_status(archive):
    with mock.patch.object(passes, "Executor", InTurn):
        return passes.run_pass(load_config(archive.config)).exit_status


def mine(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine")
    return path


@pytest.mark.parametrize("name", ["out/a/2024-01.nc", "pages/a.html"])
@pytest.mark.parametrize("after_a_pass", [False, True])
def test_a_users_file_stops_its_site_alone(archive, name, after_a_pass):
    archive.configure(top="reports = 'pages'")
    archive.put_months("a", [1])
    if after_a_pass:
        archive.run_here()
    archive.put_months("a", [2])
    archive.put_months("b", [1])
    path = mine(archive / name)
    assert passes.plan_pass(load_config(archive.config), False).exit_status == 2
    assert exit_status(archive) == 2
    assert "--overwrite" in archive.run_here()["a"]["error"]
    assert (path.read_text(), (archive / "out/a/2024-02.nc").exists()) == ("mine", False)
    assert (archive / "out/b/2024-01.nc").exists()
    assert archive.run_here(overwrite=True)["a"]["status"] == "filled"


@pytest.mark.parametrize("name", ["m.prom", "pages/index.html", "state/lock"])
def test_a_users_file_in_the_place_of_the_passs_own_stops_it_before_any_work(archive, name):
    archive.configure(top="reports = 'pages'\nmetrics = 'm.prom'")
    archive.put_months("a", [1])
    path = mine(archive / name)
    with pytest.raises(WindfillError, match="windfill did not write it"):
        archive.run_here()
    assert (path.read_text(), (archive / "out").exists()) == ("mine", False)


def test_another_programs_database_is_not_taken_for_the_state(archive):
    (archive / "state").mkdir()
    with closing(sqlite3.connect(archive / "state/state.sqlite")) as database:
        database.execute("CREATE TABLE masts (name)")
    before = (archive / "state/state.sqlite").read_bytes()
    with pytest.raises(WindfillError, match="windfill did not write it"):
        archive.run_here()
    assert (archive / "state/state.sqlite").read_bytes() == before


def test_a_damaged_state_is_set_aside_under_a_free_name(archive):
    earlier = mine(archive / "state/state.damaged")
    (archive / "state/state.sqlite").write_text("This is no database. " * 20)
    archive.run_here()
    assert (earlier.read_text(), (archive / "state/state.damaged-2").exists()) == ("mine", True)


def test_overwrite_spares_what_another_site_reads(archive):
    archive.put("raw/a.nc", tower())
    archive.put("raw/b.nc", tower(1))
    archive.put("era5.nc", tower(2))
    before = (archive / "era5.nc").read_bytes()
    sites = '[sites.a]\ninput = "raw/a.nc"\noutput = "era5.nc"\n'
    sites += '[sites.b]\ninput = "raw/b.nc"\noutput = "b.nc"\nreference = "era5.nc"\n'
    archive.configure(sites=sites)
    assert "it is the input" in archive.run_here(overwrite=True)["a"]["error"]
    assert (archive / "era5.nc").read_bytes() == before


def test_only_what_the_pass_published_is_deleted(archive, run):
    archive.put_months("a", [1, 2])
    archive.run_here()
    mine(archive / "state/cache/download.grib")
    (archive / "out/a/backup").mkdir()
    shutil.copy(archive / "out/a/2024-01.nc", archive / "out/a/backup")
    assert run("fill archive/raw/a/2024-02.nc -o archive/out/a/other.nc")[0] == 0
    (archive / "raw/a/2024-01.nc").rename(archive / "raw/a/2024-01_v2.nc")
    assert "come twice" in str(archive.run_here()["a"]["notes"])
    assert sorted(archive.outputs("out/a")) == [
        "2024-01_v2.nc",
        "2024-02.nc",
        "backup/2024-01.nc",
        "other.nc",
    ]
    assert (archive / "state/cache/download.grib").exists()


def test_only_data_within_the_input_is_published(archive):
    archive.put_months("a", [1])
    archive.put("raw/a/2024-02.nc.part", tower().sel(time="2024-02"))
    archive.put("office/secret.nc", tower().sel(time="2024-03"))
    archive.put("raw/a/.store/april.nc", tower().sel(time="2024-04-01"))
    mine(archive / "raw/a/SHA256SUMS")
    (archive / "raw/a/papers").symlink_to(archive / "office")
    (archive / "raw/a/march.nc").symlink_to(archive / "office/secret.nc")
    (archive / "raw/a/april.nc").symlink_to(".store/april.nc")
    notes = {note["text"]: note["code"] for note in archive.run_here()["a"]["note_records"]}
    assert sorted(archive.outputs("out/a")) == ["2024-01.nc", "april.nc"]
    assert all(name in str(notes) for name in ("SHA256SUMS", "2024-02.nc.part"))
    assert [code for text, code in notes.items() if "march.nc, papers" in text] == ["link"]


def test_a_glob_follows_no_link_out_either_but_the_input_may_be_one(archive):
    archive.put_months("a", [1])
    archive.put("office/secret.nc", tower().sel(time="2024-02"))
    (archive / "raw/a/secret.nc").symlink_to(archive / "office/secret.nc")
    (archive / "mast").symlink_to(archive / "raw/a")
    archive.configure(sites='[sites.a]\ninput = "mast/*.nc"\noutput = "out"\n')
    archive.run_here()
    assert list(archive.outputs()) == ["2024-01.nc"]


def test_an_input_may_be_reached_by_going_up_from_a_link(archive):
    archive.put_months("a", [1])
    (archive / "raw/settings").mkdir()
    (archive / "link").symlink_to(archive / "raw/settings")
    archive.configure(sites='[sites.a]\ninput = "link/../a"\noutput = "out"\n')
    archive.run_here()
    assert list(archive.outputs()) == ["2024-01.nc"]


def test_a_cache_without_room_changes_no_value(archive, monkeypatch):
    archive.configure(sites=SITES + 'neighbours = "auto"')
    archive.put_months("a", [1, 2], tower().where(tower().time.dt.day != 9))
    archive.put_months("b", [1, 2], tower())
    expected = archive.undisturbed()
    monkeypatch.setattr(cache, "_RESERVED_BYTES", 10**18)
    results = archive.run_here()
    assert "cache" in [note["code"] for note in results["a"]["note_records"]]
    assert (archive.outputs(), list((archive / "state/cache").iterdir())) == (expected, [])


@pytest.mark.parametrize("pages", [1, 3])
def test_a_full_disk_under_the_state_stops_no_site(archive, monkeypatch, pages):
    def limited(path):
        connection = connect(path)
        if path != ":memory:":
            connection.execute(f"PRAGMA max_page_count = {pages + 1}")
        return connection

    connect = sqlite3.connect
    monkeypatch.setattr(state.sqlite3, "connect", limited)
    archive.configure(options=f"channel.'{'*' * 5000}' = {{ boom = 'N' }}")
    for name in "ab":
        archive.put_months(name, [1])
    assert exit_status(archive) == 2
    assert sorted(archive.outputs()) == ["a/2024-01.nc", "b/2024-01.nc"]


def test_a_full_disk_under_the_reports_stops_no_fill_and_says_what_is_in_place(
    archive, monkeypatch
):
    def write_text(path, text, **how):
        if "pages" in path.parts:
            raise OSError(errno.ENOSPC, "No space left on device")
        return original(path, text, **how)

    original = Path.write_text
    archive.configure(top="reports = 'pages'\nmetrics = 'm.prom'")
    for name in "ab":
        archive.put_months(name, [1])
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_text", write_text)
        assert "The fill itself is in place" in archive.run_here()["b"]["error"]
        assert exit_status(archive) == 2
    assert (len(archive.outputs()), (archive / "m.prom").exists()) == (2, True)
    assert exit_status(archive) == 0
    assert (archive / "pages/b.html").exists()
