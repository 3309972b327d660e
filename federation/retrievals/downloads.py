"""`/downloads/SECRET`: the mailed link. It gives the ADO, or one tar of several, and needs no sign-in."""

import asyncio
import hashlib
import tarfile

from aiohttp import web

from accession.errors import Forbidden, NotFound
from accession.names import owner_id
from accession.stores.handle import Ado
from federation.mail.links import SECRET, link_subject
from federation.node import Node
from federation.ranges import Download, Span, send
from federation.requests import NODE
from federation.retrievals.fetching import DOWNLOAD, ready_ado
from federation.retrievals.orders import Item, ItemState, Order, load_order

routes = web.RouteTableDef()


@routes.get(f"/downloads/{SECRET}")
@routes.get(f"/downloads/{SECRET}/{{accession}}.tar")
async def download(request: web.Request) -> web.StreamResponse:
    secret, accession = request.match_info["secret"], request.match_info.get("accession")
    return await send(request, await asyncio.to_thread(_download, request.app[NODE], secret, accession))


def _download(node: Node, secret: str, accession: str | None) -> Download:
    with node.holdings.read() as view:
        order = load_order(view, link_subject(view, DOWNLOAD, secret))
    account = node.accounts.by_client_id(owner_id(node.settings.name, order.userid))
    if account is None or account.disabled:
        raise Forbidden("the account that asked for this is disabled")
    client = node.accounts.client(account)
    items = [it for it in order.items_that_are(ItemState.READY) if accession in (None, it.accession)]
    if not items:
        raise NotFound("this retrieval has no such ADO")
    ados = {item: ready_ado(node, client, item) for item in items}
    if len(items) > 1:
        return _in_one_tar(order, ados)
    (item,) = items
    return Download(f"{item.accession}.tar", item.sha256, [Span(ados[item], 0, item.size)])


def _in_one_tar(order: Order, ados: dict[Item, Ado]) -> Download:
    """Made as it is sent, and always alike, so that a Range can resume it."""
    sums = "".join(f"{it.sha256}  {it.accession}.tar\n" for it in ados).encode()
    members: list[tuple[str, int, bytes | Span]] = [("SHA256SUMS", len(sums), sums)]
    members += ((f"{it.accession}.tar", it.size, Span(ado, 0, it.size)) for it, ado in ados.items())
    pieces: list[bytes | Span] = []
    for name, size, content in members:
        header = tarfile.TarInfo(f"retrieval-{order.id}/{name}")
        header.size, header.mtime = size, int(order.made.timestamp())
        pieces += header.tobuf(tarfile.PAX_FORMAT), content, bytes(-size % tarfile.BLOCKSIZE)
    pieces.append(bytes(2 * tarfile.BLOCKSIZE))
    return Download(f"retrieval-{order.id}.tar", hashlib.sha256(sums).hexdigest(), pieces)
