"""A machine's journal on disk: one SQLite file, opened for each use, so that processes can share it."""

import contextlib
import json
import os
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import quote

from feedctl.errors import InputError
from feedctl.journal.spool import Row, Spool
from feedctl.journal.summary import summarise
from feedctl.recipe import Recipe

SCHEMA_VERSION = 1
SHARED_FOLDER = Path("/var/lib/feedctl")
MAX_ID = 2**63 - 1
_READ_WAIT_S = 2.0
_WRITE_WAIT_S = 0.1  # short, because the request that made the entry waits too
_SCHEMA = (
    """CREATE TABLE entries (
        id INTEGER PRIMARY KEY,
        time TEXT NOT NULL,
        port TEXT NOT NULL,
        who TEXT NOT NULL,
        kind TEXT NOT NULL,
        details TEXT NOT NULL,
        recipe TEXT
    )""",
    "CREATE INDEX entries_by_kind ON entries (kind)",
    f"PRAGMA user_version = {SCHEMA_VERSION}",
)


@dataclass(frozen=True)
class Entry:
    id: int | None  # None until it is stored
    time: datetime
    port: str  # tells a run on the simulator from one on the machine
    who: str
    kind: str
    details: dict[str, Any]
    recipe: Recipe | None = None

    @property
    def summary(self) -> str:
        return summarise(self.kind, self.details)

    def to_json(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "time": self.time.isoformat(timespec="milliseconds"),
            "port": self.port,
            "who": self.who,
            "kind": self.kind,
            "summary": self.summary,
            "details": self.details,
        } | ({"recipe": self.recipe.to_json()} if self.recipe else {})


def state_file(machine_name: str, suffix: str, *, reading: bool = False) -> Path:
    """In the shared installation's folder if this user has access to it, else in the user's own."""
    name = "".join(letter if letter.isalnum() else quote(letter, safe="") for letter in machine_name) + suffix
    if chosen := os.environ.get("FEEDCTL_STATE_DIR"):
        return Path(chosen) / name
    if os.access(SHARED_FOLDER, os.W_OK) or (reading and os.access(SHARED_FOLDER / name, os.R_OK)):
        return SHARED_FOLDER / name
    # Not Path.home(), which raises for a user without one.
    own = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(own) / "feedctl" / name


class JournalFile:
    """Every method blocks, and raises `InputError` if the file cannot be used.

    SQLite's write-ahead log would let a writer pass a reader. But a user who may only read could
    not open such a journal, so a writer that finds the journal locked uses the spool.
    """

    def __init__(self, machine_name: str, *, reading: bool = False) -> None:
        self.path = state_file(machine_name, ".sqlite", reading=reading)
        self.spool = Spool(self.path)

    def append(self, entry: Entry) -> list[Entry]:
        """Put the entry on the disk: in the journal, or else in the spool.

        Returns what went into the journal, without recipes. A fault that is already on record is dropped.
        """
        recipe = json.dumps(entry.recipe.to_json()) if entry.recipe else None
        time = entry.time.isoformat(timespec="microseconds")
        row = (time, entry.port, entry.who, entry.kind, json.dumps(entry.details), recipe)
        with self._explained("write"):
            self._create()
            if (stored := self._store(self.spool.rows(), [row])) is None:
                self.spool.add(row)
        return stored or []

    def store_spooled(self) -> list[Entry]:
        """Move the spool into the journal, unless that is still locked."""
        with self._explained("write"):
            if not (spooled := self.spool.rows()):
                return []
            self._create()
            return self._store(spooled, []) or []

    def latest(self, limit: int, before: int = MAX_ID, kind: str | None = None) -> list[Entry]:
        """Newest first, without their recipes."""
        if kind is None:
            return self._select("NULL", "id < ?", (before,), limit)
        return self._select("NULL", "id < ? AND kind = ?", (before, kind), limit)

    def entry(self, number: int) -> Entry:
        for entry in self._select("recipe", "id = ?", (number,)) if 0 < number <= MAX_ID else ():
            return entry
        raise InputError(f"The journal has no entry {number}. `feedctl history` lists them.")

    def pushed(self, number: int) -> Recipe:
        entry = self.entry(number)
        if entry.recipe is None:
            raise InputError(f"Entry {number} is a {entry.kind}, not a push. `feedctl history` lists them.")
        return entry.recipe

    def last_push(self, port: str, checksum: str | None, not_by: str) -> Entry | None:
        """Of that very table or, without a checksum, of any table on that port."""
        if checksum is None:
            which, value = "port = ?", port
        else:
            which, value = "json_extract(details, '$.checksum') = ?", checksum
        found = self._select("recipe", f"kind = 'push' AND who != ? AND {which}", (not_by, value))
        return found[0] if found else None

    def _select(self, recipe: str, condition: str, values: tuple[object, ...], limit: int = 1) -> list[Entry]:
        columns = f"id, time, port, who, kind, details, {recipe}"
        query = f"SELECT {columns} FROM entries WHERE {condition} ORDER BY id DESC LIMIT ?"
        with self._explained("read"):
            if not self.path.exists():
                return []
            with contextlib.suppress(InputError):  # a reader may have no right to write
                self.store_spooled()
            with self._connection(_READ_WAIT_S) as database:
                rows = database.execute(query, (*values, limit)).fetchall() if self._version(database) else []
            return [_entry(*row) for row in rows]

    def _store(self, spooled: dict[Path, Row], new: list[Row]) -> list[Entry] | None:
        """None if another program has the journal locked."""
        try:
            with self._connection(_WRITE_WAIT_S) as database:
                database.execute("BEGIN IMMEDIATE")
                if self._version(database) == 0:
                    for statement in _SCHEMA:
                        database.execute(statement)
                rows = [row for row in spooled.values() if not _is_stored(database, row)] + new
                stored = [entry for row in rows if (entry := _insert(database, row))]
                database.execute("COMMIT")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                return None
            raise
        for path in spooled:
            with contextlib.suppress(OSError):
                path.unlink()
        return stored

    def _create(self) -> None:
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with contextlib.suppress(FileExistsError):
            self.path.touch(exist_ok=False)
            self.path.chmod(0o660)  # another member of the group may be the next to write

    def _connection(self, lock_wait_s: float) -> contextlib.closing[sqlite3.Connection]:
        return contextlib.closing(sqlite3.connect(self.path, timeout=lock_wait_s, isolation_level=None))

    def _version(self, database: sqlite3.Connection) -> int:
        version: int = database.execute("PRAGMA user_version").fetchone()[0]
        if version > SCHEMA_VERSION:
            raise InputError(
                f"{self.path}: the journal has schema version {version}; this feedctl knows up to "
                f"{SCHEMA_VERSION}. Upgrade feedctl."
            )
        return version

    @contextlib.contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error, ValueError, TypeError) as error:
            passing = isinstance(error, OSError | sqlite3.OperationalError)
            remedy = "Check the disk and the permissions." if passing else "Move it away to start a new one."
            reason = getattr(error, "strerror", error)
            raise InputError(f"{self.path}: cannot {action} the journal ({reason}). {remedy}") from None


def _entry(
    number: int | None, time: str, port: str, who: str, kind: str, details: str, recipe: str | None
) -> Entry:
    pushed = Recipe.from_json(json.loads(recipe)) if recipe else None
    return Entry(number, datetime.fromisoformat(time), port, who, kind, json.loads(details), pushed)


def _insert(database: sqlite3.Connection, row: Row) -> Entry | None:
    entry = _entry(None, *row[:-1], None)
    if entry.kind == "fault" and _is_latched(database, entry):
        return None
    number = database.execute("INSERT INTO entries VALUES (NULL, ?, ?, ?, ?, ?, ?)", row).lastrowid
    return replace(entry, id=number)


def _is_stored(database: sqlite3.Connection, row: Row) -> bool:
    """A process may have stored a spooled row, and not yet have deleted its file."""
    query = "SELECT 1 FROM entries WHERE time = ? AND port = ? AND who = ? AND kind = ? AND details = ?"
    return database.execute(query, row[:-1]).fetchone() is not None


def _is_latched(database: sqlite3.Connection, fault: Entry) -> bool:
    """Every process that finds a fault latched reports it. A later motion shows that it was cleared."""
    last = database.execute(
        "SELECT kind, json_extract(details, '$.code') FROM entries "
        "WHERE +kind IN ('fault', 'reset', 'home', 'start', 'arm') AND port = ? ORDER BY id DESC LIMIT 1",
        (fault.port,),
    ).fetchone()
    return bool(last == ("fault", fault.details["code"]))
