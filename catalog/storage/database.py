"""What the catalog needs from a database, and the pool of connections that both kinds share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from catalog.model.types import Storage
from catalog.storage.dialect import Dialect

Row = tuple[Any, ...]
Slots = Sequence[tuple[str, Storage]]  # physical columns with their storage

BATCH_ROWS = 500  # few enough to stay in the processor's cache while they are turned into columns


class Head(NamedTuple):
    """The single row that every transaction reads first. It is read before any migration, so a field that a
    later format adds goes last and has a default."""

    format: int
    snapshot: int
    model: int
    amended: int
    next_rid: int
    protected: int
    deleted: int
    application: int = 1  # the format of what the catalog's application keeps in it


class Sql(ABC):
    """One transaction. Placeholders are `?` on both databases, and driver errors become CatalogError."""

    dialect: Dialect

    @abstractmethod
    def execute(self, sql: str, params: Sequence[Any] = ()) -> int: ...

    @abstractmethod
    def rows(self, sql: str, params: Sequence[Any] = ()) -> list[Row]: ...

    @abstractmethod
    def many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None: ...

    @abstractmethod
    def batches(self, sql: str, params: Sequence[Any] = ()) -> Iterator[list[Row]]:
        """A result of any size, a part at a time."""

    @abstractmethod
    def copy(self, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Insert rows by the quickest means."""

    @abstractmethod
    def update_by_rid(
        self, table: str, slots: Slots, columns: Sequence[Sequence[Any]], rids: Sequence[str]
    ) -> None: ...

    @abstractmethod
    def matching(self, table: str, wanted: str, slots: Slots, keys: Sequence[Row]) -> list[Row]:
        """The columns `wanted` of the rows whose slots equal one of some distinct keys."""

    @abstractmethod
    def begin(self, space: str, *, write: bool, seconds: float | None) -> Head:
        """Start a transaction in which each statement may take so many seconds."""

    @abstractmethod
    def commit(self) -> None: ...

    @abstractmethod
    def reset(self) -> bool:
        """Roll back whatever is open, and say whether the connection can be used again."""

    @abstractmethod
    def close(self) -> None: ...


class Database(Protocol):
    """A place that holds catalogs, each in a space of its own: a file or a schema."""

    def begin(self, space: str, *, write: bool, seconds: float | None = None) -> tuple[Sql, Head]: ...

    def release(self, space: str, sql: Sql) -> None: ...

    def exists(self, space: str) -> bool: ...

    def create(self, space: str) -> AbstractContextManager[Sql]:
        """A transaction in a new, empty space, which replaces any that a crash left behind."""

    def drop(self, space: str) -> None: ...

    def analyze(self, space: str) -> None: ...

    def lock(self, name: str, *, wait: bool = False) -> AbstractContextManager[bool]: ...

    def close(self) -> None: ...


S = TypeVar("S", bound=Sql)


class Pool(Generic[S]):
    """Keeps a few idle connections. It never makes a caller wait: threads bound how many are open."""

    _IDLE = 8

    def __init__(self, connect: Callable[[], S]) -> None:
        self._connect = connect
        self._idle: list[S] = []
        self._closed = False

    def take(self) -> S:
        try:
            return self._idle.pop()
        except IndexError:
            return self._connect()

    def give(self, sql: S) -> None:
        if sql.reset() and not self._closed and len(self._idle) < self._IDLE:
            self._idle.append(sql)
        else:
            sql.close()

    def drain(self) -> None:
        idle, self._idle = self._idle, []
        for sql in idle:
            sql.close()

    def close(self) -> None:
        self._closed = True
        self.drain()
