"""Copies catalogs table by table, so that every RID, snapshot and counter stays what it is."""

import re
from collections.abc import Callable, Collection, Generator, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from catalog.catalog import first_transaction
from catalog.errors import CatalogError, Conflict, refuse_newer
from catalog.history.models import ModelCache
from catalog.model.scalars import NAN
from catalog.registry import REGISTRY_LOCK, REGISTRY_SPACE, open_database
from catalog.storage import layout
from catalog.storage.database import Head, Sql
from catalog.storage.migrations import present_format
from catalog.transfer import anatomy
from catalog.transfer.moments import Spaces
from catalog.writing import Writing

_VERSIONED = re.compile(r"([th])(\d+)")
_TAKEN = (
    "SELECT nspname::text FROM pg_namespace n WHERE nspname !~ '^(pg_|information_schema$)' AND (nspname"
    " ~ '^catalog_' OR EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relkind = 'r')) ORDER BY 1"
)


class PlainTables(NamedTuple):
    """The unversioned tables that an application keeps in a catalog, whose SQL only it knows."""

    furnish: Callable[[Writing], None]  # does all that it does to a new catalog
    derived: Collection[str]  # tables that differ between the databases, and are not copied
    derive: Callable[[Writing], None] | None  # fills those


@contextmanager
def copying(spaces: Spaces, location: Path | str, plain: Mapping[str, PlainTables]) -> Iterator[None]:
    """Copies into an empty location. PostgreSQL gets all in one commit, when the block ends well."""
    with ExitStack() as stack:
        target = stack.enter_context(closing(open_database(location)))
        if isinstance(location, Path):
            location.mkdir(parents=True, exist_ok=True)
            for space, source in spaces:
                with target.create(space) as sql:
                    _copy_catalog(space, source, sql, plain.get(space))
        else:
            stack.enter_context(target.lock(REGISTRY_LOCK, wait=True))
            require_empty(location)
            sql = stack.enter_context(target.create(REGISTRY_SPACE))
            for space, source in spaces:
                sql.execute(f"CREATE SCHEMA IF NOT EXISTS {space}")
                sql.execute(f"SET LOCAL search_path = {space}")
                _copy_catalog(space, source, sql, plain.get(space))
                sql.execute(f"ANALYZE {', '.join(anatomy.tables(sql))}")
        yield


def require_empty(url: str) -> None:
    open_database(url).close()  # says what to install, if the driver is absent
    from catalog.storage.postgres import PostgresSql

    with closing(PostgresSql(url)) as sql:
        taken = sql.rows(_TAKEN)
    if taken:
        raise Conflict(
            f"the database is not empty: it has the schema {taken[0][0]}", "Make a new database for it."
        )


def _copy_catalog(space: str, source: Sql, target: Sql, plain: PlainTables | None) -> None:
    refuse_newer(space, source.rows("SELECT format FROM _head")[0][0], present_format())
    with first_transaction(target, [], protected=False) as tx:
        if plain:
            plain.furnish(tx)
    unversioned = _emptied(target, plain.derived if plain else ())
    present = [it for it in anatomy.tables(source) if not (plain and it in plain.derived)]
    versioned = [it for it in present if _VERSIONED.fullmatch(it)]
    if odd := set(present) ^ {*unversioned, *versioned}:
        raise Conflict(f"{space} cannot be copied: the table {min(odd)} is missing or is not one of Sheaf's")
    ids = [int(it[1:]) for it in versioned if it.startswith("t")]
    for id in ids:
        slots = [(name, it) for name, it in anatomy.columns(source, f"t{id}").items() if it]
        layout.create_twins(target, id, slots[1:])
    for table in (*unversioned, *versioned):
        _copy_rows(space, table, source, target)
    for id in ids:
        for (name, unique), columns in anatomy.indexes(source, f"t{id}").items():
            if index := layout.index_named(name, id, tuple(columns), unique=unique):
                layout.create_index(target, index)
    anatomy.set_last_ids(target, anatomy.last_ids(source))
    if plain and plain.derive:
        plain.derive(Writing(target, Head(*target.rows("SELECT * FROM _head")[0]), ModelCache(), None, None))


def _emptied(sql: Sql, derived: Collection[str]) -> list[str]:
    """Leaves of a new catalog only its unversioned tables, without rows."""
    kept = []
    for table in reversed(anatomy.tables(sql)):
        if _VERSIONED.fullmatch(table):
            sql.execute(f"DROP TABLE {table}")
        elif table not in derived:
            kept.append(table)
            if sql.rows(f"SELECT 1 FROM {table} LIMIT 1"):  # one that is append-only refuses even in vain
                sql.execute(f"DELETE FROM {table}")
    return kept[::-1]


def _copy_rows(space: str, table: str, source: Sql, target: Sql) -> None:
    columns = anatomy.columns(source, table)
    names = [f'"{it}"' for it in columns]
    batches = source.batches(f"SELECT {', '.join(names)} FROM {table}")
    rows = (row for batch in batches for row in batch)
    if "float" in columns.values():
        rows = (tuple(it if it == it else NAN for it in row) for row in rows)
    try:
        target.copy(table, names, rows)
    except CatalogError as error:
        raise type(error)(f"{space}, table {table}: {error.message}", error.hint) from None
    finally:
        if isinstance(batches, Generator):
            batches.close()  # while its connection is open
