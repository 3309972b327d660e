"""The pages that a citation or a node's address leads a browser to."""

import asyncio
from typing import Any

import jinja2
from aiohttp import web

from accession.search.request import Search
from federation import renderings
from federation.requests import NODE, caller, local_path, requested_record

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'"
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("federation.web"), autoescape=True, undefined=jinja2.StrictUndefined
)

routes = web.RouteTableDef()


@routes.get("/")
@routes.get("/search")
async def search_page(request: web.Request) -> web.Response:
    query = request.query.get("q", "")
    found = await asyncio.to_thread(
        request.app[NODE].repository.finder.search, await caller(request), Search(q=query)
    )
    return page(request, "search.html", query=query, found=found)


@routes.get("/records/{id:.+}")
async def record_page(request: web.Request) -> web.Response:
    record = await requested_record(request)
    citation = renderings.cite(record, "apa", request.app[NODE].settings)
    return await asyncio.to_thread(
        page, request, "record.html", record=record.to_json(), citation=citation, id=record.pinned_id
    )


def page(request: web.Request, template: str, status: int = 200, **values: Any) -> web.Response:
    text = _TEMPLATES.get_template(template).render(
        node=request.app[NODE].settings.name, root=local_path(request, ""), **values
    )
    return web.Response(
        text=text, status=status, content_type="text/html", headers={"Content-Security-Policy": _POLICY}
    )
