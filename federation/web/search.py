"""The home page, the search page, and the page of a cited search."""

from dataclasses import dataclass
from typing import get_args
from urllib.parse import urlencode

import msgspec
from aiohttp import web

from accession.errors import Invalid
from accession.search.request import DEFAULT_LIMIT, Search, Sort
from accession.search.results import Results
from federation import searching
from federation.api import search as api
from federation.api.routing import Call
from federation.web.charts import YearBar, year_bars
from federation.web.pages import page, see_other
from federation.web.routing import Pages

NEWEST_SHOWN = 6
CITED_PAGE = 50

_SORTS = ("Best match", "Newest here", "Oldest here", "Title", "Year, latest first", "Year, earliest first")
_FACETS = {
    "origin": "Site",
    "collection": "Collection",
    "type": "Type",
    "subject": "Subject",
    "creator": "Creator",
    "license": "Licence",
    "access": "Access",
}
_FILTERS = _FACETS | {"year": "Year", "bbox": "Box", "begin": "From", "end": "Until"}

pages = Pages()


class PageQuery(Search, kw_only=True):
    after: str = ""


class CitedPageQuery(msgspec.Struct):
    start: api.Count = 0


@dataclass(frozen=True)
class Variations:
    """The query strings of searches that differ from one in a parameter."""

    parameters: list[tuple[str, str]]

    def plus(self, name: str, value: object) -> str:
        return urlencode([*self.parameters, (name, value)])

    def minus(self, name: str, value: str) -> str:
        return urlencode([it for it in self.parameters if it != (name, value)])

    def only(self, name: str, value: str) -> str:
        return urlencode([*self.without(name), (name, value)])

    def without(self, *names: str) -> list[tuple[str, str]]:
        return [it for it in self.parameters if it[0] not in names]


@pages("GET /")
def home(call: Call) -> web.Response:
    found = searching.search(call.node, call.client, Search(), NEWEST_SHOWN)
    return page(call.request, "home.html", found=found, years=_years(found), vary=Variations([]))


@pages("GET /search")
def search(call: Call, query: PageQuery) -> web.Response:
    try:
        found, fault = searching.search(call.node, call.client, query, DEFAULT_LIMIT, query.after), None
    except Invalid as error:
        found, fault = None, error
    return page(
        call.request,
        "search.html",
        400 if fault else 200,
        search=query,
        found=found,
        fault=fault,
        years=_years(found) if found else [],
        vary=Variations(query.parameters()),
        sorts=dict(zip(get_args(Sort), _SORTS, strict=True)),
        facets=_FACETS,
        filters=_FILTERS,
        file_limit=api.FILE_LIMIT,
    )


@pages("POST /searches", again=search)
def cite(call: Call, query: PageQuery) -> web.Response:
    cited = api.cite_search(call, api.SearchToCite(**msgspec.structs.asdict(query.plain())))
    return see_other(call.request, f"/searches/{cited.id}")


@pages("GET /searches/{id}")
def cited_search(call: Call, id: str, query: CitedPageQuery) -> web.Response:
    cited = searching.cited_search(call.node, call.client, id, query.start, CITED_PAGE)
    summary, live = searching.summary(cited.search), urlencode(cited.search.parameters())
    reply = page(call.request, "cited.html", cited=cited, summary=summary, live=live, size=CITED_PAGE)
    data = f"{call.node.settings.url}/api/searches/{id}"
    reply.headers["Link"] = (
        f'<{cited.url}>; rel="cite-as", <{data}>; rel="describedby"; type="application/json"'
    )
    return reply


def _years(found: Results) -> list[YearBar]:
    return year_bars({int(it.value): it.count for it in found.facets["year"]})
