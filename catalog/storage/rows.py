"""Writes versioned rows: fills system columns, keeps history, and enforces keys and foreign keys.

The databases enforce only uniqueness. Cascades are followed here, because each must leave history too.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import repeat

from catalog.errors import Conflict, excerpt
from catalog.ids import encode_rids
from catalog.model.elements import Action, Column, ForeignKey, Key, Table
from catalog.model.model import Model
from catalog.model.scalars import NAN, Stored
from catalog.model.values import store, to_json
from catalog.storage.database import Row, Slots, Sql
from catalog.storage.ledger import Ledger

Values = Mapping[int, Sequence[Stored]]  # for each column's id, one value a row

_ROWS_AT_ONCE = 10_000
_CASCADE_STEPS = 100_000


def slots_of(columns: Iterable[Column]) -> Slots:
    return [(column.slot, column.type.storage) for column in columns]


class Rows:
    """Foreign keys are checked by `settle`, so that the rows of one request may come in any order."""

    def __init__(self, sql: Sql, ledger: Ledger, model: Model, author: str | None) -> None:
        self._sql = sql
        self._ledger = ledger
        self._model = model
        self._author = author
        self._cascades: deque[Callable[[], object]] = deque()
        self._unmatched: dict[int, set[Row]] = {}  # by foreign key: values that must end up matched or unused

    def find(self, table: Table, by: list[Column], keys: Iterable[Row], wanted: list[Column]) -> list[Row]:
        complete = [key for key in dict.fromkeys(keys) if None not in key]
        found = self._sql.matching(table.live, ", ".join(it.slot for it in wanted), slots_of(by), complete)
        if any(column.type.family == "float" for column in wanted):  # a NaN must equal itself
            return [tuple(NAN if value != value else value for value in row) for row in found]
        return found

    def fetch(self, table: Table, rids: Sequence[str], columns: list[Column]) -> dict[str, Row]:
        rid = self._model.system_column(table, "RID")
        return {row[0]: row[1:] for row in self.find(table, [rid], zip(rids), [rid, *columns])}

    def defaults(self, column: Column, rids: Sequence[str]) -> Sequence[Stored]:
        if column.type.serial and column.default is None:
            numbers = self._ledger.take_serials(column.id, len(rids))
            store(column.type, numbers.stop - 1)
            return numbers
        value = store(column.type, column.default)
        if column.typename in ("ermrest_uri", "ermrest_curie") and value:
            return [value.replace("{RID}", rid) for rid in rids]
        return [value] * len(rids)

    def insert(self, table: Table, count: int, given: Values) -> Values:
        """Columns that are not given take their defaults. Returns the values of all."""
        columns = self._model.children(table, Column)
        now, rid = self._ledger.time(), self._model.system_column(table, "RID")
        rids = given[rid.id] if rid.id in given else encode_rids(self._ledger.take_rids(count), count)
        system = {"RCT": now, "RMT": now, "RCB": self._author, "RMB": self._author}
        values = {rid.id: rids, **given}
        for column in columns:
            if column.id not in values:
                values[column.id] = (
                    [system[column.name]] * count if column.is_system else self.defaults(column, rids)
                )
        self._check_nulls(table, values)
        rows = zip(repeat(self._ledger.stamp()), *(values[column.id] for column in columns))
        try:
            self._sql.copy(table.live, ["born", *(column.slot for column in columns)], rows)
        except Conflict:
            raise self._repeated_key(table, values) from None
        for reference in self._model.children(table, ForeignKey):
            self._expect(reference, zip(*(values[id] for id in reference.columns), strict=True))
        return values

    def update(self, table: Table, rids: Sequence[str], values: Values, *, touch: bool = False) -> int:
        """Set some columns of distinct rows. One whose values stay as they are is skipped, unless `touch`."""
        model, ids = self._model, list(values)
        self._check_nulls(table, values)
        outbound = [it for it in model.children(table, ForeignKey) if not set(it.columns).isdisjoint(ids)]
        inbound = [it for it in self._referrers(table) if not set(it.target_columns).isdisjoint(ids)]
        linked = [id for it in outbound for id in it.columns] + [
            id for it in inbound for id in it.target_columns
        ]
        known = list(dict.fromkeys(ids + linked))
        before = self.fetch(table, rids, model.columns(known))
        after = {}
        for rid, *row in zip(rids, *values.values(), strict=True):
            if rid in before and (touch or tuple(row) != before[rid][: len(ids)]):
                after[rid] = (*row, *before[rid][len(ids) :])
        if not after:
            return 0
        changed = list(after)
        self.retire(table, changed)
        stamps = [
            [value] * len(changed) for value in (self._ledger.stamp(), self._ledger.time(), self._author)
        ]
        slots: Slots = [("born", "int"), ("rmt", "text"), ("rmb", "text"), *slots_of(model.columns(ids))]
        try:
            columns = list(zip(*after.values(), strict=True))[: len(ids)]
            self._sql.update_by_rid(table.live, slots, [*stamps, *columns], changed)
        except Conflict:
            raise self._repeated_key(table, values) from None

        def moves(columns: tuple[int, ...]) -> list[tuple[Row, Row]]:
            places = [known.index(id) for id in columns]
            pairs = (tuple(tuple(it[rid][n] for n in places) for it in (before, after)) for rid in changed)
            return [(old, new) for old, new in pairs if old != new]

        for reference in outbound:
            self._expect(reference, (new for _, new in moves(reference.columns)))
        for reference in inbound:
            self._react(reference, reference.on_update, dict(moves(reference.target_columns)))
        return len(changed)

    def delete(self, table: Table, rids: Sequence[str]) -> int:
        deleted = 0
        for start in range(0, len(rids), _ROWS_AT_ONCE):
            some = list(self.fetch(table, rids[start : start + _ROWS_AT_ONCE], []))
            if not some:
                continue
            for reference in self._referrers(table):
                keys = self.fetch(table, some, self._model.columns(reference.target_columns)).values()
                self._react(reference, reference.on_delete, dict.fromkeys(keys))
            self.retire(table, some)
            among, packed = self._among(some)
            deleted += self._sql.execute(f"DELETE FROM {table.live} WHERE {among}", packed)
        return deleted

    def retire(self, table: Table, rids: Sequence[str] | None = None) -> None:
        """Copy live rows, or all of them, into history as having died in this snapshot."""
        sql, stamp = self._sql, self._ledger.stamp()
        if not table.keeps_history:
            return
        among, packed = ("TRUE", []) if rids is None else self._among(rids)
        died = sql.dialect.typed("?", "int")
        copy = f"INSERT INTO {table.past} SELECT {died}, * FROM {table.live} WHERE {among} AND born < ?"
        births = sql.rows(copy + " RETURNING born", [stamp, *packed, stamp])
        if births:
            # `_horizon` is a staircase: no version born by `born` outlived `died`. It bounds snapshot reads.
            (oldest,) = min(births)
            sql.execute("DELETE FROM _horizon WHERE source = ? AND born >= ?", [table.id, oldest])
            sql.execute("INSERT INTO _horizon VALUES (?, ?, ?)", [table.id, oldest, stamp])
        if rids is None:
            sql.execute(f"UPDATE {table.live} SET born = ?", [stamp])

    def settle(self) -> None:
        """Follow the cascades, then refuse any reference that is left dangling."""
        for _ in range(_CASCADE_STEPS):
            if not self._cascades:
                break
            self._cascades.popleft()()
        if self._cascades:
            raise Conflict(f"the change cascades through more than {_CASCADE_STEPS:,} steps")
        while self._unmatched:
            id, keys = self._unmatched.popitem()
            reference = self._model.elements[id]
            assert isinstance(reference, ForeignKey)
            table, columns = self._model.table(reference.parent), self._model.columns(reference.columns)
            if used := self.find(table, columns, self._absent(reference, keys), columns):
                raise Conflict(
                    f"{reference} of {table} would be broken:"
                    f" no row of {self._model.table(reference.target)} matches {_describe(columns, used[0])}"
                )

    def _among(self, rids: Sequence[str]) -> tuple[str, list[str]]:
        return self._sql.dialect.among("rid", "?", "text"), [self._sql.dialect.pack(rids, "text")]

    def _referrers(self, table: Table) -> list[ForeignKey]:
        """An operator's table may refer to a protected one, but can neither block nor slow its writes."""
        model, protected = self._model, self._model.is_protected(table)
        return [it for it in model.references_to(table) if not protected or model.is_protected(it)]

    def _absent(self, reference: ForeignKey, keys: Iterable[Row]) -> set[Row]:
        complete = {key for key in keys if None not in key}
        columns = self._model.columns(reference.target_columns)
        return complete.difference(self.find(self._model.table(reference.target), columns, complete, columns))

    def _expect(self, reference: ForeignKey, keys: Iterable[Row]) -> None:
        if absent := self._absent(reference, keys):
            self._unmatched.setdefault(reference.id, set()).update(absent)

    def _react(self, reference: ForeignKey, action: Action, moved: Mapping[Row, Row | None]) -> None:
        """Referenced keys have new values, or None where their rows are being deleted."""
        table, columns = self._model.table(reference.parent), self._model.columns(reference.columns)
        found = self.find(table, columns, moved, [self._model.system_column(table, "RID"), *columns])
        if not found:
            return
        self._unmatched.setdefault(reference.id, set()).update(row[1:] for row in found)
        rids = [row[0] for row in found]
        values: dict[int, Sequence[Stored]]
        if action == "CASCADE" and moved[found[0][1:]] is None:
            self._cascades.append(partial(self.delete, table, rids))
            return
        if action == "CASCADE":
            keys = [moved[row[1:]] or () for row in found]
            values = dict(zip(reference.columns, zip(*keys, strict=True), strict=True))
        elif action == "SET NULL":
            values = {column.id: [None] * len(rids) for column in columns}
        elif action == "SET DEFAULT":
            values = {column.id: self.defaults(column, rids) for column in columns}
        else:
            return
        if not any(column.is_system for column in columns):
            self._cascades.append(partial(self.update, table, rids, values))

    def _check_nulls(self, table: Table, values: Values) -> None:
        for id, column_values in values.items():
            column = self._model.column(id)
            if not column.nullok and None in column_values:
                raise Conflict(f"{column} of {table} cannot be null")

    def _repeated_key(self, table: Table, values: Values) -> Conflict:
        keys = [key for key in self._model.children(table, Key) if not set(key.columns).isdisjoint(values)]
        names = [", ".join(it.name for it in self._model.columns(key.columns)) for key in keys]
        names = [name for name in names if name != "RID"] or names
        return Conflict(f"two rows of {table} would have the same ({') or ('.join(names)})")


def _describe(columns: list[Column], key: Row) -> str:
    return ", ".join(
        f"{it.name}={excerpt(to_json(it.type, value))}" for it, value in zip(columns, key, strict=True)
    )
