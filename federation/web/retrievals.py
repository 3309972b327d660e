"""A reader's selection of records, the request that mails them, and how that request stands."""

from contextlib import suppress

from aiohttp import web

from accession.errors import Invalid, NotFound
from accession.holdings.records import Record
from federation.api.routing import Call
from federation.requests import set_cookie
from federation.retrievals import orders
from federation.retrievals.log import NOTICE
from federation.web.forms import Form
from federation.web.pages import SELECTION_COOKIE, page, see_other, selection_of
from federation.web.routing import Pages, Who

MAX_SELECTED = 200  # they must fit into a cookie
_KEPT_SECONDS = 30 * 86_400

pages = Pages()


@pages("GET /selection")
def selection(call: Call) -> web.Response:
    records = _found(call, selection_of(call.request))
    return page(call.request, "selection.html", records=records, copies_notice=NOTICE)


@pages("POST /selection", again=selection)
def change_selection(call: Call, form: Form) -> web.Response:
    """Adds each `id` and takes out each `drop`; `clear` starts anew."""
    kept = [] if "clear" in form else selection_of(call.request)
    added = (it.version.rid if it.pinned else it.rid for it in _found(call, form.all("id")).values())
    rids = [it for it in dict.fromkeys([*kept, *added]) if it not in form.all("drop")]
    if len(rids) > MAX_SELECTED:
        raise Invalid(f"a selection holds {MAX_SELECTED} records", "request these first")
    return _with_selection(call, see_other(call.request, "/selection"), rids)


@pages("POST /my/retrievals", Who.USER, again=selection)
def place_order(call: Call, form: Form) -> web.Response:
    order = orders.place_order(call.node, call.account, form.all("id"), named="named" in form)
    reply = see_other(call.request, f"/my/retrievals/{order.id}")
    return _with_selection(call, reply, [it for it in selection_of(call.request) if it not in form.all("id")])


@pages("GET /my/retrievals", Who.USER)
def my_retrievals(call: Call) -> web.Response:
    return page(call.request, "retrievals.html", orders=orders.list_orders(call.node, call.account))


@pages("GET /my/retrievals/{id}", Who.USER)
def retrieval(call: Call, id: str) -> web.Response:
    order = orders.find_order(call.node, call.account, id)
    records = _found(call, [it.version for it in order.items])
    return page(call.request, "retrieval.html", order=order, records=records)


def _found(call: Call, ids: list[str]) -> dict[str, Record]:
    found = {}
    for id in ids[: orders.MAX_ITEMS]:
        with suppress(NotFound):
            found[id] = call.node.repository.find(call.client, id)
    return found


def _with_selection(call: Call, reply: web.Response, rids: list[str]) -> web.Response:
    set_cookie(call.request, reply, SELECTION_COOKIE, ".".join(rids), _KEPT_SECONDS if rids else 0)
    return reply
