"""What `run` remembers between passes, in one SQLite file. It can always be rebuilt."""

import datetime as dt
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from windfill.errors import WindfillError
from windfill.service.logs import log

FORMAT = 1
_FILE = "state.sqlite"
_PASSES_KEPT = 1000
_SCHEMA = f"""
BEGIN;
CREATE TABLE sites (name TEXT PRIMARY KEY, record TEXT NOT NULL);
CREATE TABLE passes (id INTEGER PRIMARY KEY, started TEXT NOT NULL, ended TEXT, counts TEXT);
CREATE TABLE results (pass INTEGER NOT NULL, site TEXT NOT NULL, result TEXT NOT NULL);
CREATE INDEX results_by_pass ON results (pass);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


def now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="seconds")


class State:
    """`sites` holds each site's record: its last result, and its files at its last fill."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection = connection
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise WindfillError(
                f"{path}: it has state format {version}, and this windfill reads up to {FORMAT}. "
                "Upgrade it."
            )
        if not version:
            connection.executescript(_SCHEMA)
        if connection.execute("PRAGMA quick_check").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError("its integrity check failed")
        rows = connection.execute("SELECT name, record FROM sites")
        self.sites: dict[str, dict[str, Any]] = {
            name: dict(json.loads(record)) for name, record in rows
        }

    def begin_pass(self) -> int:
        with self._connection as store:
            return int(
                store.execute("INSERT INTO passes (started) VALUES (?)", (now(),)).lastrowid or 0
            )

    def save(self, number: int, records: dict[str, dict[str, Any]]) -> None:
        """The history keeps what happened to a site, unless that was nothing."""
        self.sites |= records
        with self._connection as store:
            for name, record in records.items():
                store.execute("REPLACE INTO sites VALUES (?, ?)", (name, json.dumps(record)))
                if record["result"]["status"] != "unchanged":
                    store.execute(
                        "INSERT INTO results VALUES (?, ?, ?)",
                        (number, name, json.dumps(record["result"])),
                    )

    def end_pass(self, number: int, counts: dict[str, int]) -> None:
        with self._connection as store:
            store.execute(
                "UPDATE passes SET ended = ?, counts = ? WHERE id = ?",
                (now(), json.dumps(counts), number),
            )
            store.execute("DELETE FROM passes WHERE id <= ?", (number - _PASSES_KEPT,))
            store.execute("DELETE FROM results WHERE pass <= ?", (number - _PASSES_KEPT,))

    def passes(self, most: int) -> list[dict[str, Any]]:
        """The latest passes, newest first. One that is running, or was killed, has no end."""
        rows = self._connection.execute(
            "SELECT started, ended, counts FROM passes ORDER BY id DESC LIMIT ?", (most,)
        )
        return [
            {"started": started, "ended": ended, "sites": json.loads(counts or "{}")}
            for started, ended, counts in rows
        ]


@contextmanager
def open_state(folder: Path) -> Iterator[State]:
    """For the holder of the lock. A damaged store is set aside, for an empty one."""
    path = folder / _FILE
    try:
        if path.exists() and (damage := _damage(path)):
            log.warning(
                "state damaged; rebuilding it",
                extra={"facts": {"file": str(path), "cause": damage}},
            )
            path.replace(path.with_suffix(".damaged"))
            path.with_name(f"{_FILE}-journal").unlink(missing_ok=True)
        with closing(sqlite3.connect(path)) as connection:
            yield State(connection, path)
    except sqlite3.Error as error:
        raise WindfillError(
            f"{path}: it cannot be written ({error}). Check the free space and the permissions."
        ) from error


@contextmanager
def peek_state(folder: Path) -> Iterator[State]:
    """A copy in memory, for a reader without the lock. A lost or damaged store gives none."""
    path = folder / _FILE
    with closing(sqlite3.connect(":memory:")) as copy:
        try:
            with closing(
                sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
            ) as stored:
                stored.backup(copy)
            state = State(copy, path)
        except (sqlite3.Error, ValueError, TypeError):
            copy = sqlite3.connect(":memory:")
            state = State(copy, path)
        yield state


def _damage(path: Path) -> str:
    try:
        with closing(sqlite3.connect(path)) as connection:
            State(connection, path).passes(1)
    except (sqlite3.DatabaseError, ValueError, TypeError) as error:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in (
            sqlite3.SQLITE_BUSY,
            sqlite3.SQLITE_FULL,
            sqlite3.SQLITE_IOERR,
            sqlite3.SQLITE_CANTOPEN,
        ):
            raise
        return str(error)
    return ""
