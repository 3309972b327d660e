"""One catalog: opens its transactions, and lays out a new one."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from catalog import limits
from catalog.errors import CatalogGone, NewerFormat, Unavailable
from catalog.history.extents import Memo
from catalog.history.models import ModelCache, save_model
from catalog.model.builtin import public_schema, with_system_columns
from catalog.model.elements import INDEXING, ROOT, Root
from catalog.model.model import Model
from catalog.policy.acls import read_acls
from catalog.policy.client import Client
from catalog.reading import Reading
from catalog.storage.database import Database, Head, Sql
from catalog.storage.layout import FORMAT, create_bookkeeping
from catalog.writing import Writing


class Catalog:
    """Safe to share between threads. With no client, a transaction is the system's and no policy applies."""

    def __init__(self, database: Database, id: str, space: str) -> None:
        self.id = id
        self.space = space  # the name of its SQLite file or PostgreSQL schema
        self._database = database
        self._models = ModelCache()
        self._memo = Memo(4096)
        self._turn = threading.Lock()
        self._writer: int | None = None

    @contextmanager
    def read(
        self, client: Client | None = None, at: int | None = None, *, seconds: float | None = None
    ) -> Iterator[Reading]:
        with self._transaction(write=False, seconds=seconds) as (sql, head):
            yield Reading(sql, head, self._models, client, at, self._memo)

    @contextmanager
    def write(
        self, client: Client | None = None, author: str | None = None, *, seconds: float | None = None
    ) -> Iterator[Writing]:
        if self._writer == threading.get_ident():
            raise Unavailable(
                f"this thread is already writing to catalog {self.id}, and would wait for itself"
            )
        if not self._turn.acquire(timeout=limits.WRITER_WAIT_SECONDS):
            raise Unavailable("the database is locked by another writer", "Try again later.")
        try:
            self._writer = threading.get_ident()
            with self._transaction(write=True, seconds=seconds) as (sql, head):
                writing = Writing(sql, head, self._models, client, author)
                yield writing
                writing.commit()
        finally:
            self._writer = None
            self._turn.release()

    def lock(self, name: str) -> AbstractContextManager[bool]:
        """Try for a lock that excludes other threads and processes, and dies with this one."""
        return self._database.lock(f"{self.space} {name}")

    def analyze(self) -> None:
        """Refresh the statistics by which the database plans queries, as after a bulk load."""
        self._database.analyze(self.space)

    @contextmanager
    def _transaction(self, *, write: bool, seconds: float | None) -> Iterator[tuple[Sql, Head]]:
        sql, head = self._database.begin(self.space, write=write, seconds=seconds)
        try:
            if head.deleted:
                raise CatalogGone(f"there is no catalog {self.id!r}")
            if head.format > FORMAT:
                raise NewerFormat(
                    f"catalog {self.id} is in format {head.format}; this release reads up to {FORMAT}",
                    "Upgrade Sheaf.",
                )
            yield sql, head
        finally:
            self._database.release(self.space, sql)


@contextmanager
def lay_out(database: Database, space: str, owner: list[str], *, protected: bool) -> Iterator[Writing]:
    with database.create(space) as sql, first_transaction(sql, owner, protected=protected) as writing:
        yield writing


@contextmanager
def first_transaction(sql: Sql, owner: list[str], *, protected: bool) -> Iterator[Writing]:
    """Makes a new catalog in an empty space."""
    root = Root(
        id=ROOT, parent=-1, name="", annotations={INDEXING: {"btree": True, "trgm": True, "gin_array": True}}
    )
    root.acls.update(read_acls(root, {"owner": owner}))
    create_bookkeeping(sql, protected=protected)
    save_model(sql, Model([root]), [ROOT], 0)
    writing = Writing(sql, Head(*sql.rows("SELECT * FROM _head")[0]), ModelCache(), None, None)
    with writing.changing_model(protect=False) as draft:
        draft.add_batch(with_system_columns(public_schema()))
        if protected:  # what a visitor may see of it is up to its schemas
            draft.describe(root, {"acls": root.acls | {"enumerate": ["*"]}})
    yield writing
    writing.ledger.close()
