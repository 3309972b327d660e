"""`/access-requests/SECRET`: where an owner answers a request from the mail."""

import asyncio

from aiohttp import web

from accession.errors import Forbidden, Invalid
from catalog import Client
from federation.mail import Facts
from federation.mail.links import SECRET, link_subject
from federation.node import Node
from federation.requests import NODE
from federation.sharing.requests import ANSWER, AccessRequest, answer_request, find_request
from federation.web.confirmations import confirmation_page, posted_form

_CHOICES = {"grant": "Let them read the files", "decline": "Decline"}

routes = web.RouteTableDef()


@routes.get(f"/access-requests/{SECRET}")
async def show(request: web.Request) -> web.Response:
    node = request.app[NODE]
    client, number = await asyncio.to_thread(_holder, node, request.match_info["secret"])
    asked = await asyncio.to_thread(find_request, node, client, number)
    return confirmation_page(request, "A request for access", [_facts(asked)], _CHOICES)


@routes.post(f"/access-requests/{SECRET}")
async def decide(request: web.Request) -> web.Response:
    node, choice = request.app[NODE], (await posted_form(request)).get("choice")
    client, number = await asyncio.to_thread(_holder, node, request.match_info["secret"])
    if choice not in _CHOICES:
        raise Invalid("the choice must be grant or decline")
    asked = await asyncio.to_thread(answer_request, node, client, number, grant=choice == "grant")
    title = "Access is granted" if choice == "grant" else "The request is declined"
    return confirmation_page(request, title, [_facts(asked), "The reader is told by mail."])


def _holder(node: Node, secret: str) -> tuple[Client, int]:
    """The link acts as the account that it was mailed to, with the rights that it has today."""
    with node.holdings.read() as view:
        number, email = link_subject(view, ANSWER, secret).split(" ")
    if (account := node.accounts.by_email(email)).disabled:
        raise Forbidden("the account that this link was sent to is disabled")
    return node.accounts.client(account), int(number)


def _facts(asked: AccessRequest) -> Facts:
    return Facts([("Reader", asked.reader), ("Record", asked.name), ("Message", asked.message or "(none)")])
