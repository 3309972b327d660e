"""A row's versions, and the difference of a table between two snapshots.

History only says where to look. Rows are read by ordinary queries at snapshots, so policy applies.
"""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from catalog.errors import Conflict, Invalid, NotFound, excerpt
from catalog.history.models import ALIVE
from catalog.ids import decode_snapshot, encode_snapshot, snapshot_at, snapshot_time
from catalog.model.elements import Table
from catalog.model.scalars import read_timestamptz
from catalog.model.values import to_json
from catalog.query import syntax
from catalog.reading import Reading
from catalog.storage.dialect import BIRTHS, DEATHS

Document = dict[str, Any]

_EARLIEST_SNAPSHOT = 10**15  # in 2001
_BY_RIDS = syntax.Predicate(syntax.Name((), "RID"), "=", syntax.Slot(0), "any")


def read_moment(text: str) -> int:
    """A snapshot id, or a date or time. The groups of an id are never as short as a month."""
    is_date = re.match(r"\d{4}[-/]\d\d?(?!\w)", text)
    try:
        return snapshot_at(datetime.fromisoformat(read_timestamptz(text))) if is_date else _snapshot_id(text)
    except (ValueError, OverflowError, Invalid):
        raise Invalid(
            f"{excerpt(text)} is neither a snapshot id nor a date",
            "Write it as 366-8FVA-X0AR, 2026-12-21 or 2026-12-21T10:04:22-08:00.",
        ) from None


def _snapshot_id(text: str) -> int:
    """Any short word or number decodes, but to a time in 1970."""
    if (snapshot := decode_snapshot(text)) < _EARLIEST_SNAPSHOT:
        raise ValueError
    return snapshot


def snapshot_document(snapshot: int) -> Document:
    return {"snaptime": encode_snapshot(snapshot), "time": read_timestamptz(snapshot_time(snapshot))}


def row_versions(view: Reading, rid: str) -> Iterator[Document]:
    """The versions up to the view's snapshot, oldest first. `until` is the snapshot that ended one."""
    location = view.locate(rid)
    if location is None:
        raise NotFound(f"there is no row with the RID {excerpt(rid)}")
    table = view.model.elements.get(location.table_id) or view.at(location.last_visible or 0).model.table(
        location.table_id
    )
    assert isinstance(table, Table)
    ((earliest,),) = view.sql.rows("SELECT min(id) FROM _snapshot")
    mine = "WHERE rid = ? AND born <= ?"
    lives = view.sql.rows(
        f"SELECT born, died FROM {table.past} {mine}"
        f" UNION ALL SELECT born, {ALIVE} FROM {table.live} {mine} ORDER BY 1",
        [location.rid, view.snapshot] * 2,
    )
    for born, died in lives:
        # The present version is shown by today's model and policy, and each other by that of its own end.
        then = view if died > view.snapshot else view.at(died - 1)
        for row in _rows(then, table.id, [location.rid]).values():
            until = encode_snapshot(died) if died <= view.snapshot else None
            yield snapshot_document(max(born, earliest)) | {"until": until, "row": row}


def table_difference(view: Reading, table: str, since: int) -> Iterator[Document]:
    """The rows that were added, changed or removed between a snapshot and the view's, in order of RID."""
    found, then = view.table(table), view.at(since)
    view.access.require(found, "select")
    earlier = then.model.elements.get(found.id)
    if not found.keeps_history or (isinstance(earlier, Table) and not earlier.keeps_history):
        raise Conflict(f"the history of {found} is not captured at one of the two snapshots")
    for batch in view.sql.batches(*_candidates(then, view, found)):
        rids = [rid for (rid,) in batch]
        old, new = _rows(then, found.id, rids), _rows(view, found.id, rids)
        for rid in rids:
            before, after = old.get(rid), new.get(rid)
            if before != after:
                change = "added" if before is None else "removed" if after is None else "changed"
                yield {"RID": rid, "change": change, "before": before, "after": after}


def _candidates(then: Reading, view: Reading, table: Table) -> tuple[str, list[int]]:
    """Under one model and with no binding, only a row that was written can differ; otherwise any can."""
    live, past = f"SELECT rid FROM {table.live}", f"SELECT rid FROM {table.past}"
    unbound = all(view.access.granted(it, "select") for it in (table, *view.access.readable(table)))
    if then.model_version != view.model_version or not unbound:
        return f"{live} UNION {past} ORDER BY 1", []
    start, end = sorted((then.snapshot, view.snapshot))
    return (
        f"{live} WHERE {BIRTHS} > ? AND {BIRTHS} <= ? UNION"
        f" {past} WHERE {DEATHS} > ? AND (died <= ? OR (born > ? AND born <= ?)) ORDER BY 1",
        [start, end] * 3,
    )


def _rows(view: Reading, id: int, rids: list[str]) -> dict[str, Document]:
    table = view.model.elements.get(id)
    if (
        table is None
        or not view.access.right(table, "enumerate")
        or view.access.right(table, "select") is False
    ):
        return {}
    name = syntax.Name((view.model.schema_of(table).name,), table.name)
    columns = tuple(
        syntax.Projected(None, None, syntax.Name((), it.name)) for it in view.access.readable(table)
    )
    compiled = view.compile(syntax.Query("attribute", syntax.TableStep(None, name), (_BY_RIDS,), columns))
    rows = (
        {
            output.name: to_json(output.type, value)
            for output, value in zip(compiled.outputs, row, strict=True)
        }
        for batch in view.stream(compiled, [rids])
        for row in zip(*batch, strict=True)
    )
    return {row["RID"]: row for row in rows if "RID" in row}
