"""A write transaction: changes to rows and to the model, all kept or all lost."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import Any

from catalog.editing.definitions import Draft
from catalog.editing.guard import WriteGuard
from catalog.errors import Conflict, Forbidden, Invalid
from catalog.history.models import ModelCache, differences, save_model
from catalog.model.builtin import with_system_columns
from catalog.model.elements import Column, Table
from catalog.model.values import store_all
from catalog.policy.access import Access
from catalog.policy.client import Client
from catalog.query.bindings import follow_model_change
from catalog.reading import Reading
from catalog.storage.database import Head, Sql
from catalog.storage.layout import migrate
from catalog.storage.ledger import Ledger
from catalog.storage.rows import Rows, Values


class Writing(Reading):
    def __init__(
        self, sql: Sql, head: Head, models: ModelCache, client: Client | None, author: str | None
    ) -> None:
        super().__init__(sql, head, models, client)
        self.ledger = Ledger(sql, head)
        self._author = client.id if author is None and client else author
        self._broken = False

    @property
    def head(self) -> Head:
        return self.ledger.head

    def at(self, snapshot: int) -> Reading:
        # What is not yet committed must stay out of the cache that other threads share.
        unchanged = (self.head.model, self.head.amended) == (self._head.model, self._head.amended)
        return Reading(
            self.sql, self.head, self._models if unchanged else ModelCache(), self.client, snapshot
        )

    def define(self, document: dict[str, Any]) -> None:
        """Add the schemas of a batch document. System columns and the key on RID may be left out."""
        with self.changing_model() as draft:
            draft.add_batch(with_system_columns(document))

    def insert(self, table: str, rows: Sequence[Mapping[str, Any]]) -> list[str]:
        found, rids = self.table(table), list[str]()
        batches = list(self._batches(found, rows, ()))
        with self.changing_rows() as (store, guard):
            for run, values in batches:
                guard.require("insert", found, self.model.columns(values))
                written = store.insert(found, len(run), values)
                guard.check_references("insert", found, written)
                rids += written[self.model.system_column(found, "RID").id]
        return rids

    def update(self, table: str, rows: Sequence[Mapping[str, Any]]) -> int:
        """Set the columns that each row names, in the row with its RID. Returns how many changed."""
        found, changed = self.table(table), 0
        if not all(isinstance(row.get("RID"), str) for row in rows):
            raise Invalid(f"each row to update in {found} needs its RID")
        if len({row["RID"] for row in rows}) == len(rows):
            rows = sorted(rows, key=tuple)  # rows that name the same columns are written together
        batches = list(self._batches(found, rows, ("RID",)))
        with self.changing_rows() as (store, guard):
            for run, values in batches:
                rids = [row["RID"] for row in run]
                guard.check_rows("update", found, rids, self.model.columns(values))
                guard.check_references("update", found, values, rids)
                changed += store.update(found, rids, values)
        return changed

    def delete(self, table: str, rids: Iterable[str]) -> int:
        if isinstance(rids, str):  # each of its letters could be another row's RID
            raise Invalid(f"the rows to delete are a list of RIDs, not {rids!r}")
        found, rids = self.table(table), list(rids)
        with self.changing_rows() as (store, guard):
            guard.check_rows("delete", found, rids)
            return store.delete(found, rids)

    def end_snapshot(self) -> None:
        """Later changes in this transaction belong to a later snapshot."""
        self.ledger.end_snapshot()

    def skip_rids(self, count: int) -> None:
        """Never issue the next so many RIDs: a restored catalog may have issued them already."""
        self.ledger.take_rids(max(count, 0))

    @contextmanager
    def changing_rows(self) -> Iterator[tuple[Rows, WriteGuard]]:
        rows = Rows(self.sql, self.ledger, self.model, self._author)
        with self._all_or_nothing():
            yield rows, WriteGuard(self.sql, self.access, rows)
            rows.settle()

    @contextmanager
    def changing_model(self, *, protect: bool = True) -> Iterator[Draft]:
        """In a protected catalog, the schemas that the system adds are protected."""
        old, protect = self.model, protect and self.client is None and bool(self.head.protected)
        draft = Draft(old.copy(), self.client, lambda: self.ledger.take_rids(1), protect=protect)
        yield draft
        draft.finish()
        new = draft.model
        if self.head.protected and "*" not in new.root.acls["enumerate"]:
            raise Forbidden("a protected catalog stays open to enumeration, because citations rest on it")
        if any(
            id not in new.elements or _identity(new.elements[id]) != _identity(it)
            for id, it in old.elements.items()
        ):
            follow_model_change(old, new)
        if changed := differences(old, new):
            with self._all_or_nothing():
                self.ledger.model_changed()
                migrate(self.sql, Rows(self.sql, self.ledger, new, self._author), old, new)
                save_model(self.sql, new, changed, self.snapshot)
            self.today = self.model = new
            self.model_version = self.snapshot
            self.access = Access(new, self.client)

    def commit(self) -> None:
        if self._broken:
            raise Conflict("a write in this transaction failed, so none of it is kept")
        self.ledger.close()
        self.sql.commit()

    @contextmanager
    def _all_or_nothing(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._broken = True
            raise

    def _batches(
        self, table: Table, rows: Sequence[Mapping[str, Any]], skipped: tuple[str, ...]
    ) -> Iterator[tuple[list[Mapping[str, Any]], Values]]:
        """Runs of rows that name the same columns, with the stored values of those columns."""
        done = 0
        for names, group in groupby(rows, key=lambda row: row.keys()):
            run, values = list(group), {}
            for column in (self.access.find(table, Column, name) for name in names if name not in skipped):
                if column.is_system:
                    raise Invalid(f"the system {column} cannot be set")

                def place(n: int, column: Column = column, done: int = done) -> str:
                    return f"row {done + n + 1}, {column}"

                values[column.id] = store_all(column.type, [row[column.name] for row in run], place)
            yield run, values
            done += len(run)


def _identity(element: Any) -> tuple[Any, ...]:
    """What a binding's projection depends on."""
    return element.name, element.parent, getattr(element, "typename", None)
