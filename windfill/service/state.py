"""What `run` remembers between passes, in one SQLite file. It can always be rebuilt."""

import datetime as dt
import itertools
import json
import logging
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from windfill.io.formats.migrations import migrate_site_record
from windfill.model.errors import WindfillError
from windfill.service.logs import tell

FORMAT = 3
#: Of each sensor fault that is still going on at the end of a site's record.
FAULT_KEYS = ("mast", "sensor", "reason", "start", "evidence")
#: Of each neighbour that serves a mast of a site.
NEIGHBOUR_KEYS = ("name", "site", "distance_km", "lag_minutes", "skill", "live_share")
_FILE = "state.sqlite"
_PASSES_KEPT = 1000  # Some years of nightly passes, and still quick to check on opening.
_FAULTS = (sqlite3.Error, ValueError, TypeError, AttributeError)
_SCHEMA = f"""
BEGIN;
CREATE TABLE sites (name TEXT PRIMARY KEY, record TEXT NOT NULL);
CREATE TABLE passes (id INTEGER PRIMARY KEY, started TEXT NOT NULL, ended TEXT, counts TEXT);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


def now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="seconds")


@dataclass(frozen=True)
class State:
    """`sites` holds each site's record: how its last pass went, and its files at its last fill."""

    _connection: sqlite3.Connection
    _path: Path
    sites: dict[str, dict[str, Any]]
    #: Not empty once a full disk has kept something from being saved. The pass goes on.
    errors: set[str] = field(default_factory=set)

    @classmethod
    def load(cls, connection: sqlite3.Connection, path: Path) -> Self:
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise WindfillError(
                f"{path}: it has state format {version}, and this windfill reads up to {FORMAT}. "
                "Upgrade it."
            )
        if not version:
            if connection.execute("SELECT name FROM sqlite_master").fetchone():
                raise not_state(path)
            connection.executescript(_SCHEMA)
        if connection.execute("PRAGMA quick_check").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError("its integrity check failed")
        rows = connection.execute("SELECT name, record FROM sites")
        sites = {name: migrate_site_record(_checked(json.loads(text))) for name, text in rows}
        state = cls(connection, path, sites)
        # A damaged history must show now, not at the end of the pass.
        state.passes(_PASSES_KEPT)
        if 0 < version < FORMAT:
            with state._saving() as store:
                store.execute(f"PRAGMA user_version = {FORMAT}")
        return state

    def begin_pass(self) -> int:
        """The pass's number, or 0 if it could not be saved."""
        with self._saving() as store:
            added = store.execute("INSERT INTO passes (started) VALUES (?)", (now(),))
        return 0 if self.errors else added.lastrowid or 0

    def update(self, facts_by_site: dict[str, dict[str, Any]]) -> None:
        for name, facts in facts_by_site.items():
            self.sites[name] = {**self.sites.get(name, {}), **facts}
        rows = [(name, json.dumps(self.sites[name])) for name in facts_by_site]
        with self._saving() as store:
            store.executemany("REPLACE INTO sites VALUES (?, ?)", rows)

    def forget(self, names: Iterable[str]) -> None:
        names = set(names)
        for name in names:
            del self.sites[name]
        with self._saving() as store:
            store.executemany("DELETE FROM sites WHERE name = ?", [(name,) for name in names])

    def end_pass(self, number: int, counts: dict[str, int]) -> None:
        with self._saving() as store:
            row = now(), json.dumps(counts), number
            store.execute("UPDATE passes SET ended = ?, counts = ? WHERE id = ?", row)
            store.execute("DELETE FROM passes WHERE id <= ?", (number - _PASSES_KEPT,))

    @contextmanager
    def _saving(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._connection as store:
                yield store
        except sqlite3.Error as error:
            if not _is_full(error):
                raise
            self.errors.add(_not_saved(self._path, error))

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
        with ExitStack() as stack:
            try:
                state = State.load(stack.enter_context(closing(sqlite3.connect(path))), path)
            except _FAULTS as error:
                stack.close()
                if _is_full(error):
                    memory = stack.enter_context(closing(sqlite3.connect(":memory:")))
                    state = State.load(memory, path)
                    state.errors.add(_not_saved(path, error))
                elif _is_damage(error):
                    tell("state damaged", logging.WARNING, file=str(path), error=str(error))
                    _set_aside(path)
                    state = State.load(stack.enter_context(closing(sqlite3.connect(path))), path)
                else:
                    raise
            yield state
    except sqlite3.Error as error:
        raise WindfillError(
            f"{path}: it cannot be written ({error}). Check the free space and the permissions."
        ) from error


@contextmanager
def peek_state(folder: Path) -> Iterator[State]:
    """A copy in memory, for a reader without the lock. A lost or damaged store gives none."""
    path = folder / _FILE
    with (
        closing(sqlite3.connect(":memory:")) as copy,
        closing(sqlite3.connect(":memory:")) as empty,
    ):
        try:
            if os.path.lexists(path):
                # Not read-only, so that SQLite can undo a write that a kill cut short.
                address = f"{path.absolute().as_uri()}?mode=rw"
                with closing(sqlite3.connect(address, uri=True)) as stored:
                    stored.backup(copy)
            state = State.load(copy, path)
        except _FAULTS as error:
            if not _is_damage(error):
                raise WindfillError(
                    f"{path}: it cannot be read ({error}). Check its permissions."
                ) from error
            tell("state damaged", logging.WARNING, file=str(path), error=str(error))
            state = State.load(empty, path)
        yield state


def not_state(path: Path) -> WindfillError:
    return WindfillError(
        f"{path}: windfill did not write it, and needs that name for its state. Move it, or give "
        "`state` a folder of its own."
    )


def _set_aside(path: Path) -> None:
    """Under the first name that no file has."""
    numbered = (path.with_suffix(f".damaged-{number}") for number in itertools.count(2))
    names = itertools.chain([path.with_suffix(".damaged")], numbered)
    path.rename(next(name for name in names if not os.path.lexists(name)))
    path.with_name(f"{_FILE}-journal").unlink(missing_ok=True)


def _not_saved(path: Path, error: Exception) -> str:
    return (
        f"{path}: it cannot be written ({error}), so `status` is out of date, and the next pass "
        "repeats the work of this one. Check the free space there."
    )


def _result_code(error: Exception) -> int:
    """SQLite's primary code, or 0 for an error from elsewhere."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _is_full(error: Exception) -> bool:
    return _result_code(error) == sqlite3.SQLITE_FULL


def _is_damage(error: Exception) -> bool:
    """A full disk or a wrong permission says nothing against the store."""
    return _result_code(error) not in (
        sqlite3.SQLITE_BUSY,
        sqlite3.SQLITE_FULL,
        sqlite3.SQLITE_IOERR,
        sqlite3.SQLITE_CANTOPEN,
        sqlite3.SQLITE_READONLY,
    )


def _checked(record: Any) -> dict[str, Any]:
    """SQLite keeps no checksums, so a record that it finds whole may still be garbled."""
    if files := record.get("files"):
        parts = [files.get(key) for key in ("inputs", "beside", "outputs")]
        if "options" not in files or not all(isinstance(part, dict) for part in parts):
            raise ValueError("a site's record is incomplete")
        if not all(isinstance(name, str) for name in files.get("earlier_outputs", ())):
            raise ValueError("a site's record is garbled")
    for name, keys in (("faults", FAULT_KEYS), ("neighbours", NEIGHBOUR_KEYS)):
        if any(set(keys) - set(one) for one in record.get(name) or ()):
            raise ValueError("a site's record is incomplete")
    if record.get("last_good_pass"):
        dt.datetime.fromisoformat(record["last_good_pass"])
    return dict(record)
