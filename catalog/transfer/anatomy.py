"""Asks a database which physical tables, columns, indexes and counters the current catalog has."""

from catalog.model.types import Storage
from catalog.storage.database import Sql

_HERE = "current_schema()::regnamespace"
_TABLES = {
    "sqlite": "SELECT m.name FROM sqlite_master m JOIN pragma_table_list l ON l.name = m.name"
    " WHERE l.type = 'table' AND m.type = 'table' AND m.name NOT GLOB 'sqlite_*' ORDER BY m.rowid",
    "postgresql": f"SELECT relname::text FROM pg_class WHERE relnamespace = {_HERE} AND relkind = 'r'"
    " ORDER BY oid",
}
_COLUMNS = {
    "sqlite": "SELECT name, lower(type) FROM pragma_table_info(?) ORDER BY cid",
    "postgresql": "SELECT attname::text, format_type(atttypid, NULL) FROM pg_attribute"
    " WHERE attrelid = ?::text::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
}
_INDEXES = {
    "sqlite": 'SELECT l.name, l."unique", i.name FROM pragma_index_list(?) l, pragma_index_info(l.name) i'
    " WHERE i.name IS NOT NULL ORDER BY l.name, i.seqno",
    "postgresql": "SELECT relname::text, indisunique, attname::text FROM pg_index"
    " JOIN pg_class ON oid = indexrelid, unnest(indkey::int2[]) WITH ORDINALITY k(number, place),"
    " pg_attribute WHERE indrelid = ?::text::regclass AND attrelid = indrelid AND attnum = number"
    " ORDER BY relname, place",
}
_SEQUENCES = (
    "SELECT t.relname::text, s.oid::int8, pg_sequence_last_value(s.oid) FROM pg_class s"
    " JOIN pg_depend ON objid = s.oid AND classid = 'pg_class'::regclass AND deptype = 'i'"
    f" JOIN pg_class t ON t.oid = refobjid WHERE s.relkind = 'S' AND s.relnamespace = {_HERE}"
)
_STORAGE: dict[str, Storage] = {
    "text": "text",
    "integer": "int",
    "bigint": "int",
    "real": "float",
    "double precision": "float",
}


def tables(sql: Sql) -> list[str]:
    """In the order of their making, so that each comes after those that it refers to."""
    return [name for (name,) in sql.rows(_TABLES[sql.dialect.name])]


def columns(sql: Sql, table: str) -> dict[str, Storage | None]:
    """None stands for a type that the engine does not use, such as bytes."""
    return {name: _STORAGE.get(kind) for name, kind in sql.rows(_COLUMNS[sql.dialect.name], [table])}


def indexes(sql: Sql, table: str) -> dict[tuple[str, bool], list[str]]:
    """The columns of each index on plain columns, by its name and whether it is unique."""
    found: dict[tuple[str, bool], list[str]] = {}
    for name, unique, column in sql.rows(_INDEXES[sql.dialect.name], [table]):
        found.setdefault((name, bool(unique)), []).append(column)
    return found


def last_ids(sql: Sql) -> dict[str, int]:
    """The last id given by each table that numbers its rows. That row may be gone."""
    if sql.dialect.name == "postgresql":
        return {table: last for table, _, last in sql.rows(_SEQUENCES) if last}
    if not sql.rows("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_sequence'"):
        return {}
    return {table: last for table, last in sql.rows("SELECT name, seq FROM sqlite_sequence") if last}


def set_last_ids(sql: Sql, ids: dict[str, int]) -> None:
    if sql.dialect.name == "postgresql":
        for table, sequence, _ in sql.rows(_SEQUENCES):
            sql.rows("SELECT setval(?::int8::regclass, ?, ?)", [sequence, ids.get(table, 1), table in ids])
    elif ids:
        sql.execute("DELETE FROM sqlite_sequence")
        sql.many("INSERT INTO sqlite_sequence VALUES (?, ?)", ids.items())
