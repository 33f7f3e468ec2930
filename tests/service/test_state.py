import json
import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from windfill.io.stores.inputs import signature
from windfill.model.errors import WindfillError
from windfill.service.config import load_config
from windfill.service.status import read_status

FORMAT_1 = """
CREATE TABLE sites (name TEXT PRIMARY KEY, record TEXT NOT NULL);
CREATE TABLE passes (id INTEGER PRIMARY KEY, started TEXT NOT NULL, ended TEXT, counts TEXT);
PRAGMA user_version = 1;
INSERT INTO passes VALUES (1, '2024-05-01T02:15:00+00:00', '2024-05-01T02:15:09+00:00',
    '{"filled": 1, "unchanged": 0, "waiting": 0, "failed": 0}');
INSERT INTO sites VALUES ('a', '{"status": "filled", "error": null, "refresh": false,
    "last_pass": "2024-05-01T02:15:08+00:00", "last_good_pass": "2024-05-01T02:15:08+00:00",
    "coverage": 0.9, "filled": 96, "left": 3,
    "files": {"options": "{\\"max_gap\\": \\"14d\\"}", "beside": {},
        "inputs": {"m.nc": INPUT}, "outputs": {"m.nc": OUTPUT}}}');
"""


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def status(archive):
    return read_status(load_config(archive.config), None)


def garble(path):
    content = path.read_bytes()
    path.write_bytes(content[:4096] + b"\xff" * (len(content) - 4096))


@pytest.mark.parametrize(
    "harm",
    [
        lambda path: shutil.rmtree(path.parent),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_text("This is no database. " * 20),
        lambda path: os.truncate(path, 5000),
        garble,
        lambda path: execute(path, "DROP TABLE passes"),
        lambda path: execute(path, "UPDATE sites SET record = '{'"),
        lambda path: execute(path, "UPDATE sites SET record = '[]'"),
        lambda path: execute(path, "UPDATE sites SET record = replace(record, 'inputs', 'x')"),
    ],
    ids=["lost", "empty", "text", "cut", "garbled", "table", "json", "list", "key"],
)
def test_lost_or_damaged_state_is_rebuilt_and_the_fills_stay(archive, harm):
    for months in ([1], [2]):
        archive.put_months("a", months)
        archive.run_here()
    before = archive.outputs()
    harm(archive / "state/state.sqlite")
    assert status(archive)["sites"][0]["status"] == "never run"
    assert archive.run_here()["a"]["status"] == "filled"
    assert archive.outputs() == before
    assert archive.run_here()["a"]["status"] == "unchanged"
    assert status(archive)["healthy"]


def test_state_of_a_newer_format_is_refused_and_left_alone(archive):
    path = archive / "state/state.sqlite"
    path.parent.mkdir()
    execute(path, "CREATE TABLE future (x); PRAGMA user_version = 4")
    before = path.read_bytes()
    for command in (archive.run_here, lambda: status(archive)):
        with pytest.raises(WindfillError, match=r"state\.sqlite: it has state format 4.*Upgrade"):
            command()
    assert path.read_bytes() == before


def test_format_1_stays_readable(archive):
    archive.configure(top="format = 1", options='max_gap = "14d"')
    script = FORMAT_1
    for word, folder in (("INPUT", archive / "raw/a"), ("OUTPUT", archive / "out/a")):
        folder.mkdir(parents=True)
        # No netCDF, so that a pass that opened either file would fail.
        (folder / "m.nc").write_text("stand-in")
        script = script.replace(word, json.dumps(signature(folder / "m.nc")))
    (archive / "state").mkdir()
    execute(archive / "state/state.sqlite", script)
    assert archive.run_here()["a"]["status"] == "unchanged"
    found = status(archive)
    assert [found["sites"][0][key] for key in ("coverage", "filled", "left")] == [0.9, 96, 3]
    assert [one["sites"]["filled"] for one in found["passes"]] == [0, 1]
    assert found["passes"][1]["started"] == "2024-05-01T02:15:00+00:00"


def test_status_reads_a_store_whose_writer_was_killed(archive):
    archive.put_months("a", [1])
    archive.run_here()
    with closing(sqlite3.connect(archive / "state/state.sqlite")) as writer:
        # So large a write spills into the file, and leaves the old pages in the journal.
        writer.execute("PRAGMA cache_size = 1")
        writer.execute("UPDATE sites SET record = ?", ["x" * 1_000_000])
        shutil.copytree(archive / "state", archive / "as-killed")
    shutil.rmtree(archive / "state")
    (archive / "as-killed").rename(archive / "state")
    assert status(archive)["healthy"]
