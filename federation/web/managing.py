"""A contributor's own records, and the page that sets one's access, shows who has it, and withdraws it."""

from aiohttp import web

from accession.errors import Invalid
from accession.holdings.rights import GRANTABLE, Right
from accession.state import Access
from federation.api.routing import Call, Page
from federation.dois import sync
from federation.retrievals.log import copies_of
from federation.reviews.documents import summary
from federation.sharing import changes, requests
from federation.web.deposits import access_of
from federation.web.forms import Form
from federation.web.pages import page, see_other
from federation.web.routing import Pages, Who
from federation.web.wording import segment

pages = Pages(Who.USER)


@pages("GET /my")
def my_deposits(call: Call, query: Page) -> web.Response:
    node, client = call.node, call.client
    cases = [it for it in node.repository.reviews.queue(client) if it.author == client.id]
    return page(
        call.request,
        "my_deposits.html",
        records=changes.own_records(node, client, query.before),
        page_size=changes.LISTED,
        reviews=[summary(node, client, it) for it in cases],
        pleas=requests.list_requests(node, client),
    )


@pages("POST /my/requests/{number:[0-9]{1,18}}")
def answer(call: Call, number: str, form: Form) -> web.Response:
    plea = requests.answer_request(call.node, call.client, int(number), grant=form["choice"] == "grant")
    return see_other(call.request, "/my", f"{plea.reader} gets your answer by mail.")


@pages("GET /manage/{id}")
def manage(call: Call, id: str) -> web.Response:
    node, client = call.node, call.client
    record = node.repository.find_own(client, id, "manage")
    return page(
        call.request,
        "manage.html",
        record=record,
        terms=changes.terms(node, client, id),
        copies=copies_of(node, client, id),
        dois=sync.statuses(node, client, id).dois if node.settings.doi else [],
        owns=record.allows(Right.OWN),
    )


@pages("POST /manage/{id}/access", again=manage)
def set_access(call: Call, id: str, form: Form) -> web.Response:
    access, embargo = access_of(form)
    held = changes.terms(call.node, call.client, id).embargo_until
    if held and form["embargo"] == held.date().isoformat():  # the form came with this day
        embargo = None if access is Access.PUBLIC else held
    with form.about("access"):
        terms = changes.set_access(call.node, call.client, id, access, embargo)
    return _back(call, id, "The change awaits review." if terms.review else "The access is set.")


@pages("POST /manage/{id}/grants", again=manage)
def set_grant(call: Call, id: str, form: Form) -> web.Response:
    """Without a right, the grant is taken back."""
    if form["right"] not in ("", *GRANTABLE):
        raise Invalid(f"a grant gives one of {', '.join(GRANTABLE)}")
    with form.about("who"):
        changes.set_grant(
            call.node, call.client, id, form["who"], Right(form["right"]) if form["right"] else None
        )
    return _back(call, id, "The grant is given." if form["right"] else "The grant is taken back.")


@pages("POST /manage/{id}/doi", again=manage)
def mint_doi(call: Call, id: str) -> web.Response:
    dois = sync.mint(call.node, call.client, id)
    return _back(call, id, "The request awaits review." if dois.review else "The DOIs are being registered.")


@pages("POST /manage/{id}/owner", again=manage)
def hand_over(call: Call, id: str, form: Form) -> web.Response:
    with form.about("owner"):
        terms = changes.hand_over(call.node, call.client, id, form["owner"])
    return see_other(call.request, "/my", f"{terms.name} now belongs to {terms.owner}.")


@pages("POST /manage/{id}/withdrawal", again=manage)
def withdraw(call: Call, id: str, form: Form) -> web.Response:
    with form.about("reason"):
        record = call.node.repository.withdraw(call.client, id, form["reason"])
    return see_other(call.request, f"/records/{record.live_id}")


def _back(call: Call, id: str, notice: str) -> web.Response:
    return see_other(call.request, f"/manage/{segment(id)}", notice)
