"""`/verdicts/SECRET`: a reviewer's mailed link. It shows what is judged, and a POST gives the verdict."""

import asyncio
from urllib.parse import quote

from aiohttp import web

from accession.errors import Invalid
from accession.reviews.cases import Case, CaseState
from accession.reviews.exhibits import Exhibit
from catalog import Client
from federation.mail import Facts, Link, Part
from federation.mail.links import SECRET, link_subject
from federation.node import Node
from federation.ranges import Download, ado_download, member_download, send
from federation.requests import NODE
from federation.reviews.letters import REVIEW, facts_of, reviewer, verdicts_of
from federation.sharing.changes import address_of
from federation.web.confirmations import Field, confirmation_page, posted_form

_CHOICES = {"accept": "Accept", "reject": "Reject"}
_FILES_LINKED = 50

routes = web.RouteTableDef()


@routes.get(f"/verdicts/{SECRET}")
async def show(request: web.Request) -> web.Response:
    return await asyncio.to_thread(_page, request, request.query.get("choice"))


@routes.post(f"/verdicts/{SECRET}")
async def decide(request: web.Request) -> web.Response:
    node, form = request.app[NODE], await posted_form(request)
    client, case = await asyncio.to_thread(_holder, node, request.match_info["secret"])
    if form.get("choice") not in _CHOICES:
        raise Invalid("the choice must be accept or reject")
    accept, comment = form["choice"] == "accept", form.get("comment", "")
    await asyncio.to_thread(node.repository.reviews.decide, client, case.id, accept=accept, comment=comment)
    return await asyncio.to_thread(_page, request, None)


@routes.get(f"/verdicts/{SECRET}/{{accession}}.tar")
@routes.get(f"/verdicts/{SECRET}/{{accession}}/{{path:.+}}")
async def download(request: web.Request) -> web.StreamResponse:
    node, given = request.app[NODE], request.match_info
    client, case = await asyncio.to_thread(_holder, node, given["secret"])
    found = await asyncio.to_thread(
        exhibit_download, node, client, case, given["accession"], given.get("path")
    )
    return await send(request, found)


def exhibit_download(node: Node, client: Client, case: Case, accession: str, path: str | None) -> Download:
    exhibit = node.repository.reviews.exhibit(client, case, accession)
    return (
        member_download(exhibit.ado.ready(), exhibit.metadata, path)
        if path
        else ado_download(exhibit.ado.ready(), exhibit.fixity.sha256)
    )


def _holder(node: Node, secret: str) -> tuple[Client, Case]:
    with node.holdings.read() as view:
        number, email = link_subject(view, REVIEW, secret).split(" ")
    return reviewer(email), node.repository.reviews.find(reviewer(email), int(number))


def _page(request: web.Request, choice: str | None) -> web.Response:
    node, secret = request.app[NODE], request.match_info["secret"]
    board, (client, case) = node.repository.reviews, _holder(node, secret)
    parts = [facts_of(case, address_of(node, case.author), board.deadline(case)), *verdicts_of(case)]
    for exhibit in board.exhibits(client, case):
        parts += _exhibit_parts(f"{node.settings.url}/verdicts/{secret}/{exhibit.accession}", exhibit)
    if not board.roles_open_to(client, case):
        title = "Your verdict is in" if case.state is CaseState.OPEN else f"This request is {case.state}"
        return confirmation_page(request, title, parts)
    buttons = {choice: _CHOICES[choice]} if choice in _CHOICES else _CHOICES
    return confirmation_page(
        request, "Review", parts, buttons, [Field("comment", "Comment for the contributor")]
    )


def _exhibit_parts(url: str, exhibit: Exhibit) -> list[Part]:
    described = [(it.label or it.name, it.value) for it in exhibit.metadata.without_package("sys").parameters]
    files = exhibit.metadata.files
    return [
        Facts([("Version", exhibit.accession), *described]),
        *(Link(f"{it.path} ({it.size:,} bytes)", f"{url}/{quote(it.path)}") for it in files[:_FILES_LINKED]),
        Link(f"All {len(files):,} files, as an ADO", f"{url}.tar"),
    ]
