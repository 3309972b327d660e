"""Turns a plan into one SELECT."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from catalog.model.elements import Table
from catalog.model.scalars import Stored
from catalog.policy.access import Access
from catalog.query.conditions import OuterScope, Scope
from catalog.query.outputs import Outputs
from catalog.query.paging import SortColumn, beyond, order_by, within_window
from catalog.query.plan import Instance, Join, Output, Plan
from catalog.query.relations import Relations
from catalog.query.shapes import finds_one, index_narrows, index_orders, may_repeat
from catalog.query.statement import Builder, Statement, chain
from catalog.storage.dialect import Dialect, Parts

Columns = list[Sequence[Stored]]  # a batch of rows, column by column
_NO_LIMIT = 2**62


@dataclass(frozen=True)
class Compiled:
    statement: Statement
    outputs: list[Output]
    tables_at_snapshot: list[Table]
    windowed: Statement | None  # to try first: if it fills the page, that is the right page

    def columns(self, rows: list[tuple[Any, ...]]) -> Columns:
        if not rows:
            return [() for _ in self.outputs]
        return [
            [output.bins.describe(bucket) for bucket in column] if output.bins else column
            for output, column in zip(self.outputs, zip(*rows, strict=True), strict=True)
        ]


def compile_plan(
    plan: Plan,
    access: Access,
    dialect: Dialect,
    *,
    historical: bool = False,
    limited: bool = False,
    parts: Mapping[int, Parts] | None = None,
) -> Compiled:
    narrowed = index_narrows(access.model, plan.path)
    paged = limited and not narrowed and index_orders(access.model, plan, dialect)
    builder, sweep = Builder(dialect), not (narrowed or paged)
    relations = Relations(builder, access, historical=historical, parts=parts, sweep=sweep)
    return _Select(plan, access, builder, relations, historical).compile(limited=limited, by_index=paged)


class _Select:
    def __init__(
        self, plan: Plan, access: Access, builder: Builder, relations: Relations, historical: bool
    ) -> None:
        self._plan = plan
        self._path = plan.path
        self._access = access
        self._historical = historical
        self._builder = builder
        self._relations = relations
        self._instances = [self._path.root, *(join.instance for join in self._path.joins)]
        self._scope = Scope(self._builder, {it.number: self._builder.alias() for it in self._instances})
        self._source, self._tests = self._joined()
        self._labels = [f"o{position}" for position in range(len(plan.outputs))]

    def compile(self, *, limited: bool, by_index: bool) -> Compiled:
        plan, builder = self._plan, self._builder
        values, source, tests = self._entities() if plan.group_keys is None else self._groups(plan.group_keys)
        sort = [
            SortColumn(
                output, self._labels[it.output], values[it.output], it.descending, self._nullable(output)
            )
            for it in plan.order
            for output in [plan.outputs[it.output]]
        ]
        if plan.after:
            tests.append(beyond(builder, sort, plan.after))
        if plan.before:
            tests.append(beyond(builder, sort, plan.before, reverse=True))
        backwards = plan.before is not None and plan.after is None
        limit = " LIMIT " + builder.mark(lambda it: min(it.limit or 0, _NO_LIMIT)) if limited else ""

        def statement(*more: str) -> Statement:
            sql = self._select(values, source, [*tests, *more]) + order_by(sort, reverse=backwards) + limit
            return builder.finish(f"SELECT * FROM ({sql}) page" + order_by(sort) if backwards else sql)

        window = None
        if (
            by_index
            and source is self._source
            and self._relations.is_union(sort[0].output.refs[0].instance.table)
        ):
            window = within_window(builder, sort[0], plan.after or plan.before, reverse=backwards)
        tables = [*self._relations.tables_at_snapshot.values()]
        return Compiled(statement(), plan.outputs, tables, statement(window) if window else None)

    def _select(self, values: list[str], source: str, tests: list[str], extra: str = "") -> str:
        fields = ", ".join(f"{value} AS {label}" for value, label in zip(values, self._labels, strict=True))
        return f"SELECT {fields}{extra} FROM {source}{_where(tests)}"

    def _table(self, instance: Instance) -> str:
        return f"{self._relations.visible(instance.table)} {self._scope.aliases[instance.number]}"

    def _joined(self) -> tuple[str, list[str]]:
        source = self._table(self._path.root)
        for join in self._path.joins:
            if join.kind == "left" and self._is_copied(join.instance) and finds_one(self._access.model, join):
                source += self._joined_in_halves(join)
            else:
                source += f" {join.kind.upper()} JOIN {self._table(join.instance)} ON {self._scope.on(join)}"
        return source, [self._scope.condition(condition) for condition in self._path.conditions]

    def _is_copied(self, instance: Instance) -> bool:
        return self._builder.dialect.copies_unions and self._relations.is_union(instance.table)

    def _joined_in_halves(self, join: Join) -> str:
        """The one row that matches is either live or past, so each part can be searched by its own index."""
        scope, number, table = self._scope, join.instance.number, join.instance.table
        source = (
            f" LEFT JOIN {self._relations.visible(table, 'live')} {scope.aliases[number]} ON {scope.on(join)}"
        )
        live, scope.aliases[number] = scope.aliases[number], self._builder.alias()
        source += (
            f" LEFT JOIN {self._relations.visible(table, 'past')} {scope.aliases[number]} ON {scope.on(join)}"
        )
        scope.twins[number] = live
        return source

    def _entities(self) -> tuple[list[str], str, list[str]]:
        """One row for each row of the path's context, by the cheapest means that gives no repeats."""
        context, scope, source, tests = self._path.context, self._scope, self._source, self._tests
        outputs = Outputs(self._builder, self._access, self._relations, scope)
        values = [outputs.value(output) for output in self._plan.outputs]
        rid, optional = scope.slot(context, "rid"), self._is_optional(context)
        if not optional and not may_repeat(self._access.model, self._path):
            return values, source, tests
        if not optional and all(output.refs[0].instance == context for output in self._plan.outputs):
            return values, self._table(context), [f"{rid} IN (SELECT {rid} FROM {source}{_where(tests)})"]
        rids = ", ".join(f"{scope.slot(instance, 'rid')} NULLS LAST" for instance in self._instances)
        rank = f", row_number() OVER (PARTITION BY {rid} ORDER BY {rids}) AS place"
        return self._labels, f"({self._select(values, source, tests, rank)}) ranked", ["place = 1"]

    def _groups(self, key_count: int) -> tuple[list[str], str, list[str]]:
        outputs, source, tests = self._plan.outputs, self._source, self._tests
        outer = OuterScope(self._builder, self._scope) if any(map(self._is_copied, self._instances)) else None
        compiler = Outputs(self._builder, self._access, self._relations, outer or self._scope)
        keys = [compiler.value(output) for output in outputs[:key_count]]
        aggregates = [compiler.aggregate(output) for output in outputs[key_count:]]
        if outer:  # a plain query over unions is planned for each of their parts; the limit keeps it apart
            fields = ", ".join(f"{value} AS {label}" for value, label in outer.fields.items()) or "1"
            source, tests = (
                f"(SELECT {fields} FROM {source}{_where(tests)} LIMIT {_NO_LIMIT}) {outer.alias}",
                [],
            )
        elif not tests and not self._path.joins and any(output.refs for output in outputs[key_count:]):
            keys = [self._builder.dialect.unindexed(key) for key in keys]  # a scan beats hopping by index
        sql = self._select(keys + aggregates, source, tests)
        if keys:
            sql += " GROUP BY " + ", ".join(str(position + 1) for position in range(key_count))
        return self._labels, f"({sql}) grouped", []

    def _is_optional(self, instance: Instance) -> bool:
        """Whether an outer join can leave this instance without a row."""
        return any(
            (join.kind in ("left", "full") and join.instance.number == instance.number)
            or (join.kind in ("right", "full") and join.instance.number > instance.number)
            for join in self._path.joins
        )

    def _nullable(self, output: Output) -> bool:
        if output.function is not None:
            return True
        instance, column = output.refs[0].instance, output.refs[0].column
        if column.nullok or self._is_optional(instance):
            return True
        if column.is_system:
            return False
        # Redaction and masking both put nulls where the model has none.
        redacted = self._historical and self._access.model.amended
        return redacted or not self._access.granted(column, "select")


def _where(tests: list[str]) -> str:
    return f" WHERE {chain('AND', tests)}" if tests else ""
