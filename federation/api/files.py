"""Data over the API: a version's ADO, and single files out of it."""

import asyncio
from urllib.parse import quote

import msgspec
from aiohttp import web

from accession.holdings.records import Record
from accession.state import Access
from federation.api.routing import Call, Routes
from federation.ranges import RANGES, TAR, Download, ado_download, member_download, send, starts_a_download
from federation.retrievals.log import NOTICE, note_download

_REPLIES = {302: "The origin has it", **RANGES}

route = Routes("files")


class FileQuery(msgspec.Struct):
    copy: bool = False  # set by another node, which reports its readers itself


@route(
    "GET /api/records/{id:.+?}/files/{path:.+}",
    f"One file of a version. {NOTICE}",
    media=["application/octet-stream"],
    errors=[403, 409, 410],
    other_replies=_REPLIES,
)
async def get_file(call: Call, id: str, path: str) -> web.StreamResponse:
    return await send(call.request, await asyncio.to_thread(_download, call, id, path, by_node=False))


@route(
    "GET /api/records/{id:.+}/ado",
    f"A version's ADO. {NOTICE}",
    media=[TAR],
    errors=[403, 409, 410],
    other_replies=_REPLIES,
)
async def get_ado(call: Call, id: str, query: FileQuery) -> web.StreamResponse:
    by_node = query.copy and call.signed_in_as is None
    return await send(call.request, await asyncio.to_thread(_download, call, id, None, by_node=by_node))


def _download(call: Call, id: str, path: str | None, *, by_node: bool) -> Download:
    record = call.node.repository.find(call.client, id)
    place = call.node.repository.locate_ado(call.client, record)
    if isinstance(place, str):
        raise web.HTTPFound(f"{place.removesuffix('/ado')}/files/{quote(path)}" if path else place)
    assert record.version.ado
    found = (
        member_download(place, record.metadata, path)
        if path
        else ado_download(place, record.version.ado.sha256)
    )
    if starts_a_download(call.request):
        note_download(call.node, record, call.signed_in_as, counted=not by_node)
    else:
        note_glimpse(call, record)
    return found._replace(state=record.status.value)


def note_glimpse(call: Call, record: Record) -> None:
    """A range or a preview is no copy, but the audit trail has every look at closed files."""
    if call.request.method == "GET" and record.state.access is not Access.PUBLIC:
        note_download(call.node, record, call.signed_in_as, counted=False)
