"""Catalogs on SQLite: one file each, in WAL mode, synced at every commit."""

import errno
import fcntl
import hashlib
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import msgspec

from catalog import errors, limits
from catalog.model import scalars
from catalog.query.bins import microseconds
from catalog.query.patterns import matches
from catalog.storage.database import BATCH_ROWS, Head, Pool, Row, Slots, Sql
from catalog.storage.dialect import Dialect

_FAILURES = (sqlite3.Error, UnicodeEncodeError, OverflowError)
_BUSY_MILLISECONDS = 30_000
_TOO_COMPLEX = ("parser stack overflow", "too many", "tree is too large", "integer overflow", "at most")


def _respelled(array: str | None, spell: Any) -> str | None:
    return array and msgspec.json.encode([spell(item) for item in msgspec.json.decode(array)]).decode()


_FUNCTIONS: dict[str, Any] = {
    "matches": matches,
    "microseconds": microseconds,
    "to_float": lambda text: text and scalars.read_float8(text),
    "float_text": lambda number: None if number is None else scalars.float_text(number),
    "float_texts": lambda array: _respelled(array, lambda item: None if item is None else str(item)),
    "json_texts": lambda array: _respelled(array, scalars.read_jsonb),
}


def _translated(error: BaseException) -> errors.CatalogError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_FULL or getattr(error, "errno", 0) in (errno.ENOSPC, errno.EDQUOT):
        return errors.StorageFull("the disk that holds the database is full", "Free some space, then retry.")
    if code == sqlite3.SQLITE_INTERRUPT:
        return errors.TooSlow("the query ran past its time limit", "Filter it further, or add an index.")
    if code == sqlite3.SQLITE_CONSTRAINT:
        return errors.Conflict(f"a constraint is violated: {error}")
    if code == sqlite3.SQLITE_BUSY:
        return errors.Unavailable("the database is locked by another writer", "Try again later.")
    if isinstance(error, UnicodeEncodeError | OverflowError):
        return errors.Invalid(f"a value cannot be stored: {error}")
    if code == sqlite3.SQLITE_TOOBIG or any(words in str(error) for words in _TOO_COMPLEX):
        return errors.Invalid(f"the request is too much for the database: {error}")
    return errors.Unavailable(f"the database failed: {error}")


class SqliteSql(Sql):
    dialect = Dialect()

    def __init__(self, path: Path, mode: str = "rw") -> None:
        self._seconds: float | None = None
        self._deadline = 0.0
        self._open = False
        try:
            self._connection = sqlite3.connect(
                f"{path.as_uri()}?mode={mode}",
                timeout=_BUSY_MILLISECONDS / 1000,
                isolation_level=None,
                check_same_thread=False,
                cached_statements=512,
                uri=True,
            )
        except sqlite3.Error as error:
            if mode == "rw" and not path.exists():
                raise errors.CatalogGone(f"the database {path} does not exist") from None
            raise errors.Unavailable(f"cannot open the database {path}: {error}") from error
        for name, function in _FUNCTIONS.items():
            self._connection.create_function(name, -1, function, deterministic=True)
        for pragma in (
            "synchronous=FULL",
            "cache_size=-32000",
            "wal_autocheckpoint=8000",  # a page that many commits touch is copied back once
            f"journal_size_limit={64 << 20}",
            "secure_delete=FAST",
        ):
            self.execute(f"PRAGMA {pragma}")

    def _run(self, sql: str, params: Any, *, many: bool = False) -> sqlite3.Cursor:
        # After some failures SQLite rolls back by itself, and would then commit each statement alone.
        if self._open and not self._connection.in_transaction:
            raise errors.Unavailable("the transaction was rolled back by an earlier failure")
        self._restart_clock()
        try:
            return (self._connection.executemany if many else self._connection.execute)(sql, params)
        except _FAILURES as error:
            raise _translated(error) from error

    def _restart_clock(self) -> None:
        if self._seconds:
            self._deadline = time.monotonic() + self._seconds

    def execute(self, sql: str, params: Sequence[Any] = ()) -> int:
        return self._run(sql, params).rowcount

    def rows(self, sql: str, params: Sequence[Any] = ()) -> list[Row]:
        try:
            return self._run(sql, params).fetchall()
        except sqlite3.Error as error:
            raise _translated(error) from error

    def many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        self._run(sql, rows, many=True)

    def batches(self, sql: str, params: Sequence[Any] = ()) -> Iterator[list[Row]]:
        cursor = self._run(sql, params)
        try:
            while batch := cursor.fetchmany(BATCH_ROWS):
                yield batch
                self._restart_clock()
        except sqlite3.Error as error:
            raise _translated(error) from error
        finally:
            cursor.close()

    def copy(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        self.many(
            f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})", rows
        )

    def update_by_rid(
        self, table: str, slots: Slots, columns: Sequence[Sequence[Any]], rids: Sequence[str]
    ) -> None:
        changes = ", ".join(f"{slot} = ?" for slot, _ in slots)
        self.many(f"UPDATE {table} SET {changes} WHERE rid = ?", zip(*columns, rids, strict=True))

    def matching(self, table: str, wanted: str, slots: Slots, keys: Sequence[Row]) -> list[Row]:
        found: list[Row] = []
        equal = " AND ".join(f"{slot} = given.column{n}" for n, (slot, _) in enumerate(slots, 1))
        for start in range(0, len(keys), 500):
            some = keys[start : start + 500]
            given = ", ".join([f"({', '.join('?' * len(slots))})"] * len(some))
            sql = f"SELECT {wanted} FROM (VALUES {given}) given CROSS JOIN {table} ON {equal}"
            found += self.rows(sql, [value for key in some for value in key])
        return found

    def begin(self, space: str, *, write: bool, seconds: float | None) -> Head:
        if write:
            self._take_turn()
        else:
            self.execute("BEGIN")
        self._open, self._seconds = True, seconds
        if seconds:
            self._connection.set_progress_handler(lambda: time.monotonic() > self._deadline, 200_000)
        return Head(*self.rows("SELECT * FROM _head")[0][: len(Head._fields)])

    def _take_turn(self) -> None:
        """SQLite's own wait backs off to 100 ms, and so misses the gaps between a busy writer's batches."""
        deadline = time.monotonic() + limits.WRITER_WAIT_SECONDS
        self.execute("PRAGMA busy_timeout=3")
        try:
            while not self._connection.in_transaction:
                try:
                    self._connection.execute("BEGIN IMMEDIATE")
                except sqlite3.Error as error:
                    if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                        raise _translated(error) from error
                    time.sleep(0.001)
        finally:
            self.execute(f"PRAGMA busy_timeout={_BUSY_MILLISECONDS}")

    def commit(self) -> None:
        self.execute("COMMIT")

    def reset(self) -> bool:
        self._open, self._seconds = False, None
        try:
            self._connection.set_progress_handler(None, 0)
            self._connection.rollback()
        except sqlite3.Error:
            return False
        return True

    def close(self) -> None:
        self._connection.close()


class SqliteDatabase:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._pools: dict[str, Pool[SqliteSql]] = {}

    def _path(self, space: str) -> Path:
        return self._folder / f"{space}.sqlite"

    def _pool(self, space: str) -> Pool[SqliteSql]:
        return self._pools.get(space) or self._pools.setdefault(
            space, Pool(lambda: SqliteSql(self._path(space)))
        )

    def begin(self, space: str, *, write: bool, seconds: float | None = None) -> tuple[Sql, Head]:
        sql = self._pool(space).take()
        try:
            return sql, sql.begin(space, write=write, seconds=seconds)
        except BaseException:
            sql.close()
            raise

    def release(self, space: str, sql: Sql) -> None:
        self._pool(space).give(cast(SqliteSql, sql))

    def exists(self, space: str) -> bool:
        with _file_errors():
            return self._path(space).exists()

    @contextmanager
    def create(self, space: str) -> Iterator[Sql]:
        """The file gets its name only when it is whole."""
        draft = f"{space}-draft"
        self.drop(space)
        self.drop(draft)
        sql = SqliteSql(self._path(draft), "rwc")
        try:
            sql.execute("BEGIN")
            yield sql
            sql.commit()
            sql.rows("PRAGMA journal_mode=WAL")
        finally:
            sql.close()
        with _file_errors():
            self._path(draft).replace(self._path(space))
            folder = os.open(self._folder, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def drop(self, space: str) -> None:
        if pool := self._pools.pop(space, None):
            pool.close()
        with _file_errors():
            for suffix in ("", "-wal", "-shm", "-journal"):
                Path(f"{self._path(space)}{suffix}").unlink(missing_ok=True)

    def analyze(self, space: str) -> None:
        sql, _ = self.begin(space, write=True)
        try:
            sql.execute("ANALYZE")
            sql.commit()
        finally:
            self.release(space, sql)
        self._pool(space).drain()  # open connections keep the statistics that they started with

    @contextmanager
    def lock(self, name: str, *, wait: bool = False) -> Iterator[bool]:
        """Its holder removes the file, or every name that was ever locked would leave one."""
        path = self._folder / "locks" / hashlib.sha256(name.encode()).hexdigest()[:32]
        while True:
            with _file_errors():
                path.parent.mkdir(parents=True, exist_ok=True)
                file = path.open("a")
            with file:
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                except BlockingIOError:
                    break
                if os.fstat(file.fileno()).st_nlink:  # else the last holder has just removed it
                    try:
                        yield True
                    finally:
                        path.unlink(missing_ok=True)
                    return
        yield False

    def close(self) -> None:
        for pool in list(self._pools.values()):
            pool.close()


@contextmanager
def _file_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _translated(error) from error
