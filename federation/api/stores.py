"""Stores, replicas and fixity over the API, for admins."""

from typing import Annotated

import msgspec

from accession.stores.fixity import FixityReport
from federation.api.routing import Call, Input, Routes
from federation.stores import managing
from federation.stores.managing import Outcome, ReplicaStatus, StoreStatus

MAX_IDS = 1_000

Ids = Annotated[list[str], msgspec.Meta(max_length=MAX_IDS)]

route = Routes("stores")


class AdoChoice(Input, kw_only=True):
    ids: Ids = msgspec.field(default_factory=list)
    all: bool = False


class ReplicaMove(AdoChoice, kw_only=True):
    target: str


class FixityCheck(Input):
    ids: Ids = msgspec.field(default_factory=list)  # none means every ADO
    store: str | None = None
    repair: bool = False


@route("GET /api/stores", "The stores, and how they stand", signed_in=True, errors=[403])
def list_stores(call: Call) -> list[StoreStatus]:
    return managing.list_stores(call.node, call.client)


@route("GET /api/records/{id:.+}/replicas", "Where a record's ADOs lie", signed_in=True, errors=[403, 409])
def list_replicas(call: Call, id: str) -> list[ReplicaStatus]:
    return managing.list_replicas(call.node, call.client, id)


@route("POST /api/stores/{store}/replicas", "Copy ADOs into a store", signed_in=True, errors=[409, 503])
def make_replicas(call: Call, store: str, body: AdoChoice) -> Outcome:
    return managing.replicate(call.node, call.client, store, body.ids, body.all)


@route("POST /api/stores/{store}/moves", "Move ADOs out of a store", signed_in=True, errors=[409, 503])
def move_replicas(call: Call, store: str, body: ReplicaMove) -> Outcome:
    return managing.move(call.node, call.client, store, body.target, body.ids, body.all)


@route("POST /api/stores/{store}/removals", "Remove replicas from a store", signed_in=True, errors=[409])
def remove_replicas(call: Call, store: str, body: AdoChoice) -> Outcome:
    return managing.remove(call.node, call.client, store, body.ids, body.all)


@route("PUT /api/stores/{store}/mark", "Take an empty place as the store", signed_in=True, errors=[503])
def adopt_store(call: Call, store: str) -> None:
    managing.adopt(call.node, call.client, store)


@route("POST /api/verifications", "Read replicas whole, and repair them", signed_in=True, errors=[404, 409])
def verify_replicas(call: Call, body: FixityCheck) -> FixityReport:
    return managing.verify(call.node, call.client, body.ids, body.store, body.repair, lambda _: None)
