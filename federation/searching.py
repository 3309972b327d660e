"""What the node adds to search: the sites covered, the URLs in exports, and the citation of a search."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from urllib.parse import urlencode

from accession.search.cited import Changes, CitedSearch
from accession.search.exports import EXPORTS, Heading
from accession.search.hits import Hit, Listed
from accession.search.request import DEFAULT_LIMIT, Search
from accession.search.results import Results
from catalog import Client
from federation.node import Node
from federation.settings import Settings
from harvest.coverage import CoveredSite, covered_sites


@dataclass(frozen=True)
class SearchReply(Results):
    sites: list[CoveredSite]


@dataclass(frozen=True)
class SearchCitation(CitedSearch):
    url: str
    text: str


@dataclass(frozen=True)
class CitedReply(SearchCitation):
    start: int
    results: list[Hit | None]  # null where the caller may not see the record today
    changes: Changes


def search(
    node: Node, client: Client, wanted: Search, limit: int = DEFAULT_LIMIT, after: str | None = None
) -> SearchReply:
    results = node.repository.finder.search(client, wanted, limit, after)
    with node.holdings.read() as view:
        return SearchReply(**vars(results), sites=covered_sites(view))


def cite_search(node: Node, client: Client, wanted: Search) -> SearchCitation:
    return _citation(node.settings, node.repository.finder.cite(client, wanted))


def cited_search(node: Node, client: Client, id: str, start: int, limit: int) -> CitedReply:
    finder = node.repository.finder
    return CitedReply(
        **vars(_citation(node.settings, finder.cited_search(id))),
        start=start,
        results=[listed and listed.hit for listed in finder.cited_results(client, id, start, limit)],
        changes=finder.changes_since(id),
    )


def export_search(
    node: Node, client: Client, wanted: Search, format: str, limit: int, after: str | None = None
) -> Iterator[str]:
    parameters = wanted.parameters()
    paths = f"/api/search?{_encoded([*parameters, ('format', format)])}", f"/search?{_encoded(parameters)}"
    results = node.repository.finder.listed(client, wanted, limit, after)
    return _export(node.settings, results, format, summary(wanted), *paths)


def export_cited(node: Node, client: Client, id: str, format: str, start: int, limit: int) -> Iterator[str]:
    title = summary(node.repository.finder.cited_search(id).search)
    results = filter(None, node.repository.finder.cited_results(client, id, start, limit))
    paths = f"/api/searches/{id}?format={format}", f"/searches/{id}"
    return _export(node.settings, results, format, title, *paths)


def summary(wanted: Search) -> str:
    filters = [f"{name}: {value}" for name, value in wanted.parameters() if name not in ("q", "sort")]
    words = f"Search for “{' '.join(wanted.q.split())}”" if wanted.q.strip() else "All records"
    return words + (f" ({'; '.join(filters)})" if filters else "")


def _citation(settings: Settings, cited: CitedSearch) -> SearchCitation:
    url = f"{settings.url}/searches/{cited.id}"
    size = f"{cited.total:,} record{'s' * (cited.total != 1)}"
    text = (
        f"{settings.name}. ({cited.cited_at[:4]}). {summary(cited.search)} [{size}, as of {cited.cited_at}]."
        f" SHA-256 {cited.sha256}. {url}"
    )
    return SearchCitation(**vars(cited), url=url, text=text)


def _export(
    settings: Settings, results: Iterable[Listed], format: str, title: str, path: str, page: str
) -> Iterator[str]:
    url = settings.url
    heading = Heading(f"{title} at {settings.name}", url + path, url + page, f"{url}/id/", settings.name)
    return EXPORTS[format].write(results, heading)


def _encoded(parameters: list[tuple[str, str]]) -> str:
    return urlencode(parameters, errors="replace")
