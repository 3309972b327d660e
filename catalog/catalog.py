"""One catalog: opens its transactions, and lays out a new one."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from catalog import limits
from catalog.errors import CatalogGone, Unavailable, refuse_newer
from catalog.history.extents import Memo
from catalog.history.models import ModelCache, save_model
from catalog.model.builtin import public_schema, with_system_columns
from catalog.model.elements import INDEXING, ROOT, Root
from catalog.model.model import Model
from catalog.policy.acls import read_acls
from catalog.policy.client import Client
from catalog.reading import Reading
from catalog.storage.database import Database, Head, Sql
from catalog.storage.layout import create_bookkeeping
from catalog.storage.migrations import present_format, upgrade_layout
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
        self._application: int | None = None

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

    def upgrade(self, steps: Sequence[Callable[[Writing], None]]) -> None:
        """Take the application's steps that are due, all in one commit. The first leads from format 1 to 2.

        From now on, a transaction is refused once another process has gone past these steps.
        """
        self._application = known = len(steps) + 1
        with self.read() as view:
            if view.head.application == known:
                return
        with self._migrating(), self.write() as tx:
            for step in steps[tx.head.application - 1 :]:
                step(tx)
            tx.sql.execute("UPDATE _head SET application = ?", [known])

    def _migrating(self) -> AbstractContextManager[bool]:
        """Others wait here and not at the head, where they would deadlock with a step that alters it."""
        return self._database.lock(f"migration of {self.space}", wait=True)

    @contextmanager
    def _transaction(self, *, write: bool, seconds: float | None) -> Iterator[tuple[Sql, Head]]:
        while True:
            with self._in_any_format(write=write, seconds=seconds) as (sql, head):
                if head.format == present_format():
                    yield sql, head
                    return
            with self._migrating(), self._in_any_format(write=True, seconds=None) as (sql, head):
                upgrade_layout(sql, head.format)
                sql.commit()

    @contextmanager
    def _in_any_format(self, *, write: bool, seconds: float | None) -> Iterator[tuple[Sql, Head]]:
        sql, head = self._database.begin(self.space, write=write, seconds=seconds)
        try:
            if head.deleted:
                raise CatalogGone(f"there is no catalog {self.id!r}")
            refuse_newer(f"catalog {self.id}", head.format, present_format())
            if self._application:
                refuse_newer("the database", head.application, self._application)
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
