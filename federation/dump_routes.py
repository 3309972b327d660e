"""`/dump/`: the dump's folder, as any web server would serve it, once it has caught up with the database."""

import asyncio
import hashlib
from pathlib import Path

from aiohttp import web

from accession.errors import NotFound
from federation.node import Node
from federation.requests import NODE, local_path
from harvest.dump import exports
from harvest.dump.checkpoints import LOG_ID
from harvest.dump.index import INDEX_NAME
from harvest.spares import spare_segment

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
    try:
        content = await asyncio.to_thread(_read_index, request.app[NODE], request.match_info["part"])
    except FileNotFoundError:
        raise NotFound("there is no such dump") from None
    tag = hashlib.sha256(content).hexdigest()[:32]
    headers = {"ETag": f'"{tag}"', "Cache-Control": "no-cache"}
    if any(it.value == tag for it in request.if_none_match or ()):
        return web.Response(status=304, headers=headers)
    return web.Response(body=content, headers=headers, content_type="application/json")


@routes.get(f"/dump/{_PART}{{name:(?:segments/)?[0-9a-z][0-9a-z.-]*}}")
async def get_file(request: web.Request) -> web.StreamResponse:
    name = request.match_info["name"]
    if (content_type := _TYPES.get(name.rpartition(".")[2])) is None or len(name) > 200:
        raise _no_file()
    found = await asyncio.to_thread(_find_file, request.app[NODE], request.match_info["part"], name)
    caching = "max-age=3600" if name.startswith("segments/") else "no-cache"
    headers = {"Content-Type": content_type, "Cache-Control": caching}
    if isinstance(found, bytes):
        return web.Response(body=found, headers=headers)
    return web.FileResponse(found, headers=headers)


def _read_index(node: Node, part: str) -> bytes:
    _follow(node)
    return (node.publisher.folder / part / INDEX_NAME).read_bytes()


def _find_file(node: Node, part: str, name: str) -> Path | bytes:
    is_shared = _follow(node)
    if is_shared and not part and name in exports.NAMES:
        with node.holdings.read() as view:
            are_cheap = exports.are_cheap(view)
        if are_cheap:  # large ones follow in the background
            node.publisher.refresh_exports(always=True)
    if (path := node.publisher.folder / part / name).is_file():
        return path
    if is_shared and path.parent.is_dir():
        with node.holdings.read() as view:
            if spare := spare_segment(view, name):
                return spare
    raise _no_file()


def _follow(node: Node) -> bool:
    """Whether other folders publish too."""
    if is_shared := bool(node.depot.is_shared):
        node.publisher.follow()
    return is_shared


def _no_file() -> NotFound:
    return NotFound("the dump has no such file")
