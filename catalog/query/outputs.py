"""Compiles output columns into SQL: values, aggregates, bins and summaries of rights."""

import json

from catalog.model.elements import Column, Element
from catalog.policy.access import Access
from catalog.query.bins import TEMPORAL, Bins
from catalog.query.conditions import Scope
from catalog.query.plan import Output, Ref
from catalog.query.relations import Relations
from catalog.query.statement import Builder, chain
from catalog.query.syntax import AGGREGATES, SUMMARIES


class Outputs:
    def __init__(self, builder: Builder, access: Access, relations: Relations, scope: Scope) -> None:
        self._builder = builder
        self._dialect = builder.dialect
        self._access = access
        self._relations = relations
        self._scope = scope

    def value(self, output: Output) -> str:
        """An output that is computed from one joined row."""
        if output.bins:
            return self._bucket(self._scope.column(output.refs[0]), output.bins)
        if output.function in SUMMARIES:
            return self._rights(output.refs[0], with_columns=output.function == "tcrs")
        return self._scope.column(output.refs[0])

    def aggregate(self, output: Output) -> str:
        """An output that is computed from a group. A bare column gives its least value as the example."""
        function = output.function
        if function not in AGGREGATES:
            return f"min({self.value(output)})"
        if function in ("array", "array_d"):
            item = self._record(output.refs) if output.whole_row else self._json(output.refs[0])
            return self._dialect.json_array(item, distinct=function == "array_d")
        if not output.refs:
            return "count(*)"
        ref = output.refs[0]
        column = self._rid(ref) if output.whole_row else self._scope.column(ref)
        if function in ("cnt", "cnt_d"):
            return f"count({'DISTINCT ' if function == 'cnt_d' else ''}{column})"
        if function in ("sum", "avg"):
            return self._dialect.arithmetic(function, column, ref.column.type.storage)
        return f"{function}({column})"

    def _rid(self, ref: Ref) -> str:
        return self._scope.slot(ref.instance, "rid")

    def _json(self, ref: Ref) -> str:
        return self._dialect.json_of(self._scope.column(ref), ref.column.type)

    def _object(self, fields: list[tuple[str, str]]) -> str:
        parts = ["'{'"]
        for position, (name, value) in enumerate(fields):
            label = f"{',' if position else ''}{json.dumps(name, ensure_ascii=False)}:"
            parts += [self._builder.constant(label, "text"), value]
        return self._dialect.bytewise(chain("||", [*parts, "'}'"]))

    def _record(self, refs: tuple[Ref, ...]) -> str:
        record = self._object([(ref.column.name, self._json(ref)) for ref in refs])
        return f"CASE WHEN {self._rid(refs[0])} IS NULL THEN 'null' ELSE {record} END" if refs else record

    def _bucket(self, column: str, bins: Bins) -> str:
        value = self._dialect.microseconds(column) if bins.type.family in TEMPORAL else column
        low, high, count = (
            self._builder.constant(float(it), "float") for it in (bins.low, bins.high, bins.count)
        )
        last = self._builder.constant(bins.count, "int")
        inside = self._dialect.floor(f"({value} - {low}) * {count} / ({high} - {low})")
        return (
            f"CASE WHEN {value} < {low} THEN 0 WHEN {value} >= {high} THEN {last} + 1 ELSE {inside} + 1 END"
        )

    def _rights(self, ref: Ref, *, with_columns: bool) -> str:
        table, rid = ref.instance.table, self._rid(ref)

        def may(right: str, *elements: Element) -> str:
            if self._access.right(elements[-1], right) is False:
                return "'false'"
            tests = [self._relations.allows_rid(element, right, rid) for element in elements]
            return f"CASE WHEN {chain('AND', tests)} THEN 'true' ELSE 'false' END"

        fields = [("update", may("update", table)), ("delete", may("delete", table))]
        if with_columns:
            columns = [(it.name, may("update", table, it)) for it in self._access.visible(table, Column)]
            fields.append(("column_update", self._object(columns)))
        return f"CASE WHEN {rid} IS NOT NULL THEN {self._object(fields)} END"
