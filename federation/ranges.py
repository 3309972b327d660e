"""Sends a download that is made of pieces of files, whole or by Range, without holding it in memory."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from urllib.parse import quote

from aiohttp import web

from accession.errors import Damaged
from accession.members import find_member
from accession.stores.base import StoreUnreachable
from accession.stores.handle import Ado
from formats import Metadata

TAR = "application/x-tar"
RANGES = {206: "The range asked for", 304: "Not modified", 416: "The file has no such range"}

log = logging.getLogger("sheaf.downloads")


class Span(NamedTuple):
    ado: Ado
    offset: int
    size: int


class Download(NamedTuple):
    name: str
    tag: str  # changes whenever the bytes do
    pieces: Sequence[bytes | Span]
    media_type: str = TAR
    state: str | None = None  # of the record, so that a program notices a withdrawal


def ado_download(ado: Ado, sha256: str) -> Download:
    return Download(ado.name, sha256, [Span(ado, 0, ado.size)])


def member_download(ado: Ado, metadata: Metadata, path: str) -> Download:
    member = find_member(ado, metadata, path)
    span = Span(ado, member.offset, member.size)
    return Download(member.path.rpartition("/")[2], member.sha256, [span], "application/octet-stream")


def starts_a_download(request: web.Request) -> bool:
    """False for the requests that only resume or revalidate one."""
    resumes = not request.headers.get("Range", "bytes=0-").startswith("bytes=0-")
    return request.method == "GET" and not resumes and not request.if_none_match


async def send(request: web.Request, download: Download) -> web.StreamResponse:
    """Always as an attachment in a sandbox, so that an uploaded file never runs as a page of the site."""
    headers = {
        "ETag": f'"{download.tag}"',
        "Accept-Ranges": "bytes",
        "Cache-Control": "private, no-cache",
        "Content-Security-Policy": "sandbox; default-src 'none'",
    } | ({"Sheaf-State": download.state} if download.state else {})
    if any(it.value == download.tag for it in request.if_none_match or ()):
        return web.Response(status=304, headers=headers)
    size = sum(map(_size, download.pieces))
    asked = _asked_range(request, headers["ETag"], size)
    if asked is not None:
        if not asked:
            return web.Response(status=416, headers=headers | {"Content-Range": f"bytes */{size}"})
        headers["Content-Range"] = f"bytes {asked.start}-{asked.stop - 1}/{size}"
    headers |= {"Content-Type": download.media_type, "Content-Disposition": _attachment(download.name)}
    response = web.StreamResponse(status=206 if asked else 200, headers=headers)
    response.content_length = len(asked or range(size))
    await response.prepare(request)
    if request.method != "HEAD":
        chunks = _chunks(download.pieces, asked or range(size))
        try:
            while chunk := await asyncio.to_thread(next, chunks, b""):
                await response.write(chunk)
        except (Damaged, StoreUnreachable) as error:
            log.error("a download is cut short: %s", error.message)
            if request.transport:  # the reply stays short of its length, which the client notices
                request.transport.close()
    return response


def _asked_range(request: web.Request, etag: str, size: int) -> range | None:
    if "Range" not in request.headers or request.headers.get("If-Range", etag) != etag:
        return None
    try:
        return range(size)[request.http_range]
    except ValueError:
        return None  # malformed, or several ranges: the whole is a right answer to both


def _chunks(pieces: Sequence[bytes | Span], wanted: range) -> Iterator[bytes]:
    start = 0
    for piece in pieces:
        low, high = max(wanted.start - start, 0), min(wanted.stop - start, _size(piece))
        start += _size(piece)
        if low < high and isinstance(piece, bytes):
            yield piece[low:high]
        elif low < high and isinstance(piece, Span):
            yield from piece.ado.chunks(piece.offset + low, piece.offset + high)


def _size(piece: bytes | Span) -> int:
    return len(piece) if isinstance(piece, bytes) else piece.size


def _attachment(name: str) -> str:
    escaped = quote(name, safe="")
    return f'attachment; filename="{name}"' if escaped == name else f"attachment; filename*=UTF-8''{escaped}"
