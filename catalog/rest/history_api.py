"""The resources about time: RID resolution, versions, differences, and ERMrest's history operations."""

from typing import Any

from catalog.errors import Conflict, Forbidden, Invalid, NotFound, excerpt
from catalog.history import amendments
from catalog.history.models import ALIVE
from catalog.history.versions import read_moment, row_versions, snapshot_document, table_difference
from catalog.ids import decode_rid, decode_snapshot, encode_snapshot, snapshot_time
from catalog.model.elements import ROOT
from catalog.model.scalars import decode_json, read_timestamptz
from catalog.query.scanner import unescape
from catalog.reading import Reading
from catalog.rest.data_api import data_etag
from catalog.rest.exchange import Reply, Target, json_reply
from catalog.rest.model_paths import AMENDABLE
from catalog.tabular.output import JSON, json_array


def read_snapshot(text: str) -> int:
    try:
        return decode_snapshot(unescape(text))
    except Invalid as error:
        raise Conflict(error.message, error.hint) from None


def locate(target: Target) -> Reply:
    view, rid, tag = _open(target)
    location = view.locate(unescape(rid))
    if location is None:
        raise NotFound(f"there is no row with the RID {excerpt(rid)}")
    document = {"RID": location.rid, "schema_name": location.schema, "table_name": location.table}
    if location.deleted and location.last_visible:
        for name, snapshot in (("deleted_at", location.deleted), ("last_visible_at", location.last_visible)):
            document[name] = read_timestamptz(snapshot_time(snapshot)).replace("T", " ")
        document["last_visible_snaptime"] = encode_snapshot(location.last_visible)
    return json_reply(document).tagged(tag)


def versions(target: Target) -> Reply:
    view, rid, tag = _open(target)
    return Reply(200, json_array(row_versions(view, unescape(rid))), JSON).tagged(tag)


def difference(target: Target) -> Reply:
    view, table, tag = _open(target)
    if not (since := target.call.option("since")):
        raise Invalid("a difference needs ?since=SNAPSHOT or ?since=DATE")
    return Reply(200, json_array(table_difference(view, table, read_moment(since))), JSON).tagged(tag)


def snapshot_at_date(target: Target) -> Reply:
    view, date, tag = _open(target)
    time = read_moment(unescape(date))
    return json_reply(snapshot_document(view.at(min(time, view.snapshot)).snapshot)).tagged(tag)


def answer(target: Target) -> Reply:
    call = target.call
    _, bounds, *rest = [*target.path.removesuffix("/").split("/"), ""]
    if bounds.count(",") != 1:
        raise Invalid(f"a range of history is written from,until and not {excerpt(bounds)}")
    first, last = bounds.split(",")
    start, until = read_snapshot(first) if first else 0, read_snapshot(last) if last else ALIVE
    api, subject, where = [*rest, "", "", ""][:3]
    if api not in ("", "attribute", *AMENDABLE) or len(rest) > (4 if api == "attribute" else 3):
        raise NotFound(f"there is no resource {excerpt(target.path)}")
    id = decode_rid(unescape(subject)) if subject else ROOT
    call.allow("GET", "PUT" if api in AMENDABLE else "DELETE")
    if call.method == "GET":
        return _range(target, id if api else None, start, until)
    with target.write() as tx:
        tx.access.require(tx.model.root, "owner")
        call.check_preconditions(data_etag(call, tx))
        if api in AMENDABLE:
            amendments.amend(tx, id, AMENDABLE[api], call.document(), start, until)
        elif api:
            amendments.redact(tx, id, start, until, _filter(where) if where else None)
        elif first or not last:
            raise Invalid("truncation takes an upper bound and no lower: history/,SNAPSHOT")
        else:
            amendments.truncate(tx, until)
    return Reply(204).tagged(data_etag(call, tx))


def _open(target: Target) -> tuple[Reading, str, str]:
    target.call.allow("GET")
    api, _, argument = target.path.partition("/")
    if not argument or "/" in argument:
        raise Invalid(f"{api}/ takes exactly one more path segment")
    view = target.read()
    return view, argument, target.call.check_preconditions(data_etag(target.call, view))


def _range(target: Target, id: int | None, start: int, until: int) -> Reply:
    view = target.read()
    if id is not None:
        if not view.access.granted(view.model.root, "owner"):
            raise Forbidden("only the catalog's owners may look into the history of its model")
        lives = amendments.element_versions(view, id)
        start, until = max(start, lives[0][0]), min(until, lives[-1][1])
    first, last, amended = amendments.span(view, start, until)
    document = {
        "snaprange": [encode_snapshot(first), encode_snapshot(last)],
        "amendver": amended and encode_snapshot(amended),
    }
    return json_reply(document).tagged(target.call.check_preconditions(data_etag(target.call, view)))


def _filter(text: str) -> tuple[int, Any]:
    """`column's RID=value`, where the value is JSON or else plain text."""
    column, equals, value = text.partition("=")
    if not equals:
        raise Invalid(f"a redaction's filter is written columnRID=value and not {excerpt(text)}")
    try:
        parsed = decode_json(unescape(value))
    except ValueError:
        parsed = unescape(value)
    # A number keeps its spelling, since it may be a RID such as 1E2.
    return decode_rid(unescape(column)), unescape(value) if isinstance(parsed, float) else parsed
