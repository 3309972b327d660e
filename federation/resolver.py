"""`/id`: from any ID to the record's page or data, by what the caller accepts."""

import asyncio
from urllib.parse import quote

from aiohttp import web

import formats
from federation.node import HOLDINGS
from federation.requests import NODE, caller, local_path, preferred_type

routes = web.RouteTableDef()


@routes.get("/id/{id:.+}")
async def resolve(request: web.Request) -> web.Response:
    id = request.match_info["id"].removeprefix(f"{HOLDINGS}/")
    record = await asyncio.to_thread(request.app[NODE].repository.find, await caller(request), id)
    target = quote(record.pinned_id if record.pinned else record.live_id)
    paths = {"text/html": f"/records/{target}", "application/json": f"/api/records/{target}"}
    for name, output in formats.OUTPUTS.items():
        paths.setdefault(output.media_type, f"/api/records/{target}?format={name}")
    paths["application/x-tar"] = f"/api/records/{target}/ado"
    raise web.HTTPSeeOther(
        local_path(request, paths[preferred_type(request, list(paths))]), headers={"Vary": "Accept"}
    )
