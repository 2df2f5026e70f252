"""State by key in one SQLite file, which gives atomic commits and keeps a second run out."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from connectors.errors import InputError, OperationError
from connectors.stored import Changes, intact

FILE = "checkpoint.sqlite"


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        with self._explained():
            self._db = sqlite3.connect(self._path, timeout=0, isolation_level=None)
        try:
            with self._explained():
                # The lock is then held until the connection closes, or its process dies.
                self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
                self._db.execute("BEGIN EXCLUSIVE")
                self._db.execute(
                    "CREATE TABLE IF NOT EXISTS state (key TEXT PRIMARY KEY, value BLOB)"
                )
                self._db.execute("COMMIT")
        except BaseException:
            self.close()
            raise

    def read(self) -> dict[str, bytes]:
        with self._explained():
            (verdict,) = self._db.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                raise sqlite3.DatabaseError(" ".join(verdict.split()))
            stored = dict(self._db.execute("SELECT key, CAST(value AS BLOB) FROM state"))
            for key, value in stored.items():
                if not intact(value or b""):
                    raise sqlite3.DatabaseError(f"the checksum of {key} is wrong")
            return stored

    def commit(self, changes: Changes) -> None:
        with self._explained(), self._db:
            self._db.execute("BEGIN")
            kept = [(key, value) for key, value in changes.items() if value is not None]
            gone = [(key,) for key, value in changes.items() if value is None]
            self._db.executemany("INSERT OR REPLACE INTO state VALUES (?, ?)", kept)
            self._db.executemany("DELETE FROM state WHERE key = ?", gone)

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"another comove run is using {self._path.parent}: "
                    "wait for it, or choose another folder"
                ) from None
            if code in _UNWRITABLE:
                raise OperationError(
                    f"cannot write {self._path}: {error}. The last checkpoint is intact: "
                    "make room or fix the permissions, then run the command again"
                ) from None
            raise OperationError(
                f"{self._path} is damaged ({error}). The outputs beside it are intact: "
                "restore it from a copy, or replay into a new folder"
            ) from None


_UNWRITABLE = (
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_CANTOPEN,
)


def read_checkpoint(folder: Path) -> dict[str, bytes]:
    if not (folder / FILE).is_file():
        raise InputError(f"{folder} is not the output folder of a file run: it has no {FILE}")
    with closing(Checkpoint(folder)) as checkpoint:
        return checkpoint.read()
