"""A read transaction: one consistent view of a catalog, for one client, now or at a snapshot."""

from collections.abc import Generator, Sequence
from functools import cached_property
from typing import Any

from catalog.errors import CatalogError, Conflict, Forbidden, Invalid
from catalog.history.extents import NO_MEMO, Extent, Memo, find_extent
from catalog.history.gaps import may_be_lost
from catalog.history.locate import Location, tables_ever, traces
from catalog.history.models import ModelCache, snapshot_in_force
from catalog.model.elements import Column, Table
from catalog.model.values import python_reader
from catalog.policy.access import Access
from catalog.policy.client import Client
from catalog.query import syntax
from catalog.query.compiler import Columns, Compiled, compile_plan
from catalog.query.parser import parse_template
from catalog.query.plan import Output
from catalog.query.planner import plan_query
from catalog.query.relations import Relations
from catalog.query.scanner import unescape
from catalog.query.statement import Arguments, Builder, Statement
from catalog.storage.database import BATCH_ROWS, Head, Row, Sql
from catalog.storage.dialect import Parts

_WINDOW_PAGES = (4, 32, 256)


class Reading:
    def __init__(
        self,
        sql: Sql,
        head: Head,
        models: ModelCache,
        client: Client | None,
        at: int | None = None,
        memo: Memo = NO_MEMO,
    ) -> None:
        self._memo = memo
        self.sql = sql
        self.client = client
        self._head = head
        self._models = models
        self.today = self.model = models.get(sql, head.model, head.amended)
        self.model_version = head.model
        self._at: int | None = None
        if client is not None and not Access(self.today, client).right(self.today.root, "enumerate"):
            raise Forbidden("access to the catalog is denied")
        if at is not None:
            at = min(at, head.snapshot)
            self._at, self.model_version = memo.get((at, head.amended), lambda: snapshot_in_force(sql, at))
            self.model = models.get(sql, self.model_version, head.amended)

    @property
    def head(self) -> Head:
        return self._head

    @property
    def snapshot(self) -> int:
        return self.head.snapshot if self._at is None else self._at

    @property
    def historical(self) -> bool:
        return self._at is not None

    @cached_property
    def access(self) -> Access:
        rules = self.today if self.historical and self.head.protected else None
        return Access(self.model, self.client, rules=rules, read_only=self.historical)

    def at(self, snapshot: int) -> "Reading":
        """The same transaction and client, at another snapshot."""
        return Reading(self.sql, self.head, self._models, self.client, snapshot, self._memo)

    def cited_at(self, snapshot: int) -> "Reading":
        """Like `at`, but a restored catalog takes only its own ids: a clock may have misdated a lost one."""
        then = self.at(snapshot)
        if then.snapshot != snapshot and may_be_lost(self.sql, snapshot):
            raise Conflict("the catalog was restored, and has no such snapshot")
        return then

    def seen_by(self, client: Client | None) -> "Reading":
        """The same transaction and snapshot, under another client's policy."""
        return Reading(self.sql, self.head, self._models, client, self._at)

    def table(self, name: str) -> Table:
        """The table named `schema:table` or `table`, as in a URL."""
        schema, _, table = name.rpartition(":")
        return self.access.find_table(unescape(schema) or None, unescape(table))

    def select(self, url: str, *values: Any, limit: int | None = None) -> list[dict[str, Any]]:
        """The rows of a data URL in which each bare `?` stands for the next value."""
        if limit is not None and limit < 0:  # the databases would each make something else of it
            raise Invalid("limit cannot be negative")
        parsed = parse_template(url)
        compiled = self.compile(parsed.query, limited=limit is not None)
        rows = self._fetch(compiled, parsed.values(values), limit)
        return _python_rows(compiled.outputs, compiled.columns(rows))

    def compile(self, query: syntax.Query, *, limited: bool = False) -> Compiled:
        general = self._compile(query, limited, ())
        parts = tuple((table.id, self._extent(table).parts) for table in general.tables_at_snapshot)
        return self._compile(query, limited, parts) if parts else general

    def stream(
        self, compiled: Compiled, values: Sequence[Any], limit: int | None = None
    ) -> Generator[Columns, None, None]:
        """A result of any size in batches of stored values."""
        if limit is None or limit > BATCH_ROWS:
            parameters = compiled.statement.parameters(self._arguments(values, limit))
            yield from map(compiled.columns, self.sql.batches(compiled.statement.sql, parameters))
        elif rows := self._fetch(compiled, values, limit):
            yield compiled.columns(rows)

    def relation(self, table: str, columns: Sequence[str]) -> tuple[str, list[Any]]:
        """A SELECT of some columns in their stored form, under the client's policy, for use as a subquery."""

        def build() -> Statement:
            found, builder = self.table(table), Builder(self.sql.dialect)
            self.access.require(found, "select")
            fields = []
            for name in columns:
                column = self.access.find(found, Column, name)
                self.access.require(column, "select")
                fields.append('seen.{} AS "{}"'.format(column.slot, name.replace('"', '""')))
            rows = Relations(builder, self.access, historical=self.historical).visible(found)
            return builder.finish(f"SELECT {', '.join(fields)} FROM {rows} seen")

        statement = self.model.cached(("relation", table, tuple(columns), self.access.key), build)
        return statement.sql, statement.parameters(self._arguments())

    def locate(self, rid: str) -> Location | None:
        """Where a row is, or was until it was deleted. None also for a row that the client may not see."""
        if "\0" in rid:
            return None
        tables = self.today.cached("tables ever", lambda: tables_ever(self.sql))
        for trace in traces(self.sql, tables, rid, self.snapshot):
            try:
                view = self if trace.died is None else self.at(trace.died - 1)
            except CatalogError:
                continue
            if trace.table.id in view.model.elements and view._shows(
                view.model.table(trace.table.id), trace.rid
            ):
                model = view.model  # a deleted row's table is named as it was at `last_visible`
                table = model.table(trace.table.id)
                last_visible = None if trace.died is None else view.snapshot
                return Location(
                    trace.rid, model.schema_of(table).name, table.name, table.id, last_visible, trace.died
                )
        return None

    def allows(self, table: Table, rid: str, right: str) -> bool:
        """Whether the client has a right on a live row. Where bindings decide, it depends on the row."""
        if (known := self.access.right(table, right)) is not None:
            return known
        builder = Builder(self.sql.dialect)
        relations = Relations(builder, self.access, historical=False)
        test = relations.allows_rid(table, right, builder.constant(rid, "text"))
        return self._finds(builder, f"SELECT 1 WHERE {test}")

    def _compile(self, query: syntax.Query, limited: bool, parts: tuple[tuple[int, Parts], ...]) -> Compiled:
        def build() -> Compiled:
            plan, dialect = plan_query(self.access, query), self.sql.dialect
            return compile_plan(
                plan, self.access, dialect, historical=self.historical, limited=limited, parts=dict(parts)
            )

        return self.model.cached((query, self.access.key, limited, parts), build)

    def _fetch(self, compiled: Compiled, values: Sequence[Any], limit: int | None) -> list[Row]:
        if compiled.windowed and limit and limit <= BATCH_ROWS:
            for pages in _WINDOW_PAGES:
                arguments = self._arguments(values, limit, pages * limit)
                rows = self.sql.rows(compiled.windowed.sql, compiled.windowed.parameters(arguments))
                if len(rows) == limit:
                    return rows
        arguments = self._arguments(values, limit)
        return self.sql.rows(compiled.statement.sql, compiled.statement.parameters(arguments))

    def _extent(self, table: Table) -> Extent:
        key = (table.id, self.snapshot, self.head.snapshot)
        return self._memo.get(key, lambda: find_extent(self.sql, table, self.snapshot))

    def _arguments(self, values: Sequence[Any] = (), limit: int | None = None, window: int = 0) -> Arguments:
        return Arguments(values, self.snapshot, limit, lambda table: self._extent(table).horizon, window)

    def _shows(self, table: Table, rid: str) -> bool:
        right = self.access.right(table, "enumerate") and self.access.right(table, "select")
        if right is not None:
            return right
        builder = Builder(self.sql.dialect)
        rows = Relations(builder, self.access, historical=self.historical).visible(table)
        return self._finds(builder, f"SELECT 1 FROM {rows} seen WHERE rid = {builder.constant(rid, 'text')}")

    def _finds(self, builder: Builder, sql: str) -> bool:
        statement = builder.finish(sql)
        return bool(self.sql.rows(statement.sql, statement.parameters(self._arguments())))


def _python_rows(outputs: list[Output], columns: Columns) -> list[dict[str, Any]]:
    for position, output in enumerate(outputs):
        if read := python_reader(output.type):
            columns[position] = [None if value is None else read(value) for value in columns[position]]
    names = [output.name for output in outputs]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
