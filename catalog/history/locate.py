"""Finds the table that holds a RID, or held it."""

from collections.abc import Iterator
from dataclasses import dataclass

from catalog.history.models import ALIVE, decode_element
from catalog.ids import rid_spellings
from catalog.model.builtin import LEASES
from catalog.model.elements import Table
from catalog.storage.database import Sql

_TABLES_AT_ONCE = 100


@dataclass(frozen=True)
class Location:
    rid: str
    schema: str
    table: str
    table_id: int
    last_visible: int | None = None  # the last snapshot that has the row; None if it is not deleted
    deleted: int | None = None  # the snapshot that deleted it


@dataclass(frozen=True)
class Trace:
    table: Table
    rid: str
    died: int | None


def tables_ever(sql: Sql) -> list[Table]:
    rows = sql.rows("""SELECT document FROM _element WHERE document LIKE '{"type":"Table"%' ORDER BY died""")
    elements = (decode_element(document) for (document,) in rows)
    return list({it.id: it for it in elements if isinstance(it, Table)}.values())


def traces(sql: Sql, tables: list[Table], rid: str, snapshot: int) -> Iterator[Trace]:
    """Where the row is at a snapshot, and then where it was before. A leased RID is in two tables."""
    spellings = rid_spellings(rid)
    found = []
    for start in range(0, len(tables), _TABLES_AT_ONCE):
        probes = []
        for n, table in enumerate(tables[start : start + _TABLES_AT_ONCE], start):
            where = "WHERE rid IN (?, ?) AND born <= ?"
            probes.append(f"SELECT {n}, rid, {ALIVE} FROM {table.live} {where}")
            probes.append(f"SELECT {n}, rid, died FROM {table.past} {where}")
        found += sql.rows(" UNION ALL ".join(probes), [*spellings, snapshot] * len(probes))
    latest = {n: Trace(tables[n], rid, None if died > snapshot else died) for n, rid, died in sorted(found)}
    yield from sorted(latest.values(), key=lambda it: (it.table.name == LEASES, -(it.died or ALIVE)))
