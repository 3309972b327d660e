"""Review over the API: the queue, what is judged, and verdicts."""

import asyncio

from aiohttp import web

from federation.api.routing import Call, Input, Page, Routes, serial
from federation.ranges import RANGES, TAR, send
from federation.reviews.documents import FullReview, Review, in_full, summary
from federation.reviews.judged import cases_of
from federation.reviews.links import exhibit_download

ONE = "/api/reviews/{number:[0-9]+}"

route = Routes("reviews")


class ReviewQuery(Page):
    all: bool = False  # those that have ended, too
    name: str = ""  # only those of this record


class Judgement(Input):
    accept: bool
    comment: str = ""
    overrule: bool = False  # for admins: ends the review


@route("GET /api/reviews", "A reviewer's queue, or a contributor's own requests", signed_in=True)
def list_reviews(call: Call, query: ReviewQuery) -> list[Review]:
    if query.name:
        cases = cases_of(call.node, call.client, query.name, closed_too=query.all, before=query.before)
    else:
        cases = call.node.repository.reviews.queue(call.client, closed_too=query.all, before=query.before)
    return [summary(call.node, call.client, case) for case in cases]


@route(f"GET {ONE}", "A review, with the metadata that it judges", signed_in=True)
def get_review(call: Call, number: str) -> FullReview:
    return in_full(call.node, call.client, call.node.repository.reviews.find(call.client, serial(number)))


@route(f"POST {ONE}/verdicts", "Accept or reject", signed_in=True, errors=[409, 410])
def give_verdict(call: Call, number: str, body: Judgement) -> Review:
    board = call.node.repository.reviews
    decide = board.overrule if body.overrule else board.decide
    return summary(
        call.node, call.client, decide(call.client, serial(number), accept=body.accept, comment=body.comment)
    )


@route(f"DELETE {ONE}", "Cancel a request", signed_in=True, errors=[409])
def cancel_review(call: Call, number: str) -> Review:
    return summary(call.node, call.client, call.node.repository.reviews.cancel(call.client, serial(number)))


@route(
    f"GET {ONE}/ados/{{accession}}",
    "An ADO that is judged",
    signed_in=True,
    media=[TAR],
    other_replies=RANGES,
)
async def get_judged_ado(call: Call, number: str, accession: str) -> web.StreamResponse:
    return await _send(call, number, accession, None)


@route(
    f"GET {ONE}/ados/{{accession}}/{{path:.+}}",
    "One file that is judged",
    signed_in=True,
    media=["application/octet-stream"],
    other_replies=RANGES,
)
async def get_judged_file(call: Call, number: str, accession: str, path: str) -> web.StreamResponse:
    return await _send(call, number, accession, path)


async def _send(call: Call, number: str, accession: str, path: str | None) -> web.StreamResponse:
    case = await asyncio.to_thread(call.node.repository.reviews.find, call.client, serial(number))
    download = await asyncio.to_thread(exhibit_download, call.node, call.client, case, accession, path)
    return await send(call.request, download)
