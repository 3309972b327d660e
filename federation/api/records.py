"""Reading over the API: records and citations."""

from typing import Annotated, Any

import msgspec
from aiohttp import web

import formats
from accession.repository import Unreviewed
from federation import renderings
from federation.api.documents import Citation, RecordDocument
from federation.api.routing import Call, Routes, one_of
from federation.requests import local_path
from formats.citation import STYLES

route = Routes("records")


class CitationQuery(msgspec.Struct):
    style: Annotated[str, one_of(STYLES)] = "apa"


class RecordQuery(msgspec.Struct):
    format: Annotated[str, one_of(formats.OUTPUTS)] = "json"


@route("GET /api/records/{id:.+}/citation", "A citation of a version", reply=Citation, errors=[409, 410])
def get_citation(call: Call, id: str, query: CitationQuery) -> dict[str, str]:
    return renderings.cite(call.node.repository.find(call.client, id), query.style, call.node.settings)


@route(
    "GET /api/records/{id:.+}",
    "A record, or its metadata in a format",
    reply=RecordDocument,
    media=[it.media_type for it in formats.OUTPUTS.values()],
    errors=[409, 410],
    other_replies={303: "It awaits review, or was rejected"},
)
def get_record(call: Call, id: str, query: RecordQuery) -> dict[str, Any] | web.Response:
    try:
        record = call.node.repository.find(call.client, id)
    except Unreviewed as error:
        raise web.HTTPSeeOther(local_path(call.request, f"/api/reviews/{error.case.id}")) from None
    if query.format == "json":
        return record.to_json()
    body = renderings.render(record, query.format, call.node.settings.url)
    return web.Response(body=body, content_type=formats.OUTPUTS[query.format].media_type, charset="utf-8")
