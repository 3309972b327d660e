"""Access over the API: levels, embargoes, grants, owners, requests, DOIs and takedowns."""

from typing import Annotated, Any, Literal

import msgspec

from accession.holdings.rights import Right
from accession.sharing import Terms
from accession.state import Access
from accession.wishes import read_embargo
from federation.api.documents import RecordDocument
from federation.api.routing import Call, Input, Page, Routes, serial
from federation.dois import sync
from federation.sharing import changes, requests

route = Routes("sharing")


class Redacted(RecordDocument):
    """`pending_stores` could not be reached. They hold the ADO until they are back."""

    pending_stores: list[str]


class AccessChange(Input):
    access: Access | None = None
    embargo_until: str | None = None


class Grant(Input):
    """`who` is a mail address or a group. A right of null takes the grant back."""

    who: str
    right: Literal["read", "revise", "manage"] | None

    @property
    def given(self) -> Right | None:
        return Right(self.right) if self.right else None


class Owner(Input):
    email: str


class Plea(Input):
    message: Annotated[str, msgspec.Meta(max_length=requests.MAX_MESSAGE_CHARACTERS)] = ""


class Answer(Input):
    grant: bool


@route("GET /api/deposits", "The caller's own records, the newest first", signed_in=True)
def list_own(call: Call, query: Page) -> list[changes.OwnRecord]:
    return changes.own_records(call.node, call.client, query.before)


@route("GET /api/records/{id:.+}/access", "Who may do what with a record", signed_in=True, errors=[403, 409])
def get_access(call: Call, id: str) -> Terms:
    return changes.terms(call.node, call.client, id)


@route("PUT /api/records/{id:.+}/access", "Set access or an embargo", signed_in=True, errors=[409])
def set_access(call: Call, id: str, body: AccessChange) -> Terms:
    embargo = read_embargo(body.embargo_until) if body.embargo_until else None
    return changes.set_access(call.node, call.client, id, body.access, embargo)


@route("POST /api/records/{id:.+}/grants", "Give, change or take back a grant", signed_in=True, errors=[409])
def set_grant(call: Call, id: str, body: Grant) -> Terms:
    return changes.set_grant(call.node, call.client, id, body.who, body.given)


@route("PUT /api/records/{id:.+}/owner", "Hand a record over", signed_in=True, errors=[409])
def set_owner(call: Call, id: str, body: Owner) -> Terms:
    return changes.hand_over(call.node, call.client, id, body.email)


@route(
    "POST /api/records/{id:.+}/access-requests",
    "Ask the owner for closed files",
    signed_in=True,
    status=202,
    errors=[409, 429],
)
def ask_for_access(call: Call, id: str, body: Plea) -> requests.AccessRequest:
    return requests.ask_for_access(call.node, call.account, id, body.message)


@route("GET /api/access-requests", "The requests that the caller can answer", signed_in=True)
def list_requests(call: Call) -> list[requests.AccessRequest]:
    return requests.list_requests(call.node, call.client)


@route("POST /api/access-requests/{number:[0-9]+}", "Answer a request", signed_in=True, errors=[409])
def answer_request(call: Call, number: str, body: Answer) -> requests.AccessRequest:
    return requests.answer_request(call.node, call.client, serial(number), grant=body.grant)


@route("GET /api/records/{id:.+}/dois", "A record's DOIs and their status", signed_in=True, errors=[403, 409])
def get_dois(call: Call, id: str) -> sync.Dois:
    return sync.statuses(call.node, call.client, id)


@route("POST /api/records/{id:.+}/dois", "Mint or reserve DOIs", signed_in=True, status=202, errors=[409])
def mint_dois(call: Call, id: str) -> sync.Dois:
    return sync.mint(call.node, call.client, id)


@route(
    "POST /api/records/{id:.+}/redaction",
    "Take one version down for good",
    signed_in=True,
    reply=Redacted,
    errors=[409],
)
def redact(call: Call, id: str) -> dict[str, Any]:
    return changes.redaction_document(call.node, changes.redact(call.node, call.client, id))
