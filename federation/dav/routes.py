"""`/dav/`: reads a request's headers and hands it to its method."""

import asyncio

from aiohttp import web

from accession.errors import Invalid, Unauthenticated
from federation.api.bodies import small_body
from federation.api.routing import Call
from federation.dav import locking, properties, reading, writing
from federation.dav.addresses import Address, address_of, nearest_names, read_url
from federation.dav.conditions import Conditions, conditions_of
from federation.dav.credentials import Doorkeeper
from federation.dav.documents import ALLOW, MULTISTATUS, xml_reply
from federation.dav.editor import editing
from federation.dav.errors import NotAllowed, UnwantedBody
from federation.dav.transfers import Transfer
from federation.requests import NODE, refuse_other_sites

MAX_BODY_BYTES = 256 << 10

_DOORKEEPER = web.AppKey("doorkeeper", Doorkeeper)
_READING = ("OPTIONS", "GET", "HEAD", "PROPFIND")


def mount(app: web.Application) -> None:
    app[_DOORKEEPER] = Doorkeeper()
    app.router.add_route("*", "/dav", _answer)
    app.router.add_route("*", r"/dav/{path:[\s\S]*}", _answer)


def is_webdav(request: web.Request) -> bool:
    return f"{request.path}/".startswith("/dav/")


async def _answer(request: web.Request) -> web.StreamResponse:
    if request.method not in ALLOW.split(", "):
        raise NotAllowed(f"WebDAV has no use for {request.method}")
    call = Call(request, request.app[NODE], await request.app[_DOORKEEPER].account_of(request))
    address = await _address(call)
    if call.signed_in_as is None and (address.signed_in or request.method not in _READING):
        raise Unauthenticated("this needs an account", "give your mail address, and a token or your password")
    if request.method == "OPTIONS":
        return web.Response(headers={"DAV": "1, 2", "Allow": ALLOW, "MS-Author-Via": "DAV"})
    if request.method == "PROPFIND":
        question = properties.read_question(await small_body(request, MAX_BODY_BYTES))
        return await reading.propfind(call, address, question, _depth(request, "0", "1"))
    if request.method in _READING:
        return await reading.get(call, address)
    refuse_other_sites(request)  # a browser remembers Basic credentials too
    conditions = conditions_of(request, address)
    if request.method == "PUT":
        return await writing.put(call, address.names, conditions)
    body = await small_body(request, MAX_BODY_BYTES)
    return await asyncio.to_thread(_change, call, address, conditions, body)


async def _address(call: Call) -> Address:
    try:
        return address_of(call.request)
    except Invalid:
        if call.signed_in_as and call.request.method in ("PUT", "MKCOL"):
            refuse_other_sites(call.request)
            await asyncio.to_thread(writing.note_missing, call, nearest_names(call.request))
        raise


def _change(call: Call, address: Address, conditions: Conditions, body: bytes) -> web.Response:
    request = call.request
    match request.method:
        case "PROPPATCH":
            changes = properties.read_patch(body)
            with editing(call, conditions) as editor:
                outcome = properties.patch(editor, address, changes)
            return xml_reply(outcome.join(MULTISTATUS), 207)
        case "LOCK":
            return locking.lock(call, address, conditions, body, deep=_depth(request, "0") != "0")
        case "UNLOCK":
            locking.unlock(call, address, conditions)
            return web.Response(status=204)
        case "MKCOL" if body:
            raise UnwantedBody("MKCOL takes no body")
        case "MKCOL":
            return writing.make_folder(call, address.names, conditions)
        case "DELETE":
            return writing.delete(call, address.names, conditions)
    return writing.copy_or_move(call, _transfer(request, address), conditions)


def _transfer(request: web.Request, address: Address) -> Transfer:
    overwrite, move = request.headers.get("Overwrite", "T").upper(), request.method == "MOVE"
    if "Destination" not in request.headers or overwrite not in ("T", "F"):
        raise Invalid(f"{request.method} needs the header Destination, and T or F in any Overwrite")
    target = read_url(request, request.headers["Destination"]).names
    return Transfer(address.names, target, move, move or _depth(request, "0") != "0", overwrite == "T")


def _depth(request: web.Request, *finite: str) -> str:
    if (depth := request.headers.get("Depth", "infinity").lower()) not in (*finite, "infinity"):
        raise Invalid(f"the Depth of {request.method} is {', '.join(finite)} or infinity")
    return depth
