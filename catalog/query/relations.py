"""The SQL for a table as one client sees it, now or at a snapshot.

Every query reads tables only through `Relations.visible`, so joins and counts cannot reach a hidden row.
"""

from collections.abc import Mapping
from typing import Any

from catalog.model.elements import Column, Element, Table
from catalog.policy.access import Access
from catalog.query.bindings import resolve
from catalog.query.conditions import Scope
from catalog.query.plan import Constant, Test
from catalog.query.statement import Builder, chain
from catalog.storage.dialect import AsOf, Parts


class Relations:
    """`parts` says, by id, where some tables are known to have their rows at the snapshot."""

    def __init__(
        self,
        builder: Builder,
        access: Access,
        *,
        historical: bool,
        parts: Mapping[int, Parts] | None = None,
        sweep: bool = False,
    ) -> None:
        self.tables_at_snapshot: dict[int, Table] = {}
        self._parts = parts or {}
        self._sweep = sweep
        self._builder = builder
        self._access = access
        self._historical = historical
        self._rules_are_todays = access.follows_today
        self._snapshot = builder.dialect.typed(builder.mark(lambda arguments: arguments.snapshot), "int")

    def is_union(self, table: Table) -> bool:
        return self._historical and self._parts.get(table.id, "both") == "both"

    def stored(self, table: Table, part: Parts | None = None) -> str:
        """All the rows of a table at the time of the query, or those in one part of its storage."""
        if not self._historical:
            return table.live
        slots = ", ".join(column.slot for column in self._access.model.children(table, Column))
        dialect, self.tables_at_snapshot[table.id] = self._builder.dialect, table
        horizon = dialect.typed(self._builder.mark(lambda arguments: arguments.horizon(table)), "int")
        when = AsOf(part or self._parts.get(table.id, "both"), self._snapshot, horizon, self._sweep)
        return dialect.as_of(table, slots, when)

    def visible(self, table: Table, part: Parts | None = None) -> str:
        """The rows that the client may select, with null in the fields that it may not."""
        access, alias, rows = self._access, self._builder.alias(), self.stored(table, part)
        columns = access.model.children(table, Column)
        masked = {column.id for column in columns if not access.shows_with_row(column)}
        if access.granted(table, "select") and not masked:
            return rows
        fields = [
            f"CASE WHEN {self.allows(column, 'select', alias)} THEN {column.slot} END AS {column.slot}"
            if column.id in masked
            else f"{alias}.{column.slot}"
            for column in columns
        ]
        return f"(SELECT {', '.join(fields)} FROM {rows} {alias} WHERE {self.allows(table, 'select', alias)})"

    def allows(self, element: Element, right: str, alias: str) -> str:
        """Whether the client has a right on the stored row with this alias."""
        if self._access.granted(element, right):
            return "TRUE"
        if self._historical and self._rules_are_todays:
            return self.allows_rid(element, right, f"{alias}.rid")
        return self._bound(element, right, alias)

    def allows_rid(self, element: Element, right: str, rid: str) -> str:
        if self._access.granted(element, right):
            return "TRUE"
        if not self._access.bindings(element, right):
            return "FALSE"
        table = element if isinstance(element, Table) else self._access.model.table(element.parent)
        row = self._builder.alias()
        test = self._bound(element, right, row)
        return f"EXISTS (SELECT 1 FROM {self._evidence(table)} {row} WHERE {row}.rid = {rid} AND {test})"

    def _evidence(self, table: Table) -> str:
        """The rows over which bindings are evaluated."""
        return table.live if self._rules_are_todays else self.stored(table)

    def _bound(self, element: Element, right: str, alias: str) -> str:
        tests = [self._binding(element, binding, alias) for binding in self._access.bindings(element, right)]
        return chain("OR", tests or ["FALSE"])

    def _binding(self, element: Element, binding: dict[str, Any], base: str) -> str:
        rules, client = self._access.rules, self._access.client
        projection = resolve(rules, rules.elements[element.id], binding["projection"])
        linked = {join.instance.number: self._builder.alias() for join in projection.joins}
        scope = Scope(self._builder, {0: base} | linked)
        tests = [*map(scope.on, projection.joins), *map(scope.condition, projection.conditions)]
        if binding["projection_type"] == "acl":
            members = Constant(["*", *sorted(client.attributes if client else ())])
            tests.append(scope.condition(Test((projection.value,), "=", members, "any")))
        else:
            tests.append(f"{scope.column(projection.value)} IS NOT NULL")
        if not linked:
            return chain("AND", tests)
        tables = (
            f"{self._evidence(it.instance.table)} {linked[it.instance.number]}" for it in projection.joins
        )
        return f"EXISTS (SELECT 1 FROM {', '.join(tables)} WHERE {chain('AND', tests)})"
