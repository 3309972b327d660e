"""The data resources: entity, attribute, attributegroup and aggregate, in each of their formats."""

import re
import tempfile
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any
from urllib.parse import quote

from catalog.changes import Change
from catalog.editing.enrolment import enrol
from catalog.errors import Conflict, Invalid, UnsupportedType, excerpt
from catalog.model.elements import Column, Table
from catalog.model.types import TYPES
from catalog.query import syntax
from catalog.query.compiler import Columns
from catalog.query.parser import parse
from catalog.query.patterns import check_pattern
from catalog.query.scanner import unescape
from catalog.reading import Reading
from catalog.rest.exchange import Call, Reply, Target
from catalog.tabular.batch import Batch
from catalog.tabular.csv_input import read_csv
from catalog.tabular.json_input import read_json_rows
from catalog.tabular.output import CSV, JSON, JSON_LINES, Fields, render
from catalog.tabular.text import open_text

_SUFFIXES = {JSON: "json", CSV: "csv", JSON_LINES: "json"}
_SHORT_NAMES = {"json": JSON, "csv": CSV}
_WRITES = {"entity": ("POST", "PUT", "DELETE"), "attribute": ("DELETE",), "attributegroup": ("PUT",)}
_CHUNK = 1024**2


def answer(target: Target) -> Reply:
    call, parsed = target.call, parse(target.path)
    query, literals = parsed.query, parsed.values()
    call.allow("GET", *_WRITES.get(query.api, ()))
    if call.method != "GET":
        return _write(target, query, literals)
    limit = _limit(call)
    if query.before and not query.after and limit is None:
        raise Invalid("@before needs ?limit=N or @after")
    view = target.read()
    compiled = view.compile(query, limited=limit is not None)
    tag = call.check_preconditions(data_etag(call, view))
    batches = view.stream(compiled, literals, limit)
    call.resources.callback(batches.close)
    return _table(call, [(it.name, it.type) for it in compiled.outputs], batches).tagged(tag)


def text_facet(target: Target) -> Reply:
    """The distinct texts that match a pattern, in every text column that the client may read."""
    call, pattern = target.call, unescape(target.path.partition("/")[2])
    call.allow("GET")
    check_pattern(pattern)
    view = target.read()

    def matches(table: Table, column: Column) -> Iterator[Columns]:
        schema, name = view.model.schema_of(table).name, syntax.Name((), column.name)
        root = syntax.TableStep(None, syntax.Name((schema,), table.name))
        steps = (syntax.Predicate(name, "ciregexp", syntax.Slot(0)),)
        query = syntax.Query("attributegroup", root, steps, (syntax.Projected(None, None, name),))
        for (values,) in view.stream(view.compile(query), [pattern]):
            yield [[it] * len(values) for it in (schema, table.name, column.name)] + [values]

    batches = (
        batch
        for table in view.model.every(Table)
        for column in view.access.readable(table)
        if column.type.family == "text" and not column.is_system
        for batch in matches(table, column)
    )
    return _table(call, [(name, TYPES["text"]) for name in ("schema", "table", "column", "value")], batches)


def data_etag(call: Call, view: Reading) -> str:
    """A snapshot's tag follows the head too, since today's policy has a say in what it shows."""
    return call.etag(_media_type(call, JSON), view.head.snapshot, view.head.amended)


def _write(target: Target, query: syntax.Query, literals: list[Any]) -> Reply:
    call = target.call
    if call.method != "DELETE" and query.steps:
        raise Invalid(f"a {call.method} goes to a table, with no filter or link")
    with target.write(timed=True) as tx:
        call.check_preconditions(data_etag(call, tx))
        with tx.changing_rows() as (rows, guard):
            change = Change(tx, rows, guard, query)
            enrol(tx.model, rows, call.client)
            if call.method == "DELETE":
                (change.delete if query.api == "entity" else change.reset)(literals)
                reply = Reply(204)
            else:
                fields = [(name, column.type) for name, column in change.fields]
                reply = _table(call, fields, _apply(call, change, query.api), call.media_type)
                reply.body = _held(call, reply.body)
    return reply.tagged(data_etag(call, tx))


def _apply(call: Call, change: Change, api: str) -> Iterator[Columns]:
    batches = _input(call, [name for name, _ in change.fields])
    if call.method == "PUT":
        return change.upsert(batches) if api == "entity" else change.update(batches)
    on_conflict = call.option("onconflict") or "abort"
    if on_conflict not in ("abort", "skip"):
        raise Invalid(f"onconflict must be abort or skip, not {excerpt(on_conflict)}")
    defaults, nondefaults = ([*filter(None, call.options(name))] for name in ("defaults", "nondefaults"))
    return change.insert(batches, defaults, nondefaults, skip_conflicts=on_conflict == "skip")


def _held(call: Call, chunks: bytes | Iterator[bytes]) -> Iterator[bytes]:
    """Carry the change out to its end. Its reply waits, on disk if it is long, until after the commit."""
    assert not isinstance(chunks, bytes)
    held = call.resources.enter_context(tempfile.SpooledTemporaryFile(_CHUNK))  # noqa: SIM115
    for chunk in chunks:
        held.write(chunk)
    held.seek(0)
    return iter(partial(held.read, _CHUNK), b"")


def _input(call: Call, names: list[str]) -> Iterator[Batch]:
    media_type = call.media_type if "Content-Type" in call.headers else JSON
    if media_type not in _SUFFIXES:
        raise UnsupportedType(
            f"rows cannot be read from {excerpt(media_type)}", f"Send {', '.join(_SUFFIXES)}."
        )
    with open_text(call.body, call.charset) as text:
        yield from (
            read_csv(text, names) if media_type == CSV else read_json_rows(text, array=media_type == JSON)
        )


def _table(call: Call, fields: Fields, batches: Iterator[Columns], default: str = JSON) -> Reply:
    media_type = _media_type(call, default if default in _SUFFIXES else JSON)
    reply = Reply(
        200, render(media_type, fields, batches, json_arrays=call.option("arrays") == "json"), media_type
    )
    if name := call.option("download"):
        filename = f"{quote(name, safe='', errors='replace')}.{_SUFFIXES[media_type]}"
        reply.headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{filename}"
    return reply


def _limit(call: Call) -> int | None:
    text = call.option("limit")
    if text is None or text.lower() == "none":
        return None
    if not re.fullmatch(r"-?[0-9]{1,30}", text):
        raise Invalid(f"limit must be a whole number or none, not {excerpt(text)}")
    if int(text) < 0:
        raise Conflict("limit cannot be negative")
    return int(text)


def _media_type(call: Call, default: str) -> str:
    asked = call.option("accept") or ""
    asked = _SHORT_NAMES.get(asked, asked)
    return asked if asked in _SUFFIXES else _preferred(call.headers.get("Accept", "")) or default


@lru_cache(maxsize=64)
def _preferred(accept: str) -> str | None:
    """The offered type that an Accept header names with the highest weight. Wildcards name none."""
    best, best_weight = None, 0.0
    for item in accept.lower().split(","):
        stated = re.search(r";\s*q=([01](?:\.\d*)?)", item)
        name, weight = item.partition(";")[0].strip(), float(stated[1]) if stated else 1.0
        if name in _SUFFIXES and weight > best_weight:
            best, best_weight = name, weight
    return best
