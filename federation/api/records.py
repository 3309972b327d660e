"""Reading over the API: records, citations and ADOs."""

from typing import Annotated, Any

import msgspec
from aiohttp import web

import formats
from federation import renderings
from federation.api.documents import Citation, RecordDocument
from federation.api.routing import Call, Routes, one_of
from formats.citation import STYLES

RANGES = {206: "The range asked for", 304: "Not modified", 416: "The file has no such range"}

route = Routes("records")


class CitationQuery(msgspec.Struct):
    style: Annotated[str, one_of(STYLES)] = "apa"


class RecordQuery(msgspec.Struct):
    format: Annotated[str, one_of(formats.OUTPUTS)] = "json"


@route(
    "GET /api/records/{id:.+}/ado",
    "A version's ADO",
    media=["application/x-tar"],
    errors=[403, 409],
    other_replies={302: "The origin has it", **RANGES},
)
def get_ado(call: Call, id: str) -> web.StreamResponse:
    repository = call.node.repository
    place = repository.locate_ado(call.client, repository.find(call.client, id))
    if isinstance(place, str):
        raise web.HTTPFound(place)
    headers = {
        "Content-Type": "application/x-tar",
        "Content-Disposition": f'attachment; filename="{place.name}"',
    }
    return web.FileResponse(place, headers=headers)


@route("GET /api/records/{id:.+}/citation", "A citation of a version", reply=Citation, errors=[409])
def get_citation(call: Call, id: str, query: CitationQuery) -> dict[str, str]:
    return renderings.cite(call.node.repository.find(call.client, id), query.style, call.node.settings)


@route(
    "GET /api/records/{id:.+}",
    "A record, or its metadata in a format",
    reply=RecordDocument,
    media=[it.media_type for it in formats.OUTPUTS.values()],
    errors=[409],
)
def get_record(call: Call, id: str, query: RecordQuery) -> dict[str, Any] | web.Response:
    record = call.node.repository.find(call.client, id)
    if query.format == "json":
        return record.to_json()
    body = renderings.render(record, query.format, call.node.settings.url)
    return web.Response(body=body, content_type=formats.OUTPUTS[query.format].media_type, charset="utf-8")
