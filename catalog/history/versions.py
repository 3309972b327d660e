"""A row's versions, and the difference of a table between two snapshots.

History only says where to look. Rows are read by ordinary queries at snapshots, so policy applies.
"""

from collections.abc import Iterator
from typing import Any

from catalog.errors import NotFound, excerpt
from catalog.history.models import ALIVE
from catalog.ids import encode_snapshot, snapshot_time
from catalog.model.elements import Table
from catalog.model.scalars import read_timestamptz
from catalog.model.values import to_json
from catalog.query import syntax
from catalog.reading import Reading

Document = dict[str, Any]

_BY_RIDS = syntax.Predicate(syntax.Name((), "RID"), "=", syntax.Slot(0), "any")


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
        for row in _rows(view.at(max(born, earliest)), table.id, [location.rid]).values():
            until = encode_snapshot(died) if died <= view.snapshot else None
            yield snapshot_document(max(born, earliest)) | {"until": until, "row": row}


def table_difference(view: Reading, table: str, since: int) -> Iterator[Document]:
    """The rows that were added, changed or removed between a snapshot and the view's, in order of RID."""
    found, then = view.table(table), view.at(since)
    view.access.require(found, "select")
    alive, values = "TRUE", []
    if then.model_version == view.model_version and view.access.granted(found, "select"):
        # Under one model only a row that was written can differ; otherwise any can.
        alive, values = "born > ? AND born <= ?", sorted((then.snapshot, view.snapshot))
    ended = alive.replace("born", "died")
    candidates = (
        f"SELECT rid FROM {found.live} WHERE {alive} UNION"
        f" SELECT rid FROM {found.past} WHERE {alive} OR {ended} ORDER BY 1"
    )
    for batch in view.sql.batches(candidates, values * 3):
        rids = [rid for (rid,) in batch]
        old, new = _rows(then, found.id, rids), _rows(view, found.id, rids)
        for rid in rids:
            before, after = old.get(rid), new.get(rid)
            if before != after:
                change = "added" if before is None else "removed" if after is None else "changed"
                yield {"RID": rid, "change": change, "before": before, "after": after}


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
