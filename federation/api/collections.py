"""Collections and attributes over the API. A collection's `path` is given without its leading slash."""

from typing import Annotated, Any

import msgspec

from accession.collections.attributes import Attribute, AttributeQuery, Match
from accession.collections.contents import PAGE, Contents
from accession.collections.tree import Collection
from accession.holdings.rights import Right
from accession.state import Access
from federation.api.documents import RecordDocument
from federation.api.records import CitationQuery
from federation.api.routing import Call, Input, Routes
from federation.api.sharing import Grant
from federation.collections import citations, operations

route = Routes("collections")


class ContentsQuery(msgspec.Struct):
    deep: bool = False
    after: Annotated[int, msgspec.Meta(ge=0, le=2**53)] = 0
    limit: Annotated[int, msgspec.Meta(ge=1, le=PAGE)] = PAGE


class NewCollection(Input):
    path: str
    title: str = ""
    description: str = ""
    access: Access = Access.PUBLIC


class CollectionChange(Input):
    title: str | None = None
    description: str | None = None
    access: Access | None = None


class Move(Input):
    path: str
    to: str


class Place(Input):
    collection: str
    name: str | None = None


class AttributeChange(Input):
    """The names in `set` and `remove` have just the values in `set` afterwards."""

    set: tuple[Attribute, ...] = ()
    remove: tuple[str, ...] = ()


@route("GET /api/collections", "The top of the tree")
def get_root(call: Call, query: ContentsQuery) -> Contents:
    return get_collection(call, "/", query)


@route("POST /api/collections", "Make a collection", signed_in=True, status=201, errors=[404, 409])
def add_collection(call: Call, body: NewCollection) -> Collection:
    return call.node.repository.collections.add(call.client, **msgspec.structs.asdict(body))


@route("GET /api/collections/{path:.+}", "A collection's contents; by RID@SNAPSHOT, as they were then")
def get_collection(call: Call, path: str, query: ContentsQuery) -> Contents:
    return call.node.repository.collections.contents(call.client, path, **msgspec.structs.asdict(query))


@route(
    "PATCH /api/collections/{path:.+}", "Change a collection's title, description or access", signed_in=True
)
def change_collection(call: Call, path: str, body: CollectionChange) -> Collection:
    return call.node.repository.collections.change(call.client, path, **msgspec.structs.asdict(body))


@route("DELETE /api/collections/{path:.+}", "Remove an empty collection", signed_in=True, errors=[409])
def remove_collection(call: Call, path: str) -> None:
    call.node.repository.collections.remove(call.client, path)


@route("POST /api/collection-moves", "Move or rename a collection", signed_in=True, errors=[404, 409])
def move_collection(call: Call, body: Move) -> Collection:
    return call.node.repository.collections.move(call.client, body.path, body.to)


@route(
    "GET /api/collection-grants/{path:.+}", "The rights granted on a collection", signed_in=True, errors=[403]
)
def get_collection_grants(call: Call, path: str) -> dict[str, Right]:
    return operations.grants(call.node, call.client, path)


@route("POST /api/collection-grants/{path:.+}", "Give or take back a right", signed_in=True, errors=[409])
def set_collection_grant(call: Call, path: str, body: Grant) -> dict[str, Right]:
    return operations.set_grant(call.node, call.client, path, body.who, body.given)


@route("GET /api/collection-citations/{path:.+}", "A citation of a collection as it is now")
def cite_collection(call: Call, path: str, query: CitationQuery) -> citations.CollectionCitation:
    return citations.cite_collection(call.node, call.client, path, query.style)


@route("POST /api/collection-citations/{path:.+}", "Get that a DOI", signed_in=True, status=202, errors=[409])
def mint_for_collection(call: Call, path: str) -> citations.CollectionCitation:
    return citations.mint_for_collection(call.node, call.client, path)


@route(
    "PATCH /api/collection-attributes/{path:.+}",
    "Change a collection's attributes",
    signed_in=True,
    errors=[409],
)
def set_collection_attributes(call: Call, path: str, body: AttributeChange) -> list[Attribute]:
    return operations.set_attributes(call.node, call.client, f"/{path}", body.remove, body.set)


@route(
    "PUT /api/records/{id:.+}/place",
    "Move a record into a collection",
    signed_in=True,
    reply=RecordDocument,
    errors=[409],
)
def file_record(call: Call, id: str, body: Place) -> dict[str, Any]:
    return operations.file_record(call.node, call.client, id, body.collection, body.name)


@route("GET /api/records/{id:.+}/attributes", "A record's attributes")
def get_attributes(call: Call, id: str) -> list[Attribute]:
    return operations.attributes(call.node, call.client, id)


@route("PATCH /api/records/{id:.+}/attributes", "Change a record's attributes", signed_in=True, errors=[409])
def set_attributes(call: Call, id: str, body: AttributeChange) -> list[Attribute]:
    return operations.set_attributes(call.node, call.client, id, body.remove, body.set)


@route("GET /api/attributes", "Find records and collections by an attribute")
def find_attributes(call: Call, query: AttributeQuery) -> list[Match]:
    return operations.find(call.node, call.client, query)
