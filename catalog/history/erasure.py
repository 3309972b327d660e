"""Takes content out of a table and all its history. Only the system does this, as for a legal takedown."""

from collections.abc import Mapping

from catalog.errors import Forbidden
from catalog.model.elements import Column, Table
from catalog.writing import Writing


def overwrite(tx: Writing, table: str, match: Mapping[str, str], values: Mapping[str, str | None]) -> None:
    """Sets columns to text or null in every version of the rows whose text columns match."""
    found = _table(tx, table)
    changes, test = ", ".join(_equations(tx, found, values)), " AND ".join(_equations(tx, found, match))
    for name in (found.live, found.past):
        tx.sql.execute(f"UPDATE {name} SET {changes} WHERE {test}", [*values.values(), *match.values()])
    tx.ledger.amended(0, tx.snapshot)


def purge_deleted(tx: Writing, table: str, match: Mapping[str, str]) -> None:
    """Removes from every snapshot the deleted rows whose text columns match."""
    found = _table(tx, table)
    test = " AND ".join(_equations(tx, found, match))
    tx.sql.execute(f"DELETE FROM {found.past} WHERE {test}", list(match.values()))
    tx.ledger.amended(0, tx.snapshot)


def _table(tx: Writing, name: str) -> Table:
    if tx.client is not None:
        raise Forbidden("only the system erases history")
    return tx.table(name)


def _equations(tx: Writing, table: Table, values: Mapping[str, object]) -> list[str]:
    return [f"{tx.access.find(table, Column, name).slot} = ?" for name in values]
