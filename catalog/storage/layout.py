"""The physical layout of a catalog, and the changes to it that follow a change of model."""

import hashlib
from typing import NamedTuple

from catalog.errors import Conflict
from catalog.model.elements import Column, ForeignKey, Key, Table
from catalog.model.model import Model
from catalog.model.values import store_all, to_json
from catalog.storage.database import Slots, Sql
from catalog.storage.dialect import BIRTHS, DEATHS
from catalog.storage.migrations import present_format
from catalog.storage.rows import Rows

_BOOKKEEPING = """
_head (format {int}, snapshot {int}, model {int}, amended {int}, next_rid {int},
    protected {int}, deleted {int}, application {int})
_snapshot (id {int} PRIMARY KEY, model {int} NOT NULL)
_element (died {int} NOT NULL, id {int} NOT NULL, born {int} NOT NULL, document {text},
    PRIMARY KEY (died, id))
_horizon (source {int} NOT NULL, born {int} NOT NULL, died {int} NOT NULL, PRIMARY KEY (source, born))
_serial (id {int} PRIMARY KEY, issued {int} NOT NULL)
_amendment (id {int} PRIMARY KEY, first {int} NOT NULL, last {int} NOT NULL)
_gap (first {int} PRIMARY KEY, last {int} NOT NULL)
"""


class _Index(NamedTuple):
    table: int
    slots: tuple[str, ...]
    unique: bool
    long_text: bool = False

    @property
    def name(self) -> str:
        return hashlib.sha256(repr(tuple(self)).encode()).hexdigest()[:12]


def create_bookkeeping(sql: Sql, *, protected: bool) -> None:
    types = sql.dialect.column_types
    for table in _BOOKKEEPING.replace("\n    ", " ").strip().splitlines():
        sql.execute("CREATE TABLE " + table.format(int=types["int"], text=types["text"]))
    sql.execute("INSERT INTO _head VALUES (?, 0, 0, 0, 1, ?, 0, 1)", [present_format(), int(protected)])


def migrate(sql: Sql, rows: Rows, old: Model, new: Model) -> None:
    """Make the tables fit `new`, and check that their rows do. Nothing that a snapshot needs is lost."""
    changed = [it for it in new.elements.values() if it is not old.elements.get(it.id)]
    for table in old.every(Table):
        if table.id not in new.elements:
            rows.retire(table)
            sql.execute(f"DELETE FROM {table.live}")
        elif table.keeps_history and not new.table(table.id).keeps_history:
            rows.retire(table)
    for element in changed:
        if isinstance(element, Table) and element.id not in old.elements:
            create_twins(
                sql, element.id, [(it.slot, it.type.storage) for it in new.children(element, Column)]
            )
        elif isinstance(element, Column) and element.parent in old.elements:
            before = old.column(element.id) if element.id in old.elements else None
            _fit_column(sql, rows, new.table(element.parent), before, element)
    touched = {it.parent for it in changed} | {
        it.parent for it in old.elements.values() if it.id not in new.elements
    }
    for table in new.every(Table):
        if table.id in touched:
            _fit_indexes(sql, table, _indexes(old, table) if table.id in old.elements else set(), new)
    for reference in new.every(ForeignKey):
        if reference.parent in old.elements and _ends(old, reference) != _ends(new, reference):
            _check_references(sql, new, reference)


def create_twins(sql: Sql, table: int, slots: Slots) -> None:
    """The twin has the live table's columns in the same order, so `SELECT died, *` fills it."""
    types = sql.dialect.column_types
    fields = f"born {types['int']}, " + ", ".join(f"{slot} {types[storage]}" for slot, storage in slots)
    sql.execute(f"CREATE TABLE t{table} ({fields})")
    sql.execute(f"CREATE TABLE h{table} (died {types['int']} NOT NULL, {fields})")
    for name, time in ((f"t{table}", BIRTHS), (f"h{table}", DEATHS)):
        sql.execute(f"CREATE INDEX {name}_time ON {name} ({time})")


def _fit_column(sql: Sql, rows: Rows, table: Table, before: Column | None, column: Column) -> None:
    """Live rows are filled in place: earlier snapshots do not know the new slot."""
    if before is None or before.slot != column.slot:
        for name in (table.live, table.past):
            sql.execute(
                f"ALTER TABLE {name} ADD COLUMN {column.slot} {sql.dialect.column_types[column.type.storage]}"
            )
        if before or column.default is not None or column.type.serial:
            _fill(sql, rows, table, before, column)
    elif not before.nullok or column.nullok:
        return
    if not column.nullok and sql.rows(f"SELECT 1 FROM {table.live} WHERE {column.slot} IS NULL LIMIT 1"):
        raise Conflict(f"{column} of {table} would be null in some rows, which nullok forbids")


def _fill(sql: Sql, rows: Rows, table: Table, before: Column | None, column: Column) -> None:
    page, last = f"SELECT rid, {before.slot if before else 'NULL'} FROM {table.live} WHERE rid > ?", ""
    while batch := sql.rows(page + " ORDER BY rid LIMIT 5000", [last]):
        rids = [rid for rid, _ in batch]
        if before:
            given = [to_json(before.type, value) for _, value in batch]
            textual = before.type.family == "text"
            values = store_all(column.type, given, lambda n: f"row {rids[n]}", textual=textual)  # noqa: B023
        else:
            values = rows.defaults(column, rids)
        sql.update_by_rid(table.live, [(column.slot, column.type.storage)], [values], rids)
        last = rids[-1]


def _indexes(model: Model, table: Table) -> set[_Index]:
    def slots(ids: tuple[int, ...]) -> tuple[str, ...]:
        return tuple(model.column(id).slot for id in ids if id in model.elements)

    keys = {_Index(table.id, slots(key.columns), True) for key in model.children(table, Key)}
    others = {_Index(table.id, slots(it.columns), False) for it in model.children(table, ForeignKey)}
    for column in model.children(table, Column):
        if column.index:
            others.add(_Index(table.id, slots(column.index), False, column.indexes_long_text))
    for index in sorted(others, key=lambda it: (-len(it.slots), it.long_text)):
        if not any(it.slots[: len(index.slots)] == index.slots for it in keys):
            keys.add(index)
    return keys


def _fit_indexes(sql: Sql, table: Table, before: set[_Index], model: Model) -> None:
    wanted = _indexes(model, table)
    for index in before - wanted:
        for name in (table.live, table.past):
            sql.execute(f"DROP INDEX IF EXISTS {name}_{index.name}")
    for index in sorted(wanted - before):
        try:
            create_index(sql, index)
        except Conflict:
            names = ", ".join(it.name for it in model.children(table, Column) if it.slot in index.slots)
            raise Conflict(f"some rows of {table} have the same ({names}), so that cannot be a key") from None


def create_index(sql: Sql, index: _Index) -> None:
    """On the live table and on its twin."""
    method, slots = sql.dialect.index_method(long_text=index.long_text), ", ".join(index.slots)
    kind, lifetime = "UNIQUE INDEX" if index.unique else "INDEX", "" if method else ", died, born"
    sql.execute(f"CREATE {kind} t{index.table}_{index.name} ON t{index.table}{method} ({slots})")
    sql.execute(f"CREATE INDEX h{index.table}_{index.name} ON h{index.table}{method} ({slots}{lifetime})")


def index_named(name: str, table: int, slots: tuple[str, ...], *, unique: bool) -> _Index | None:
    """Only its name tells on SQLite whether an index is for long text. None if the engine did not make it."""
    both = (_Index(table, slots, unique, long_text) for long_text in (False, True))
    return next((it for it in both if name == f"t{table}_{it.name}"), None)


def _ends(model: Model, reference: ForeignKey) -> list[tuple[str, str]]:
    if reference.id not in model.elements:
        return []
    pairs = zip(model.columns(reference.columns), model.columns(reference.target_columns), strict=True)
    return [(here.slot, there.slot) for here, there in pairs]


def _check_references(sql: Sql, model: Model, reference: ForeignKey) -> None:
    table, target, ends = (
        model.table(reference.parent),
        model.table(reference.target),
        _ends(model, reference),
    )
    present = " AND ".join(f"a.{here} IS NOT NULL" for here, _ in ends)
    found = f"SELECT 1 FROM {target.live} b WHERE " + " AND ".join(
        f"a.{here} = b.{there}" for here, there in ends
    )
    if orphans := sql.rows(
        f"SELECT a.rid FROM {table.live} a WHERE {present} AND NOT EXISTS ({found}) LIMIT 1"
    ):
        raise Conflict(f"row {orphans[0][0]} of {table} breaks {reference}: it matches no row of {target}")
