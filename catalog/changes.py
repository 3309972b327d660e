"""The protocol's five ways to change rows: insert, upsert, update by keys, delete, and reset to defaults."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from catalog.editing.guard import WriteGuard
from catalog.errors import Conflict, Forbidden, Invalid, NotFound
from catalog.ids import decode_rid, encode_rid
from catalog.model.builtin import LEASES, public_table
from catalog.model.elements import Column, Key, Table
from catalog.model.scalars import Stored
from catalog.policy.access import Access
from catalog.query import syntax
from catalog.query.compiler import Columns, compile_plan
from catalog.query.paths import PathResolver
from catalog.query.plan import Condition, Output, Path, Plan, Ref, Test
from catalog.query.planner import check_output_names
from catalog.storage.database import Row
from catalog.storage.rows import Rows, Values
from catalog.tabular.batch import Batch
from catalog.writing import Writing

Field = tuple[str, Column]  # a column, under the name that it has in the input or the reply

_ROWS_AT_ONCE = 10_000


class Change:
    """A change to the table at the end of a query's path. Methods that yield rows work as they are read."""

    def __init__(self, tx: Writing, rows: Rows, guard: WriteGuard, query: syntax.Query) -> None:
        self._tx = tx
        self._rows = rows
        self._guard = guard
        self._query = query
        self._resolver = PathResolver(tx.access, query)
        self.table: Table = self._resolver.path.context.table
        self._rid = tx.model.system_column(self.table, "RID")
        self._visible = tx.access.visible(self.table, Column)
        self._seen: set[tuple[Any, ...]] = set()
        self.fields: list[Field] = [(column.name, column) for column in self._visible]
        if query.api == "attributegroup":
            self.fields = [self._field(item) for item in query.columns + query.aggregates]
            check_output_names([name for name, _ in self.fields])

    def insert(
        self, batches: Iterable[Batch], defaults: list[str], nondefaults: list[str], *, skip_conflicts: bool
    ) -> Iterator[Columns]:
        defaulted, forced = ([self._column(name) for name in names] for names in (defaults, nondefaults))
        given = [it for it in self._visible if it in forced or not (it.is_system or it in defaulted)]
        self._guard.require("insert", self.table, (it for it in given if not it.is_system))
        imports = self._tx.access.granted(self._tx.model.root, "owner")
        for column in forced:
            if column.name in ("RMT", "RMB") or (column.name in ("RCT", "RCB") and not imports):
                raise Forbidden(f"you cannot set the system {column}")
        for batch in batches:
            count, values = batch.count, self._read(batch, given)
            if skip_conflicts:
                fresh = self._without_conflicts(count, values)
                count, values = len(fresh), _pick(values, fresh)
            if count:
                if self._rid.id in values:
                    self._claim_rids(values[self._rid.id], imports=imports)
                yield self._reply(self._insert(count, values), given)

    def upsert(self, batches: Iterable[Batch]) -> Iterator[Columns]:
        given = [column for column in self._visible if not column.is_system]
        self._guard.require("update", self.table, given)
        system = [column for column in self._visible if column.is_system]
        for batch in batches:
            values = self._read(batch, given)
            rids = self._existing(batch, values)
            old = [n for n, rid in enumerate(rids) if rid]
            new = [n for n, rid in enumerate(rids) if not rid]
            self._guard.check_references("update", self.table, values, rids)
            if old:
                self._update([rids[n] for n in old], _pick(values, old))
            if new:
                self._guard.require("insert", self.table, given)
                for n, rid in zip(new, self._insert(len(new), _pick(values, new))[self._rid.id], strict=True):
                    rids[n] = rid
            stored = self._rows.fetch(self.table, rids, system)
            values |= {it.id: [stored[rid][n] for rid in rids] for n, it in enumerate(system)}
            yield self._reply(values, given)

    def update(self, batches: Iterable[Batch]) -> Iterator[Columns]:
        count = len(self._query.columns)
        keys, targets = (
            [column for _, column in part] for part in (self.fields[:count], self.fields[count:])
        )
        if not targets or len({column.id for column in targets}) < len(targets):
            raise Invalid("an update names its keys, then ';', then each column to set once")
        self._guard.require("update", self.table, targets)
        self._guard.require("select", self.table, keys)
        matched: Iterable[tuple[Columns, list[tuple[int, str]]]] = (self._match(it, keys) for it in batches)
        if any(column in keys for column in targets):
            matched = list(matched)  # or a later row could match a key that an earlier one has rewritten
        for columns, pairs in matched:
            rids, positions = [rid for _, rid in pairs], [n for n, _ in pairs]
            values = _pick(
                {it.id: column for it, column in zip(targets, columns[count:], strict=True)}, positions
            )
            self._guard.check_rows("select", self.table, rids, keys)
            self._guard.check_references("update", self.table, values, rids)
            self._update(rids, values)
            yield [[column[n] for n in sorted(set(positions))] for column in columns]

    def delete(self, literals: Sequence[Any]) -> None:
        self._guard.require("delete", self.table)
        parts = self._denoted(literals)
        for rids in parts:
            self._guard.check_rows("delete", self.table, rids)
        for rids in parts:
            self._rows.delete(self.table, rids)

    def reset(self, literals: Sequence[Any]) -> None:
        columns = [self._field(item)[1] for item in self._query.columns]
        self._guard.require("update", self.table, columns)
        for rids in self._denoted(literals):
            self._update(rids, {column.id: self._rows.defaults(column, rids) for column in columns})

    def _column(self, name: str) -> Column:
        return self._tx.access.find(self.table, Column, name)

    def _field(self, item: syntax.Projected) -> Field:
        if item.function or item.column.last is None:
            raise Invalid("a change takes plain columns, with no function or wildcard")
        (ref,) = self._resolver.refs(item.column)
        if ref.instance != self._resolver.path.context:
            raise Conflict(f"{item.column} is not a column of the table that the path ends at")
        return item.alias or ref.column.name, ref.column

    def _read(self, batch: Batch, given: list[Column]) -> dict[int, Sequence[Stored]]:
        batch.expect([column.name for column in given], [name for name, _ in self.fields])
        return {column.id: batch.values(column.name, column.type) for column in given}

    def _insert(self, count: int, values: Values) -> Values:
        self._guard.check_references("insert", self.table, values)
        return self._rows.insert(self.table, count, values)

    def _update(self, rids: Sequence[str], values: Values) -> None:
        self._guard.check_rows("update", self.table, rids, self._tx.model.columns(values))
        self._rows.update(self.table, rids, values, touch=not self._tx.head.protected)

    def _reply(self, values: Values, given: list[Column]) -> Columns:
        """A client gets back what it sent, and of the rest what it could read in any row."""
        sent = {column.id for column in given}
        return [
            values[it.id]
            if it.id in sent or self._tx.access.shows_with_row(it)
            else [None] * len(values[it.id])
            for it in self._visible
        ]

    def _keys(self, values: Values) -> Iterator[tuple[Key, list[Row]]]:
        """The table's keys that lie within some values, each with its value in every row."""
        for key in self._tx.model.children(self.table, Key):
            if all(id in values for id in key.columns):
                yield key, list(zip(*(values[id] for id in key.columns), strict=True))

    def _holders(self, columns: list[Column], keys: Iterable[Row]) -> dict[Row, list[str]]:
        holders: dict[Row, list[str]] = {}
        for row in self._rows.find(self.table, columns, keys, [self._rid, *columns]):
            holders.setdefault(row[1:], []).append(row[0])
        return holders

    def _without_conflicts(self, count: int, values: Values) -> list[int]:
        keys = [
            (rows, self._holders(self._tx.model.columns(key.columns), rows))
            for key, rows in self._keys(values)
        ]
        fresh = []
        for n in range(count):
            if not any(rows[n] in taken for rows, taken in keys):
                fresh.append(n)
                for rows, taken in keys:
                    if None not in rows[n]:
                        taken[rows[n]] = []
        return fresh

    def _existing(self, batch: Batch, values: Values) -> list[str]:
        """For each row, the stored row with its RID or else with its first complete key; "" for none."""
        rids = [""] * batch.count
        if batch.has("RID"):
            given = batch.values("RID", self._rid.type)
            stored = self._rows.fetch(self.table, given, [])
            rids = [rid if rid in stored else "" for rid in given]
        undecided = [n for n, rid in enumerate(rids) if not rid]
        for key, rows in self._keys(values):
            usable = [n for n in undecided if None not in rows[n]]
            holders = self._holders(self._tx.model.columns(key.columns), (rows[n] for n in usable))
            for n in usable:
                rids[n] = holders.get(rows[n], [""])[0]
            undecided = [n for n in undecided if None in rows[n]]
        self._refuse_repeats(batch, ((n, (rid,)) for n, rid in enumerate(rids) if rid))
        return rids

    def _match(self, batch: Batch, keys: list[Column]) -> tuple[Columns, list[tuple[int, str]]]:
        """The input's columns, and the position of an input row with each stored row that it matches."""
        names = [name for name, _ in self.fields]
        batch.expect(names, names)
        columns = [batch.values(name, column.type) for name, column in self.fields]
        rows = list(zip(*columns[: len(keys)], strict=True))
        self._refuse_repeats(batch, enumerate(rows))
        holders = self._holders(keys, rows)
        pairs = [(n, rid) for n, row in enumerate(rows) for rid in holders.get(row, ())]
        if not self._covers_key(keys):  # only a key may show that a hidden row exists
            visible = self._guard.allowed("select", self.table, [rid for _, rid in pairs], keys)
            pairs = [pair for pair in pairs if pair[1] in visible]
        return columns, pairs

    def _refuse_repeats(self, batch: Batch, keys: Iterable[tuple[int, Row]]) -> None:
        for position, key in keys:
            if key in self._seen:
                raise Invalid(f"{batch.place(position)} has the same key as an earlier row")
            self._seen.add(key)

    def _covers_key(self, columns: list[Column]) -> bool:
        return any(self._keys({column.id: () for column in columns}))

    def _claim_rids(self, rids: Sequence[Stored], *, imports: bool) -> None:
        """Owners may import any RID, which is then never issued; others may use those they have leased."""
        tx = self._tx
        if imports and not tx.head.protected:  # there a second holder of a RID could take over a citation
            for rid in filter(None, rids):
                with suppress(Invalid):
                    if encode_rid(number := decode_rid(rid)) == rid and number < 2**60:
                        tx.skip_rids(number + 1 - tx.head.next_rid)
            return
        leases = public_table(tx.model, LEASES)
        held = self._rows.fetch(leases, rids, [tx.model.system_column(leases, "RCB")]) if leases else {}
        for rid in rids:
            if tx.client and held.get(rid) != (tx.client.id,):
                raise Forbidden(f"the RID {rid!r} is not one that you have leased in public:{LEASES}")

    def _denoted(self, literals: Sequence[Any]) -> list[list[str]]:
        """The RIDs of the path's rows, in parts."""
        tx, path = self._tx, self._resolver.path
        for instance in (path.root, *(join.instance for join in path.joins)):
            tx.access.require(instance.table, "select")
        # Naming a hidden row by a key is refused, not passed over. A key's uniqueness tells as much.
        access = Access(tx.model, None) if self._names_rows_by_key(path) else tx.access
        plan = Plan(path, [Output("RID", self._rid.type, (Ref(path.context, self._rid),))])
        compiled = compile_plan(plan, access, tx.sql.dialect)
        rids = [rid for columns in tx.stream(compiled, literals) for rid in columns[0] if rid is not None]
        if not rids:
            raise NotFound(f"no row of {self.table} matches")
        return [rids[start : start + _ROWS_AT_ONCE] for start in range(0, len(rids), _ROWS_AT_ONCE)]

    def _names_rows_by_key(self, path: Path) -> bool:
        def by_key(condition: Condition) -> bool:
            if isinstance(condition, syntax.Junction):
                return all(map(by_key, condition.terms))
            if not isinstance(condition, Test) or condition.operator != "=":
                return False
            column = condition.refs[0].column
            return not column.type.is_array and self._covers_key([column])

        return not path.joins and bool(path.conditions) and all(map(by_key, path.conditions))


def _pick(values: Values, positions: list[int]) -> dict[int, Sequence[Stored]]:
    return {id: [column[n] for n in positions] for id, column in values.items()}
