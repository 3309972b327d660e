"""Retrievals over the API: orders, who has copies, and other nodes' reports."""

from typing import Annotated

import msgspec

from federation.api.routing import Call, Input, Routes
from federation.retrievals import log, orders, reports

route = Routes("retrievals")


class Wanted(Input):
    ids: Annotated[list[str], msgspec.Meta(min_length=1, max_length=orders.MAX_ITEMS)]
    named: bool = False  # the reader agrees to be named to contributors at other nodes


@route(
    "POST /api/retrievals",
    f"Ask for ADOs by a mailed link. {log.NOTICE}",
    signed_in=True,
    status=202,
    errors=[404, 409, 410, 413],
)
def place_order(call: Call, body: Wanted) -> orders.Order:
    return orders.place_order(call.node, call.account, body.ids, named=body.named)


@route("GET /api/retrievals", "The caller's retrievals, the newest first", signed_in=True)
def list_orders(call: Call) -> list[orders.Order]:
    return orders.list_orders(call.node, call.account)


@route("GET /api/retrievals/{id}", "How a retrieval stands", signed_in=True)
def get_order(call: Call, id: str) -> orders.Order:
    return orders.find_order(call.node, call.account, id)


@route("GET /api/records/{id:.+}/copies", "Who has copies of a record", signed_in=True, errors=[403, 409])
def get_copies(call: Call, id: str) -> log.Copies:
    return log.copies_of(call.node, call.client, id)


@route("POST /api/retrieval-reports", "Another node's signed report of retrievals", errors=[404, 409])
def take_report(call: Call, body: reports.SignedReport) -> dict[str, bool]:
    reports.take_report(call.node, body)
    return {"taken": True}
