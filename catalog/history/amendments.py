"""Looks over and rewrites history: its range, truncation, amendment of old models, and redaction."""

from typing import Any

from msgspec.structs import replace

from catalog.errors import Conflict, Forbidden, Invalid, NotFound
from catalog.history.models import ALIVE, decode_element, encode_element, load_model, snapshot_in_force
from catalog.ids import encode_rid
from catalog.model.elements import HISTORY_CAPTURE, ROOT, Column, Element, Table
from catalog.model.fields import read_annotations
from catalog.model.scalars import Stored
from catalog.model.values import store
from catalog.policy.acls import read_acls
from catalog.query.bindings import read_bindings
from catalog.reading import Reading
from catalog.writing import Writing

Version = tuple[int, int, Element]  # birth, death and state


def span(view: Reading, start: int, until: int) -> tuple[int, int, int | None]:
    """The first and last snapshots within two times, and the latest amendment that touches them."""
    ((first, last),) = view.sql.rows(
        "SELECT (SELECT min(id) FROM _snapshot WHERE id >= ?), (SELECT max(id) FROM _snapshot WHERE id <= ?)",
        [start, until],
    )
    if first is None or last is None or first > last:
        raise NotFound("the catalog has no snapshot in that range")
    ((amended,),) = view.sql.rows(
        "SELECT max(id) FROM _amendment WHERE first <= ? AND last >= ?", [last, first]
    )
    return first, last, amended


def element_versions(view: Reading, id: int) -> list[Version]:
    rows = view.sql.rows("SELECT born, died, document FROM _element WHERE id = ? ORDER BY born", [id])
    if not rows:
        raise NotFound(f"no element of the model has the RID {encode_rid(id)}")
    return [(born, died, decode_element(document)) for born, died, document in rows]


def truncate(tx: Writing, until: int) -> None:
    """Discard the snapshots before the one in force at a time, and whatever only they needed."""
    _require_owner(tx, ROOT)
    sql = tx.sql
    kept, _ = snapshot_in_force(sql, until)
    if not sql.execute("DELETE FROM _snapshot WHERE id < ?", [kept]):
        raise Conflict("there is no history before that snapshot")
    before = _stored_parts(tx)
    sql.execute("DELETE FROM _element WHERE died <= ?", [kept])
    sql.execute("DELETE FROM _horizon WHERE died <= ?", [kept])
    after = _stored_parts(tx)
    for id, (table, slots) in before.items():
        for name in (table.live, table.past):
            if id not in after:
                sql.execute(f"DROP TABLE {name}")
                continue
            if name == table.past:
                sql.execute(f"DELETE FROM {name} WHERE died <= ?", [kept])
            for slot in slots - after[id][1]:
                sql.execute(f"ALTER TABLE {name} DROP COLUMN {slot}")
    tx.ledger.amended(0, kept - 1)


def amend(tx: Writing, id: int, aspect: str, document: Any, start: int, until: int) -> None:
    """Replace an element's acls, acl_bindings or annotations in the snapshots from `start` up to `until`."""
    _require_owner(tx, id)
    sql, versions = tx.sql, element_versions(tx, id)
    start, until = _boundary(tx, start), _boundary(tx, until)
    overlapping = [it for it in versions if max(it[0], start) < min(it[1], until)]
    if not overlapping:
        _amended(tx, versions[-1][2], aspect, document, versions[-1][0])  # a faulty document is still refused
        return
    for born, died, element in overlapping:
        low, high = max(born, start), min(died, until)
        parts = [
            (born, low, element),
            (low, high, _amended(tx, element, aspect, document, low)),
            (high, died, element),
        ]
        sql.execute("DELETE FROM _element WHERE died = ? AND id = ?", [died, id])
        kept = [(death, id, birth, encode_element(state)) for birth, death, state in parts if birth < death]
        sql.copy("_element", ["died", "id", "born", "document"], kept)
    for boundary in (start, until):
        sql.execute("UPDATE _snapshot SET model = ? WHERE id >= ? AND model < ?", [boundary] * 3)
    tx.ledger.head = tx.head._replace(model=max(tx.head.model, until))
    tx.ledger.amended(start, until - 1)


def redact(tx: Writing, id: int, start: int, until: int, where: tuple[int, Any] | None = None) -> None:
    """Set a column to null in the row versions that lived and died within two times.

    `where` is the id of a column of the same table and the value that it must have.
    """
    _require_owner(tx, id)
    until, slots = min(until, tx.snapshot), _slots(tx, id)
    column = slots[-1][0]
    if column.name in ("RID", "RCT", "RMT"):
        raise Conflict(f"the system {column} cannot be redacted")
    test, values = _filter(tx, column, *where) if where else ("TRUE", [])
    table = element_versions(tx, column.parent)[-1][2]
    assert isinstance(table, Table)
    for version, given_up in slots:
        # A slot that the model has given up holds only history, even in rows that are still alive.
        targets = [(table.past, until)] if given_up > until else [(table.past, ALIVE), (table.live, None)]
        for name, last in targets:
            dead = "" if last is None else " AND died <= ?"
            tx.sql.execute(
                f"UPDATE {name} SET {version.slot} = NULL WHERE {test} AND born >= ?{dead}",
                [*values, start, *([] if last is None else [last])],
            )
    tx.ledger.amended(start, until - 1)


def _require_owner(tx: Writing, id: int) -> None:
    tx.access.require(tx.model.root, "owner")
    element = tx.model.elements.get(id)
    if tx.client and tx.head.protected and element and (id == ROOT or tx.model.is_protected(element)):
        raise Forbidden(f"the history of {element} is protected, because citations rest on it")


def _boundary(tx: Writing, time: int) -> int:
    """The first snapshot from a time on. The latest is live, so no amendment reaches past its start."""
    ((found,),) = tx.sql.rows("SELECT min(id) FROM _snapshot WHERE id >= ?", [time])
    return int(found or tx.snapshot)


def _amended(tx: Writing, element: Element, aspect: str, document: Any, at: int) -> Element:
    if aspect == "acls":
        return replace(element, acls=read_acls(element, document))
    if aspect == "acl_bindings":
        return replace(
            element, acl_bindings=read_bindings(load_model(tx.sql, at, amended=True), element, document)
        )
    annotations = read_annotations(document, element)
    if isinstance(element, Table):
        if (annotations.get(HISTORY_CAPTURE, element.keeps_history) is not False) != element.keeps_history:
            raise Invalid("an amendment cannot change whether a table's history was captured")
        if not element.keeps_history:
            annotations = annotations | {HISTORY_CAPTURE: False}
    return replace(element, annotations=annotations)


def _slots(tx: Writing, id: int) -> list[tuple[Column, int]]:
    """A column in each type that it has had, with the time when that ended."""
    slots = {it.slot: (it, died) for _, died, it in element_versions(tx, id) if isinstance(it, Column)}
    if not slots:
        raise Conflict(f"{encode_rid(id)} is not the RID of a column")
    return list(slots.values())


def _filter(tx: Writing, redacted: Column, id: int, value: Any) -> tuple[str, list[Stored]]:
    tests, values, failure = [], [], None
    for column, _ in _slots(tx, id):
        if column.parent != redacted.parent:
            raise Conflict(f"{column} is not in the same table as {redacted}")
        try:
            values.append(store(column.type, value))
            tests.append(f"{column.slot} = {tx.sql.dialect.typed('?', column.type.storage)}")
        except Invalid as error:
            failure = error
    if failure and not tests:
        raise failure
    return f"({' OR '.join(tests)})", values


def _stored_parts(tx: Writing) -> dict[int, tuple[Table, set[str]]]:
    """The physical tables and columns that some version of the model still names."""
    elements = [decode_element(document) for (document,) in tx.sql.rows("SELECT document FROM _element")]
    parts = {it.id: (it, set[str]()) for it in elements if isinstance(it, Table)}
    for column in elements:
        if isinstance(column, Column):
            parts[column.parent][1].add(column.slot)
    return parts
