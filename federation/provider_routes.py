"""`/oai` and `/dcat.*`: the node as a source for other harvesters."""

import asyncio
from urllib.parse import parse_qsl

from aiohttp import web

import formats
from federation.api.bodies import small_body
from federation.node import Node
from federation.requests import NODE
from formats.bkm import payload
from harvest.providers.dcat import SYNTAXES, dcat_page
from harvest.providers.oai import OaiProvider

routes = web.RouteTableDef()


@routes.get("/oai")
@routes.post("/oai")
async def oai(request: web.Request) -> web.Response:
    query = request.rel_url.raw_query_string
    if request.method == "POST":
        query = (await small_body(request)).decode(errors="replace") or query
    body = await asyncio.to_thread(_answer_oai, request.app[NODE], parse_qsl(query, keep_blank_values=True))
    return web.Response(body=body, content_type="text/xml", charset="utf-8")


@routes.get("/oai/bkm.xsd")
async def bkm_schema(_request: web.Request) -> web.Response:
    return web.Response(body=payload.schema(), content_type="text/xml", charset="utf-8")


@routes.get(f"/dcat.{{suffix:{'|'.join(SYNTAXES)}}}")
async def dcat(request: web.Request) -> web.Response:
    node, suffix = request.app[NODE], request.match_info["suffix"]
    body = await asyncio.to_thread(dcat_page, node.holdings, node.settings.url, suffix, request.query)
    return web.Response(body=body, content_type=formats.OUTPUTS[SYNTAXES[suffix]].media_type, charset="utf-8")


def _answer_oai(node: Node, arguments: list[tuple[str, str]]) -> bytes:
    settings = node.settings
    return OaiProvider(node.holdings, settings.url, settings.name, settings.contact).answer(arguments)
