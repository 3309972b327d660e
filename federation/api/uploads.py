"""`/api/uploads`: tus 1.0.0, with the extensions creation, expiration and termination."""

import asyncio
import base64
import re
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from email.utils import formatdate

import msgspec
from aiohttp import web

from accession.errors import Conflict, Invalid, NotFound, TooLarge
from accession.state import format_time, time_at
from federation.api.bodies import body_chunks
from federation.api.routing import Call, Header, Routes
from federation.requests import local_path
from federation.uploads import Busy, Claim, Upload

VERSION = "1.0.0"
CONTENT_TYPE = "application/offset+octet-stream"
SILENCE_SECONDS = 30
LOCK_WAIT_SECONDS = 2
SAVE_EVERY_BYTES = 64 << 20
MAX_METADATA_CHARACTERS = 4_000

_NUMBER = "[0-9]{1,18}"
_RESUMABLE = Header("Tus-Resumable", "The protocol's version", re.escape(VERSION))
_LENGTH = Header("Upload-Length", "The bundle's size in bytes", _NUMBER)
_OFFSET = Header("Upload-Offset", "The number of bytes that the node has", _NUMBER)
_OVERRIDE = Header("X-HTTP-Method-Override", "The method that is meant", "(PATCH|DELETE)")
_METADATA = Header("Upload-Metadata", "Keys with Base64 values, kept for the client")

route = Routes("uploads")


class UploadState(msgspec.Struct):
    id: str
    length: int
    offset: int
    expires: str
    metadata: dict[str, str]


@route("OPTIONS /api/uploads", "The version, extensions and size limit of tus", status=204)
async def describe_uploads(call: Call) -> web.Response:
    headers = {
        "Tus-Extension": "creation,expiration,termination",
        "Tus-Max-Size": str(call.node.uploads.max_bytes),
    }
    return web.Response(status=204, headers=headers)


@route("GET /api/uploads", "The caller's unfinished uploads", signed_in=True)
def list_uploads(call: Call) -> list[UploadState]:
    return [
        UploadState(
            it.id,
            it.length,
            it.received,
            format_time(time_at(it.expires)),
            parse_metadata(it.metadata),
        )
        for it in call.node.uploads.unfinished(call.account.userid)
    ]


@route(
    "POST /api/uploads",
    "Begin a resumable upload",
    signed_in=True,
    status=201,
    headers=[_RESUMABLE, _LENGTH, _METADATA],
    errors=[409, 412, 413, 507],
)
def create_upload(call: Call) -> web.Response:
    """When all its bytes have arrived, `POST /api/deposits?upload=ID` deposits it."""
    _require_version(call.request)
    parse_metadata(metadata := _METADATA.read(call.request))
    upload = call.node.uploads.create(call.account.userid, int(_LENGTH.read(call.request)), metadata)
    location = {"Location": local_path(call.request, f"/api/uploads/{upload.id}")}
    return web.Response(status=201, headers=_state_headers(upload) | location)


@route("HEAD /api/uploads/{id}", "How much has arrived", signed_in=True, headers=[_RESUMABLE], errors=[412])
async def get_upload_offset(call: Call, id: str) -> web.Response:
    _require_version(call.request)
    await find_upload(call, id)
    with suppress(Busy, NotFound):  # a request that has just broken off is still saving what it got
        async with claimed(call, id):
            pass
    upload = await find_upload(call, id)
    metadata = {_METADATA.name: upload.metadata} if upload.metadata else {}
    return web.Response(headers=_state_headers(upload) | metadata)


@route(
    "PATCH /api/uploads/{id}",
    "Send further bytes",
    signed_in=True,
    status=204,
    upload=CONTENT_TYPE,
    headers=[_RESUMABLE, _OFFSET],
    errors=[409, 412, 413, 415, 423, 507],
)
async def continue_upload(call: Call, id: str) -> web.Response:
    request = call.request
    _require_version(request)
    if request.content_type != CONTENT_TYPE:
        raise web.HTTPUnsupportedMediaType(text=f"the Content-Type must be {CONTENT_TYPE}")
    offset = int(_OFFSET.read(request))
    await find_upload(call, id)
    async with claimed(call, id) as claim:
        if (upload := claim.upload).outcome:
            raise Conflict("this upload has been deposited")
        if offset != upload.received:
            raise Conflict(f"the node has {upload.received} bytes, and not {offset}", "ask with HEAD")
        _require_room(upload, offset + (request.content_length or 0))
        await _append(call, claim)
    return web.Response(status=204, headers=_state_headers(claim.upload))


@route(
    "DELETE /api/uploads/{id}", "Give an upload up", signed_in=True, headers=[_RESUMABLE], errors=[412, 423]
)
def remove_upload(call: Call, id: str) -> None:
    _require_version(call.request)
    call.node.uploads.remove(call.node.uploads.find(call.account.userid, id).id)


@route(
    "POST /api/uploads/{id}",
    "PATCH or DELETE, for clients that cannot send those",
    signed_in=True,
    status=204,
    upload=CONTENT_TYPE,
    headers=[_RESUMABLE, _OVERRIDE],
    errors=[409, 412, 413, 415, 423, 507],
)
async def override_method(call: Call, id: str) -> web.Response:
    if _OVERRIDE.read(call.request) == "PATCH":
        return await continue_upload(call, id)
    await asyncio.to_thread(remove_upload, call, id)
    return web.Response(status=204)


async def add_tus_headers(request: web.Request, response: web.StreamResponse) -> None:
    """The protocol wants them on errors, too."""
    if request.path.startswith("/api/uploads"):
        response.headers.update(
            {_RESUMABLE.name: VERSION, "Tus-Version": VERSION, "Cache-Control": "no-store"}
        )


async def find_upload(call: Call, id: str) -> Upload:
    return await asyncio.to_thread(call.node.uploads.find, call.account.userid, id)


@asynccontextmanager
async def claimed(call: Call, id: str) -> AsyncIterator[Claim]:
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            claim = await asyncio.to_thread(call.node.uploads.claim, id)
            break
        except Busy:
            if time.monotonic() > deadline:
                raise
        await asyncio.sleep(0.05)
    try:
        yield claim
    finally:
        await asyncio.to_thread(claim.held.close)


def parse_metadata(header: str) -> dict[str, str]:
    pairs = [pair.strip().partition(" ") for pair in header.split(",") if header]
    try:
        found = {
            key: base64.b64decode(value, validate=True).decode(errors="replace") for key, _, value in pairs
        }
        if (
            len(header) > MAX_METADATA_CHARACTERS
            or not header.isascii()
            or "" in found
            or len(found) < len(pairs)
        ):
            raise ValueError
    except ValueError:
        raise Invalid(
            "Upload-Metadata must be distinct keys with Base64 values, between commas,"
            f" in up to {MAX_METADATA_CHARACTERS:,} characters"
        ) from None
    return found


async def _append(call: Call, claim: Claim) -> None:
    uploads, size = call.node.uploads, claim.upload.received
    file = await asyncio.to_thread(uploads.open_end, claim)
    try:
        async for chunk in body_chunks(call.request, SILENCE_SECONDS):
            _require_room(claim.upload, size := size + len(chunk))
            await asyncio.to_thread(file.write, chunk)
            if size - claim.upload.received >= SAVE_EVERY_BYTES:
                await asyncio.to_thread(uploads.save_progress, claim, file)
    finally:  # what came before a break is kept
        await asyncio.to_thread(uploads.save_progress, claim, file)


def _require_room(upload: Upload, size: int) -> None:
    if size > upload.length:
        raise TooLarge(f"the upload was announced with {upload.length} bytes, and this goes beyond them")


def _require_version(request: web.Request) -> None:
    if request.headers.get(_RESUMABLE.name) != VERSION:
        raise web.HTTPPreconditionFailed(text=f"send the header {_RESUMABLE.name}: {VERSION}")


def _state_headers(upload: Upload) -> dict[str, str]:
    return {
        _OFFSET.name: str(upload.received),
        _LENGTH.name: str(upload.length),
        "Upload-Expires": formatdate(upload.expires, usegmt=True),
    }
