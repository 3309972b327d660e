"""Checks a client's writes against the policy of the rows and references that they touch."""

from collections.abc import Iterable, Sequence

from catalog.errors import Forbidden
from catalog.model.elements import Column, Element, ForeignKey, Table
from catalog.policy.access import Access
from catalog.query.relations import Relations
from catalog.query.statement import Arguments, Builder, chain
from catalog.storage.database import Row, Sql
from catalog.storage.rows import Rows, Values


class WriteGuard:
    def __init__(self, sql: Sql, access: Access, rows: Rows) -> None:
        self._sql = sql
        self._access = access
        self._rows = rows

    def require(self, right: str, table: Table, columns: Iterable[Column] = ()) -> None:
        """Refuse at once what no row could allow."""
        for element in (table, *columns):
            self._access.require(element, right)

    def check_rows(
        self, right: str, table: Table, rids: Sequence[str], columns: Iterable[Column] = ()
    ) -> None:
        if not self.allowed(right, table, rids, columns).issuperset(rids):
            raise Forbidden(f"{right} access to some of these rows of {table} is denied")

    def allowed(self, right: str, table: Table, rids: Sequence[str], columns: Iterable[Column]) -> set[str]:
        access = self._access
        undecided = [it for it in (table, *columns) if access.require(it, right) is None]
        # Columns mostly inherit their table's bindings, which need testing only once.
        distinct = {repr(access.bindings(it, right)): it for it in undecided if not access.granted(it, right)}
        return set(rids).difference(
            self._denied(right, table, rids, [*distinct.values()]) if distinct else ()
        )

    def check_references(self, right: str, table: Table, values: Values, rids: Sequence[str] = ()) -> None:
        """The values about to be written may refer only to rows that the foreign keys' policy allows."""
        model = self._access.model
        for reference in model.children(table, ForeignKey):
            if values.keys().isdisjoint(reference.columns) or self._access.granted(reference, right):
                continue
            keys = [key for key in set(self._keys(table, reference, values, rids)) if None not in key]
            target, columns = model.table(reference.target), model.columns(reference.target_columns)
            found = [
                rid for (rid,) in self._rows.find(target, columns, keys, [model.system_column(target, "RID")])
            ]
            if keys and (len(found) < len(keys) or self._denied(right, target, found, [reference])):
                raise Forbidden(f"{right} access to {reference} is denied for some of these values")

    def _keys(
        self, table: Table, reference: ForeignKey, values: Values, rids: Sequence[str]
    ) -> Iterable[Row]:
        """Part of a composite reference may be left as it is stored."""
        complete = dict(values)
        kept = self._access.model.columns(id for id in reference.columns if id not in values)
        stored = self._rows.fetch(table, rids, kept) if kept else {}
        for position, column in enumerate(kept):
            complete[column.id] = [stored[rid][position] if rid in stored else None for rid in rids]
        return zip(*(complete[id] for id in reference.columns), strict=True)

    def _denied(
        self, right: str, table: Table, rids: Sequence[str], elements: Sequence[Element]
    ) -> list[str]:
        dialect, builder = self._sql.dialect, Builder(self._sql.dialect)
        relations = Relations(builder, self._access, historical=False)
        allowed = chain("AND", [relations.allows(element, right, "mine") for element in elements])
        among = dialect.among("mine.rid", builder.mark(lambda _: dialect.pack(rids, "text")), "text")
        statement = builder.finish(
            f"SELECT mine.rid FROM {table.live} mine WHERE {among} AND NOT coalesce({allowed}, FALSE)"
        )
        return [rid for (rid,) in self._sql.rows(statement.sql, statement.parameters(Arguments()))]
