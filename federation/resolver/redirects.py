"""`/id`: from any ID to a page or to data, by what the caller accepts."""

import asyncio
from urllib.parse import quote

from aiohttp import hdrs, web

import formats
from accession.holdings import model
from accession.holdings.records import Record
from catalog.tabular.output import CSV, JSON, JSON_LINES
from federation.requests import NODE, caller, local_path, preferred_type
from federation.resolver.resolution import resolve, row_of
from federation.resolver.rows import Row
from federation.resolver.settings import HOLDINGS

routes = web.RouteTableDef()

_URI_LIST = "text/uri-list"


@routes.get("/id/{id:.+}")
async def redirect(request: web.Request) -> web.Response:
    node = request.app[NODE]
    found = await asyncio.to_thread(resolve, node, await caller(request), request.match_info["id"])
    paths = paths_to(found)
    path = paths[preferred_type(request, list(paths))]
    return web.Response(
        status=303,
        headers={hdrs.LOCATION: local_path(request, path), hdrs.VARY: "Accept"},
        text=f"{node.settings.url}{path}\r\n",
        content_type=preferred_type(request, ["text/plain", _URI_LIST]),
    )


def paths_to(found: Record | Row) -> dict[str, str]:
    """For each media type the path that gives it, the page first."""
    if isinstance(found, Row) and (found.catalog, found.table_path) == (HOLDINGS, model.COLLECTION):
        cited = found.id.partition("/")[2]
        return (
            {"text/html": f"/collections/{cited}"} | _data_paths(found) | {JSON: f"/api/collections/{cited}"}
        )
    if isinstance(found, Row):
        return {"text/html": found.page_path} | _data_paths(found)
    target = quote(found.pinned_id if found.pinned else found.live_id)
    paths = {"text/html": f"/records/{target}", JSON: f"/api/records/{target}"}
    for name, output in formats.OUTPUTS.items():
        paths.setdefault(output.media_type, f"/api/records/{target}?format={name}")
    paths["application/x-tar"] = f"/api/records/{target}/ado"
    for media_type, path in _data_paths(row_of(found)).items():
        paths.setdefault(media_type, path)
    return paths


def _data_paths(row: Row) -> dict[str, str]:
    """The format is in the URL, since not every client repeats its Accept after a redirect."""
    names = {JSON: "json", CSV: "csv", JSON_LINES: quote(JSON_LINES, safe="")}
    return {media_type: f"{row.data_path}?accept={name}" for media_type, name in names.items()}
