"""`/browse/CATALOG[@SNAPSHOT]/SCHEMA:TABLE/RID`: one row, read-only, where the resolver sends a browser."""

import asyncio
from typing import Any

from aiohttp import web

from accession.errors import NotFound
from catalog import Client
from catalog.history.versions import snapshot_document
from catalog.ids import decode_snapshot
from catalog.model.values import to_text
from catalog.query.parser import parse
from catalog.query.scanner import unescape
from federation.node import Node
from federation.requests import NODE, caller
from federation.resolver.rows import Row, find_row
from federation.resolver.settings import Probe, Target
from federation.web.pages import page

routes = web.RouteTableDef()


@routes.get("/browse/{catalog:[^/]+}/{table:[^/]+}/{rid:[^/]+}")
async def row_page(request: web.Request) -> web.Response:
    values = await asyncio.to_thread(
        _read, request.app[NODE], await caller(request), request.rel_url.raw_path
    )
    return page(request, "row.html", **values)


def _read(node: Node, client: Client, raw_path: str) -> dict[str, Any]:
    """The RID alone decides, so a link outlives the renaming of its table and the deletion of its row."""
    place, _, rid = raw_path.split("/")[-3:]
    catalog, _, snapshot = place.partition("@")
    probe = Probe(unescape(catalog), unescape(rid), unescape(snapshot))
    row = find_row(node.catalogs, client, Target(), probe, node.settings.query_seconds)
    fields = _fields(node, client, row) if row else None
    if not row or not fields:
        raise NotFound(f"catalog {probe.catalog[:100]!r} has no row {probe.key[:100]!r}")
    prefix = node.settings.resolver.curie_prefix
    return {
        "row": row,
        "fields": fields,
        "time": row.snapshot and snapshot_document(decode_snapshot(row.snapshot))["time"],
        "deleted": bool(row.snapshot) and not snapshot,
        "cite_as": (f"{prefix}:" if prefix else f"{node.settings.url}/id/") + row.id,
    }


def _fields(node: Node, client: Client, row: Row) -> dict[str, str | None]:
    at = decode_snapshot(row.snapshot) if row.snapshot else None
    with node.catalogs.get(row.catalog).read(client, at) as view:
        parsed = parse(row.query)
        compiled = view.compile(parsed.query)
        return {
            output.name: None if values[0] is None else to_text(output.type, values[0])
            for batch in view.stream(compiled, parsed.values())
            for output, values in zip(compiled.outputs, batch, strict=True)
        }
