"""The stylesheet, script and icon. An address names its content, so browsers keep it for good."""

import hashlib
from functools import cache
from importlib.resources import files

from aiohttp import web

_TYPES = {"site.css": "text/css", "site.js": "text/javascript", "icon.svg": "image/svg+xml"}

routes = web.RouteTableDef()


@routes.get("/static/{name}")
async def asset(request: web.Request) -> web.Response:
    if (name := request.match_info["name"]) not in _TYPES:
        raise web.HTTPNotFound
    headers = {"Cache-Control": "public, max-age=31536000, immutable"}
    return web.Response(body=_content(name), content_type=_TYPES[name], charset="utf-8", headers=headers)


@cache
def path_of(name: str) -> str:
    return f"/static/{name}?{hashlib.sha256(_content(name)).hexdigest()[:10]}"


@cache
def _content(name: str) -> bytes:
    return files("federation.web").joinpath("static", name).read_bytes()
