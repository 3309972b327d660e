"""Finds the live records that a caller may see, local and harvested in one ranked list."""

from collections.abc import Iterator
from dataclasses import dataclass

from accession.holdings import model
from accession.holdings.origins import all_origins
from accession.holdings.records import Record
from accession.search.facets import FacetValue, count_matches
from accession.search.hits import (
    Hit,
    Listed,
    latest_versions,
    list_versions,
    with_twins_together,
)
from accession.search.matching import Matches, among, filters
from accession.search.paging import Page, page_of
from accession.search.query import Query, parse_query
from accession.search.request import Search, check_size
from accession.search.snippets import Marker
from accession.search.spelling import Correction, corrected
from catalog import Reading


@dataclass(frozen=True)
class Results:
    total: int
    results: list[Hit]
    start: int  # how many results come before these
    next: str | None  # the `after` of the following page
    facets: dict[str, list[FacetValue]]
    facets_exact: bool  # else their counts are lower bounds
    corrections: list[Correction]
    identified: str | None  # the record whose ID the query is, even if it has left search


class Execution:
    """One search in one transaction. `named` is the record whose ID the query is."""

    def __init__(self, view: Reading, search: Search, named: Record | None = None) -> None:
        self._view, self._search, self._named = view, search, named
        self._origins = all_origins(view)
        self._query = Query() if named else parse_query(search.q)
        self._filters = filters(view, search, self._query, self._origins)
        if named:
            rids = [named.rid, *(twin.rid for twin in named.twins)]
            rows = view.select(f"attribute/{model.RECORD}/RID=any(?)/number", rids)
            self._filters.append(among("record", [row["number"] for row in rows]))
        elif search.q.strip() and not self._query:
            self._filters.append(("FALSE", ()))
        self._query, self._corrections = corrected(view, self._query)
        self._matches = Matches(view, self._query.required, self._query.excluded, self._filters)

    def results(self, limit: int, after: str | None = None) -> Results:
        page = self._page(limit, after)
        counts = count_matches(self._matches, self._origins)
        return Results(
            counts.total,
            with_twins_together([listed.hit for listed in self._listed(page)]),
            page.start,
            page.next,
            counts.facets,
            counts.exact,
            self._corrections,
            self._named.live_id if self._named else None,
        )

    def listed(self, limit: int, after: str | None = None) -> Iterator[Listed]:
        """With their metadata, a few in memory at a time."""
        return self._listed(self._page(limit, after))

    def count(self) -> int:
        return self._matches.count()

    def versions(self, limit: int) -> list[tuple[str, str]]:
        return list(latest_versions(self._view, self._page(limit, None).records))

    def _page(self, limit: int, after: str | None) -> Page:
        check_size(self._search, limit)
        return page_of(self._matches, self._search.sort, limit, after)

    def _listed(self, page: Page) -> Iterator[Listed]:
        marker = Marker(term for choices in self._query.required for term in choices)
        wanted = list(latest_versions(self._view, page.records))
        return filter(None, list_versions(self._view, wanted, self._origins, marker))
