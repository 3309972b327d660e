"""The reviewers' queue, and the page of one review."""

from aiohttp import web

from accession.errors import Invalid
from federation.api import reviews as api
from federation.api.routing import Call
from federation.reviews.documents import summary
from federation.web.forms import Form
from federation.web.pages import page, see_other
from federation.web.routing import Pages, Who

ONE = "/reviews/{number:[0-9]{1,18}}"

pages = Pages(Who.USER)


@pages("GET /reviews")
def queue(call: Call, query: api.ReviewQuery) -> web.Response:
    return page(call.request, "reviews.html", reviews=api.list_reviews(call, query), with_ended=query.all)


@pages(f"GET {ONE}")
def review(call: Call, number: str) -> web.Response:
    board = call.node.repository.reviews
    case = board.find(call.client, int(number))
    return page(
        call.request,
        "review.html",
        review=summary(call.node, call.client, case),
        exhibits=board.exhibits(call.client, case),
        is_own=case.author == call.client.id,
    )


@pages(f"POST {ONE}", again=review)
def decide(call: Call, number: str, form: Form) -> web.Response:
    if form["choice"] == "cancel":
        api.cancel_review(call, number)
        return see_other(call.request, f"/reviews/{number}", "The request is cancelled.")
    if form["choice"] not in ("accept", "reject"):
        raise Invalid("the choice must be accept, reject or cancel")
    api.give_verdict(
        call, number, api.Judgement(form["choice"] == "accept", form["comment"], "overrule" in form)
    )
    return see_other(call.request, f"/reviews/{number}", "Your verdict is in.")
