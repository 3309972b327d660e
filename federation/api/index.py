"""All routes of the API, and the two that describe it."""

from functools import cache
from typing import Any

from federation.api import (
    accounts,
    collections,
    deposits,
    files,
    oidc,
    oversight,
    records,
    retrievals,
    reviews,
    search,
    sessions,
    sharing,
    stores,
    uploads,
)
from federation.api.documents import NodeDescription
from federation.api.openapi import describe_api
from federation.api.routing import Call, Routes
from federation.retrievals.log import NOTICE

route = Routes("node")

# `files` comes early, as a file can have any name, and `records` last, as its ID matches any path.
TABLES = [
    route,
    sessions.route,
    oidc.route,
    accounts.route,
    uploads.route,
    search.route,
    files.route,
    deposits.route,
    sharing.route,
    collections.route,
    oversight.route,
    reviews.route,
    retrievals.route,
    stores.route,
    records.route,
]


@route("GET /api", "The node's name, URL and key, and who the caller is")
async def describe_node(call: Call) -> NodeDescription:
    return NodeDescription(**call.node.describe(), caller=call.client.id, retrieval_notice=NOTICE)


@route("GET /api/openapi.json", "This description of the API")
def get_openapi(call: Call) -> dict[str, Any]:
    return _document(call.node.settings.name, call.node.settings.url)


@cache
def _document(name: str, url: str) -> dict[str, Any]:
    return describe_api(TABLES, name, url)
