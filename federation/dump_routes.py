"""`/dump/`: the dump's folder, as any web server would serve it."""

import asyncio
import hashlib

from aiohttp import web

from accession.errors import NotFound
from federation.requests import NODE, local_path
from harvest.dump.checkpoints import LOG_ID
from harvest.dump.index import INDEX_NAME

_PART = f"{{part:(?:parts/{LOG_ID}/)?}}"
_TYPES = {
    "gz": "application/gzip",
    "bkm": "text/plain; charset=utf-8",
    "ttl": "text/turtle; charset=utf-8",
    "sqlite": "application/vnd.sqlite3",
    "json": "application/json",
}

routes = web.RouteTableDef()


@routes.get("/dump")
async def add_slash(request: web.Request) -> web.Response:
    raise web.HTTPPermanentRedirect(local_path(request, "/dump/"))


@routes.get(f"/dump/{_PART}")
@routes.get(f"/dump/{_PART}{INDEX_NAME}")
async def get_index(request: web.Request) -> web.Response:
    path = request.app[NODE].publisher.folder / request.match_info["part"] / INDEX_NAME
    try:
        content = await asyncio.to_thread(path.read_bytes)
    except FileNotFoundError:
        raise NotFound("there is no such dump") from None
    tag = hashlib.sha256(content).hexdigest()[:32]
    headers = {"ETag": f'"{tag}"', "Cache-Control": "no-cache"}
    if any(it.value == tag for it in request.if_none_match or ()):
        return web.Response(status=304, headers=headers)
    return web.Response(body=content, headers=headers, content_type="application/json")


@routes.get(f"/dump/{_PART}{{name:(?:segments/)?[0-9a-z][0-9a-z.-]*}}")
async def get_file(request: web.Request) -> web.FileResponse:
    name = request.match_info["name"]
    path = request.app[NODE].publisher.folder / request.match_info["part"] / name
    content_type = _TYPES.get(name.rpartition(".")[2])
    if content_type is None or len(name) > 200 or not path.is_file():
        raise NotFound("the dump has no such file")
    caching = "max-age=3600" if name.startswith("segments/") else "no-cache"
    return web.FileResponse(path, headers={"Content-Type": content_type, "Cache-Control": caching})
