"""Search over the API: results, their exports, and cited searches."""

from collections.abc import Callable, Iterable
from typing import Annotated

import msgspec
from aiohttp import web
from msgspec import UNSET, UnsetType

from accession.search.exports import EXPORTS
from accession.search.request import DEFAULT_LIMIT, MAX_LIMIT, Search
from federation import searching
from federation.accounts.attempts import Limit, count_attempt
from federation.api.routing import Call, Routes, one_of
from federation.callers import place_of
from federation.searching import CitedReply, SearchCitation, SearchReply

FILE_LIMIT = 10_000
CITATIONS = Limit("searches cited without signing in", 60, 3_600)
MAX_UNCOUNTED_RESULTS = 1_000
LONG_REPLIES = Limit(f"replies of over {MAX_UNCOUNTED_RESULTS:,} results without signing in", 20, 3_600)

_DEFAULT_LIMITS = {"json": DEFAULT_LIMIT, "atom": 50}
_MEDIA = [it.media_type for it in EXPORTS.values()]

Format = Annotated[str, one_of(["json", *EXPORTS])]
Count = Annotated[int, msgspec.Meta(ge=0, le=MAX_LIMIT)]

route = Routes("search")


class SearchQuery(Search, kw_only=True):
    limit: Count | UnsetType = UNSET
    after: Annotated[str, msgspec.Meta(description="The `next` of the page before")] = ""
    format: Format = "json"


class SearchToCite(Search, kw_only=True, forbid_unknown_fields=True):
    pass


class CitedQuery(msgspec.Struct):
    start: Count = 0
    limit: Count | UnsetType = UNSET
    format: Format = "json"


@route("GET /api/search", "Search local and harvested records", reply=SearchReply, media=_MEDIA, errors=[429])
def search(call: Call, query: SearchQuery) -> SearchReply | web.Response:
    limit = _DEFAULT_LIMITS.get(query.format, FILE_LIMIT) if query.limit is UNSET else query.limit
    _count_if_long(call, limit, lambda: call.node.repository.finder.count(call.client, query))
    if query.format == "json":
        return searching.search(call.node, call.client, query, limit, query.after)
    parts = searching.export_search(call.node, call.client, query, query.format, limit, query.after)
    reply = _file(parts, query.format, "search")
    reply.headers["X-Total-Count"] = str(call.node.repository.finder.count(call.client, query))
    return reply


@route("POST /api/searches", "Cite a search", status=201, errors=[429])
def cite_search(call: Call, body: SearchToCite) -> SearchCitation:
    """It covers the records that everybody may see. The same search with the same result gets the same id."""
    if not call.signed_in_as:
        count_attempt(call.node.holdings, {CITATIONS: place_of(call.request)})
    return searching.cite_search(call.node, call.client, body)


@route(
    "GET /api/searches/{id}",
    "A cited search, and what has changed",
    reply=CitedReply,
    media=_MEDIA,
    errors=[429],
)
def get_cited_search(call: Call, id: str, query: CitedQuery) -> CitedReply | web.Response:
    limit = _DEFAULT_LIMITS.get(query.format, MAX_LIMIT) if query.limit is UNSET else query.limit
    _count_if_long(call, limit, lambda: call.node.repository.finder.cited_search(id).total - query.start)
    if query.format == "json":
        return searching.cited_search(call.node, call.client, id, query.start, limit)
    parts = searching.export_cited(call.node, call.client, id, query.format, query.start, limit)
    return _file(parts, query.format, id)


def _count_if_long(call: Call, limit: int, found: Callable[[], int]) -> None:
    """A long reply costs the node seconds and much memory, and a visitor only one line."""
    if not call.signed_in_as and limit > MAX_UNCOUNTED_RESULTS and found() > MAX_UNCOUNTED_RESULTS:
        count_attempt(call.node.holdings, {LONG_REPLIES: place_of(call.request)})


def _file(parts: Iterable[str], format: str, name: str) -> web.Response:
    export = EXPORTS[format]
    reply = web.Response(text="".join(parts), content_type=export.media_type)
    if format != "atom":
        reply.headers["Content-Disposition"] = f'attachment; filename="{name}{export.suffix}"'
    return reply
