"""The methods that only read: GET, HEAD and PROPFIND."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile

from aiohttp import web

from federation.api.routing import Call
from federation.dav.addresses import Address
from federation.dav.documents import MULTISTATUS, XML
from federation.dav.downloads import content_of
from federation.dav.errors import TooDeep
from federation.dav.locks import locks_of
from federation.dav.properties import MEDIA_TYPE, Question, properties_of
from federation.dav.tree import Tree
from federation.ranges import Download, send, starts_a_download

_CHUNK = 1 << 20


@contextmanager
def tree_of(call: Call) -> Iterator[Tree]:
    with call.node.holdings.read(call.client) as view:
        yield Tree(view, call.signed_in_as.userid if call.signed_in_as else None, call.node.settings.webdav)


async def get(call: Call, address: Address) -> web.StreamResponse:
    """A folder gives the names in it, a line each."""

    def names(tree: Tree) -> Iterator[str]:
        return (f"{it.name}{'/' * it.is_folder}\n" for it in tree.children(tree.place(address.names)))

    if download := await asyncio.to_thread(_download, call, address):
        return await send(call.request, download)
    return await _send_listing(call, names, 200, "text/plain; charset=utf-8")


async def propfind(call: Call, address: Address, question: Question, depth: str) -> web.StreamResponse:
    def responses(tree: Tree) -> Iterator[str]:
        entry = tree.existing(place := tree.place(address.names))
        if entry.is_folder and depth == "infinity":
            raise TooDeep("a folder is listed one level at a time", "send Depth: 0 or Depth: 1")
        locks = locks_of(tree.view, tree.userid)
        yield MULTISTATUS[0]
        href = address.href(address.spelt, folder=entry.is_folder)
        yield question.answer(href, properties_of(address, place.names, entry, locks))
        for child in tree.children(place) if entry.is_folder and depth == "1" else ():
            href = address.href((*address.spelt, child.name), folder=child.is_folder)
            yield question.answer(href, properties_of(address, (*place.names, child.name), child, locks))
        yield MULTISTATUS[1]

    return await _send_listing(call, responses, 207, XML)


def _download(call: Call, address: Address) -> Download | None:
    with tree_of(call) as tree:
        entry = tree.existing(place := tree.place(address.names))
    if entry.tag is None:
        return None
    content = content_of(call, entry, noted=starts_a_download(call.request))
    state = place.record.state.status.value if place.record and not entry.item else None
    return Download(entry.name, entry.tag, [content], MEDIA_TYPE, state)


async def _send_listing(
    call: Call, lines: Callable[[Tree], Iterable[str]], status: int, media_type: str
) -> web.StreamResponse:
    """Spooled, so that a long one neither fills memory nor keeps a transaction open for a slow reader."""

    def write() -> int:
        with tree_of(call) as tree:
            size = sum(spool.write(line.encode()) for line in lines(tree))
        spool.seek(0)
        return size

    with SpooledTemporaryFile(_CHUNK) as spool:
        headers = {"Content-Type": media_type, "Cache-Control": "private, no-cache"}
        reply = web.StreamResponse(status=status, headers=headers)
        reply.content_length = await asyncio.to_thread(write)
        await reply.prepare(call.request)
        while call.request.method != "HEAD" and (chunk := spool.read(_CHUNK)):
            await reply.write(chunk)
    return reply
