"""The page of a collection, as it is now or was at a snapshot."""

from typing import Annotated
from urllib.parse import quote

import msgspec
from aiohttp import web

from accession.collections.paths import checked_name, join
from accession.holdings.records import RID_AT_SNAPSHOT
from accession.holdings.rights import Right
from federation.api.routing import Call
from federation.collections.citations import cite_collection
from federation.web.forms import Form
from federation.web.pages import page, see_other
from federation.web.routing import Pages, Who

RECORDS_A_PAGE = 100

pages = Pages()


class CollectionQuery(msgspec.Struct):
    after: Annotated[int, msgspec.Meta(ge=0, le=2**53)] = 0
    cite: bool = False  # only when asked, since it reads every member


@pages("GET /collections{id:(/.*)?}")
def collection(call: Call, id: str, query: CollectionQuery) -> web.Response:
    id = id.strip("/") or "/"
    is_cited = bool((match := RID_AT_SNAPSHOT.fullmatch(id)) and match["snapshot"])
    contents = call.node.repository.collections.contents(
        call.client, id, after=query.after, limit=RECORDS_A_PAGE
    )
    return page(
        call.request,
        "collection.html",
        contents=contents,
        at=f"@{contents.snapshot}" if is_cited else "",
        may_add=contents.collection.allows(Right.REVISE) and not is_cited,
        citation=cite_collection(call.node, call.client, id) if query.cite else None,
    )


@pages("POST /collections{id:(/.*)?}", who=Who.USER, again=collection)
def add_collection(call: Call, id: str, form: Form) -> web.Response:
    with form.about("name"):
        path = join(f"/{id.strip('/')}", checked_name(form["name"]))
        made = call.node.repository.collections.add(call.client, path, title=form["title"])
    return see_other(call.request, f"/collections{quote(made.path)}", "The collection is made.")
