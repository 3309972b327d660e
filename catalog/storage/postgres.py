"""Catalogs on PostgreSQL: one schema each, in one database."""

import hashlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar, cast

import psycopg
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import TransactionStatus

from catalog import errors, limits
from catalog.storage.database import BATCH_ROWS, Head, Pool, Row, Slots, Sql
from catalog.storage.dialect import PostgresDialect

_FAILURES = (psycopg.Error, UnicodeEncodeError)
_PLACEHOLDER = re.compile(r"""'[^']*'|"[^"]*"|--[^\n]*|\?""")
# A generic plan made while a table was small would go on scanning it as it grows.
_SESSION = (
    "SET jit = off; SET plan_cache_mode = force_custom_plan; SET cursor_tuple_fraction = 1;"
    " SET extra_float_digits = 1; SET TimeZone = 'UTC'; SET standard_conforming_strings = on;"
    f" SET lock_timeout = {int(limits.WRITER_WAIT_SECONDS * 1000)};"
    " SET tcp_keepalives_idle = 15; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3"
)
# By default either side waits two hours for a machine that has vanished, and its locks last as long.
_CONNECTION = {"connect_timeout": 5, "keepalives_idle": 15, "keepalives_interval": 5, "keepalives_count": 3}

T = TypeVar("T")


@lru_cache(maxsize=2048)
def _numbered(space: str, sql: str) -> bytes:
    """The comment keeps apart the prepared statements of catalogs whose tables share a name."""
    numbers = itertools.count(1)
    numbered = _PLACEHOLDER.sub(lambda match: f"${next(numbers)}" if match[0] == "?" else match[0], sql)
    return f"/* {space} */ {numbered}".encode()


def _translated(error: BaseException) -> errors.CatalogError:
    state = getattr(error, "sqlstate", None) or ""
    reason = str(error).strip().partition("\n")[0]
    if state == "53100":
        return errors.StorageFull("the disk that holds the database is full", "Free some space, then retry.")
    if state == "57014":
        return errors.TooSlow("the query ran past its time limit", "Filter it further, or add an index.")
    if state.startswith("23") or state == "2201B":
        return errors.Conflict(reason)
    if state == "55P03":
        return errors.Unavailable("the database is locked by another writer", "Try again later.")
    if state.startswith("54") or isinstance(error, psycopg.DataError | UnicodeEncodeError):
        return errors.Invalid(f"the request is too much for the database: {reason}")
    if state == "42P01" and '"_head"' in reason:
        return errors.CatalogGone("the catalog does not exist")
    return errors.Unavailable(f"the database failed: {reason}", "Try again later.")


class PostgresSql(Sql):
    dialect: PostgresDialect = PostgresDialect()

    def __init__(self, url: str) -> None:
        self._space = ""
        self._cursors = itertools.count()
        try:
            options: dict[str, Any] = _CONNECTION | conninfo_to_dict(url)
            options["client_encoding"] = "UTF8"
            self.connection = psycopg.connect(autocommit=True, **options)
        except psycopg.Error as error:
            malformed = isinstance(error, psycopg.ProgrammingError)  # its text may quote a password
            reason = "its URL is malformed" if malformed else str(error).strip().partition("\n")[0]
            raise errors.Unavailable(
                f"cannot reach PostgreSQL: {reason}",
                "It may be restarting; if not, check the database's URL.",
            ) from None
        self._cursor = psycopg.RawCursor(self.connection)
        self.script(_SESSION)

    def script(self, sql: str) -> list[Row]:
        """Several statements in one round trip; the rows of the last."""
        try:
            self._cursor.execute(sql.encode(), prepare=False)
            while self._cursor.nextset():
                pass
            return self._cursor.fetchall() if self._cursor.rownumber is not None else []
        except _FAILURES as error:
            raise _translated(error) from error

    def execute(self, sql: str, params: Sequence[Any] = ()) -> int:
        try:
            return self._cursor.execute(_numbered(self._space, sql), params, prepare=False).rowcount
        except _FAILURES as error:
            raise _translated(error) from error

    def rows(self, sql: str, params: Sequence[Any] = ()) -> list[Row]:
        try:
            return self._cursor.execute(_numbered(self._space, sql), params).fetchall()
        except _FAILURES as error:
            raise _translated(error) from error

    def many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        try:
            self._cursor.executemany(_numbered(self._space, sql), list(rows))
        except _FAILURES as error:
            raise _translated(error) from error

    def batches(self, sql: str, params: Sequence[Any] = (), size: int = BATCH_ROWS) -> Iterator[list[Row]]:
        name = f"result{next(self._cursors)}"
        self.execute(f"DECLARE {name} NO SCROLL CURSOR FOR {sql}", params)
        while batch := self.script(f"FETCH {size} FROM {name}"):
            yield batch
            if len(batch) < size:
                return

    def copy(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        try:
            with self._cursor.copy(f"COPY {table} ({', '.join(columns)}) FROM STDIN".encode()) as copy:
                for row in rows:
                    copy.write_row(row)
        except _FAILURES as error:
            raise _translated(error) from error

    def _given(self, slots: Slots, columns: Iterable[Sequence[Any]]) -> tuple[str, list[str]]:
        arrays = ", ".join(self.dialect.array("?", storage) for _, storage in slots)
        packed = [self.dialect.pack(column, slot[1]) for slot, column in zip(slots, columns, strict=True)]
        return f"unnest({arrays}) given({', '.join(f'v{n}' for n in range(len(slots)))})", packed

    def update_by_rid(
        self, table: str, slots: Slots, columns: Sequence[Sequence[Any]], rids: Sequence[str]
    ) -> None:
        given, packed = self._given([("rid", "text"), *slots], [rids, *columns])
        changes = ", ".join(f"{slot} = v{n}" for n, (slot, _) in enumerate(slots, 1))
        self.execute(f"UPDATE {table} SET {changes} FROM {given} WHERE rid = v0", packed)

    def matching(self, table: str, wanted: str, slots: Slots, keys: Sequence[Row]) -> list[Row]:
        if not keys:
            return []
        given, packed = self._given(slots, zip(*keys, strict=True))
        equal = " AND ".join(f"{slot} = v{n}" for n, (slot, _) in enumerate(slots))
        return self.rows(f"SELECT {wanted} FROM {given} JOIN {table} ON {equal}", packed)

    def begin(self, space: str, *, write: bool, seconds: float | None) -> Head:
        self._space, self._cursors = space, itertools.count()
        mode = "READ COMMITTED" if write else "REPEATABLE READ READ ONLY"
        limit = f"SET LOCAL statement_timeout = {max(1, int(seconds * 1000))};" if seconds else ""
        start = f"BEGIN ISOLATION LEVEL {mode}; SET LOCAL search_path = {space};"
        if write:  # the wait for the turn is not part of the time limit
            start += "SELECT FROM _head FOR UPDATE;"
        return Head(*self.script(f"{start} {limit} SELECT * FROM _head")[0][: len(Head._fields)])

    def commit(self) -> None:
        if self.connection.info.transaction_status != TransactionStatus.INTRANS:
            raise errors.Unavailable("the transaction was rolled back by an earlier failure")
        self.script("COMMIT")

    def reset(self) -> bool:
        try:
            if self.connection.info.transaction_status != TransactionStatus.IDLE:
                self.connection.pgconn.exec_(b"ROLLBACK")  # psycopg's own would forget prepared statements
        except psycopg.Error:
            return False
        return self.connection.info.transaction_status == TransactionStatus.IDLE

    def close(self) -> None:
        self.connection.close()


@dataclass(slots=True)
class _Lock:
    """An advisory lock lasts only as long as its connection, which a restart of the server ends."""

    name: str
    sql: PostgresSql | None  # until it is released

    def confirm(self) -> None:
        try:
            if sql := self.sql:
                sql.connection.execute("SELECT", prepare=False)
        except psycopg.Error:
            raise errors.Unavailable(
                f"the lock {self.name!r} ended with its connection to the database", "Try again."
            ) from None


_held: ContextVar[tuple[_Lock, ...]] = ContextVar("locks", default=())


class PostgresDatabase:
    def __init__(self, url: str) -> None:
        self._url = url
        self._pool = Pool(lambda: PostgresSql(url))

    def begin(self, space: str, *, write: bool, seconds: float | None = None) -> tuple[Sql, Head]:
        def start(sql: PostgresSql) -> Head:
            head = sql.begin(space, write=write, seconds=seconds)
            # It is now this writer's turn, so whoever gets one of its locks from here on writes after it.
            for lock in _held.get() if write else ():
                lock.confirm()
            return head

        return self._take(start)

    def release(self, space: str, sql: Sql) -> None:
        self._pool.give(cast(PostgresSql, sql))

    def _take(self, first: Callable[[PostgresSql], T], *, again: bool = True) -> tuple[PostgresSql, T]:
        """A connection on which `first` has succeeded."""
        sql = self._pool.take() if again else PostgresSql(self._url)
        try:
            return sql, first(sql)
        except BaseException:
            broken = sql.connection.broken
            self._pool.give(sql)
            if not (broken and again):
                raise
        self._pool.drain()  # the server was restarted, so no idle connection is any good
        return self._take(first, again=False)

    @contextmanager
    def _connection(self) -> Iterator[PostgresSql]:
        sql, _ = self._take(lambda it: it.script("SELECT"))
        try:
            yield sql
        finally:
            self._pool.give(sql)

    def exists(self, space: str) -> bool:
        with self._connection() as sql:
            return bool(sql.rows("SELECT 1 FROM pg_namespace WHERE nspname = ?", [space]))

    @contextmanager
    def create(self, space: str) -> Iterator[Sql]:
        with closing(PostgresSql(self._url)) as sql:
            sql.script(
                f"BEGIN; DROP SCHEMA IF EXISTS {space} CASCADE; CREATE SCHEMA {space};"
                f" SET LOCAL search_path = {space}"
            )
            yield sql
            sql.commit()

    def drop(self, space: str) -> None:
        """A table at a time, since a transaction can hold only so many locks."""
        with self._connection() as sql:
            sql.script(f"DROP TABLE IF EXISTS {space}._head")
            for table in self._tables(sql, space):
                sql.script(f"DROP TABLE IF EXISTS {table} CASCADE")
            sql.script(f"DROP SCHEMA IF EXISTS {space} CASCADE")

    def analyze(self, space: str) -> None:
        with self._connection() as sql:
            sql.script(f"VACUUM ANALYZE {', '.join(self._tables(sql, space))}")

    def _tables(self, sql: Sql, space: str) -> list[str]:
        listing = "SELECT format('%I.%I', schemaname, tablename) FROM pg_tables WHERE schemaname = ?"
        return [name for (name,) in sql.rows(listing, [space])]

    @contextmanager
    def lock(self, name: str, *, wait: bool = False) -> Iterator[bool]:
        key = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True)
        take = "pg_advisory_lock(?::int8) IS NOT NULL" if wait else "pg_try_advisory_lock(?::int8)"
        sql, ((is_mine,),) = self._take(lambda it: it.rows(f"SELECT {take}", [key]))
        lock = _Lock(name, sql if is_mine else None)
        # Another thread may release it, so it is not taken off this context but left out of the next.
        _held.set((*(it for it in _held.get() if it.sql), lock))
        try:
            yield is_mine
        finally:
            lock.sql = None
            try:
                sql.script("SELECT pg_advisory_unlock_all()")
            except errors.CatalogError:
                sql.close()
            else:
                self._pool.give(sql)

    def close(self) -> None:
        self._pool.close()
