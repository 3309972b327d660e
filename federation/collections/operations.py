"""The curator's operations with users named by their addresses, and attributes of either kind of holder."""

from collections.abc import Sequence
from typing import Any

from accession.collections.attributes import Attribute, AttributeQuery, Kind, Match, find_attributes
from accession.errors import NotFound
from accession.holdings.rights import Right
from catalog import Client
from federation.node import Node
from federation.sharing.changes import address_of


def grants(node: Node, client: Client, path: str) -> dict[str, Right]:
    return {address_of(node, who): it for who, it in node.repository.collections.grants(client, path).items()}


def set_grant(node: Node, client: Client, path: str, who: str, right: Right | None) -> dict[str, Right]:
    curator = node.repository.collections
    held = curator.grants(client, path)  # first, so that strangers cannot probe for accounts
    name = who if right is None and who in held else node.accounts.acl_name(who)  # a group may be gone
    curator.grant(client, path, name, right)
    return {address_of(node, who): it for who, it in (held | {name: right}).items() if it}


def attributes(node: Node, client: Client, id: str) -> list[Attribute]:
    """An ID that starts with a slash is a collection's path."""
    curator = node.repository.collections
    if not id.startswith("/"):
        return curator.attributes(client, "record", node.repository.find(client, id).rid)
    if (rid := curator.find(client, id).rid) is None:
        raise NotFound("the root has no attributes")
    return curator.attributes(client, "collection", rid)


def set_attributes(
    node: Node, client: Client, id: str, removed: Sequence[str], new: Sequence[Attribute]
) -> list[Attribute]:
    kind: Kind = "collection" if id.startswith("/") else "record"
    node.repository.collections.set_attributes(client, kind, id, set(removed), new)
    return attributes(node, client, id)


def find(node: Node, client: Client, query: AttributeQuery) -> list[Match]:
    with node.holdings.read(client) as view:
        return find_attributes(view, query)


def file_record(node: Node, client: Client, id: str, path: str, name: str | None) -> dict[str, Any]:
    rid = node.repository.find(client, id).rid
    node.repository.collections.file(client, id, path, name)
    return node.repository.find(node.operator, rid).to_json()  # the move may have ended the caller's right
