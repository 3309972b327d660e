"""Reading over the API: the node, search, records, citations and ADOs."""

import asyncio

from aiohttp import web

import formats
from accession.errors import Invalid
from accession.holdings.search import DEFAULT_LIMIT
from federation import renderings
from federation.requests import NODE, caller, json_reply, requested_record

routes = web.RouteTableDef()


@routes.get("/api")
@routes.get("/api/")
async def describe_node(request: web.Request) -> web.Response:
    return json_reply(request.app[NODE].describe() | {"caller": (await caller(request)).id})


@routes.get("/api/search")
async def search(request: web.Request) -> web.Response:
    try:
        limit = int(request.query.get("limit") or DEFAULT_LIMIT)
    except ValueError:
        raise Invalid("the limit must be a whole number") from None
    repository, query = request.app[NODE].repository, request.query.get("q", "")
    return json_reply(await asyncio.to_thread(repository.search, await caller(request), query, limit))


@routes.get("/api/records/{id:.+}/ado")
async def get_ado(request: web.Request) -> web.StreamResponse:
    record = await requested_record(request)
    place = request.app[NODE].repository.locate_ado(await caller(request), record)
    if isinstance(place, str):
        raise web.HTTPFound(place)
    headers = {
        "Content-Type": "application/x-tar",
        "Content-Disposition": f'attachment; filename="{place.name}"',
    }
    return web.FileResponse(place, headers=headers)


@routes.get("/api/records/{id:.+}/citation")
async def get_citation(request: web.Request) -> web.Response:
    record, style = await requested_record(request), request.query.get("style", "apa")
    return json_reply(await asyncio.to_thread(renderings.cite, record, style, request.app[NODE].settings.url))


@routes.get("/api/records/{id:.+}")
async def get_record(request: web.Request) -> web.Response:
    record, format = await requested_record(request), request.query.get("format", "json")
    if format == "json":
        return json_reply(await asyncio.to_thread(record.to_json))
    body = await asyncio.to_thread(renderings.render, record, format, request.app[NODE].settings.url)
    return web.Response(body=body, content_type=formats.OUTPUTS[format].media_type, charset="utf-8")
