"""The operations of search, as every door calls them."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import msgspec

from accession.errors import Damaged, Invalid, NotFound
from accession.holdings.origins import all_origins
from accession.holdings.records import Record
from accession.names import HASH_NAME, read_name
from accession.search import cited
from accession.search.cited import Changed, Changes, CitedSearch, Versions
from accession.search.hits import Listed, list_versions
from accession.search.request import DEFAULT_LIMIT, MAX_LIMIT, Search, check_size
from accession.search.results import Execution, Results
from accession.search.snippets import Marker
from catalog import Catalog, Client, Reading

MAX_CITED = MAX_LIMIT
MAX_CITED_ANONYMOUSLY = 5_000
SHOWN_CHANGES = 20
MAX_SECONDS = 30  # for each statement

_NOT_TEXT = re.compile("[\0\ud800-\udfff]")


class Finder:
    def __init__(self, catalog: Catalog, find: Callable[[Client, str], Record]) -> None:
        self._catalog = catalog
        self._find = find

    def search(
        self, client: Client, search: Search, limit: int = DEFAULT_LIMIT, after: str | None = None
    ) -> Results:
        with self._execution(client, search) as (_, execution):
            return execution.results(limit, after)

    def count(self, client: Client, search: Search) -> int:
        with self._execution(client, search) as (_, execution):
            return execution.count()

    def listed(
        self, client: Client, search: Search, limit: int, after: str | None = None
    ) -> Iterator[Listed]:
        with self._execution(client, search) as (_, execution):
            yield from execution.listed(limit, after)

    def cite(self, client: Client, search: Search) -> CitedSearch:
        """It covers what everybody may see, so that every reader of the citation gets the same records."""
        most = MAX_CITED if client.id else MAX_CITED_ANONYMOUSLY
        search = _storable(search)
        with self._execution(Client.ANONYMOUS, search) as (view, execution):
            if (total := execution.count()) > most:
                raise Invalid(
                    f"this search finds {total:,} records, and a cited search may have {most:,}",
                    "narrow it" if client.id else f"narrow it, or sign in to cite up to {MAX_CITED:,}",
                )
            versions = execution.versions(most)
            new = cited.describe(view, search, versions)
        with self._catalog.write() as tx:
            cited.store(tx, new, versions)
            return cited.load(tx, new.id)[0]

    def cited_search(self, id: str) -> CitedSearch:
        with self._catalog.read() as view:
            return _verified(view, id)[0]

    def cited_results(self, client: Client, id: str, start: int, limit: int) -> Iterator[Listed | None]:
        """None stands for a record that the caller may not see today."""
        with self._catalog.read(client) as view:
            versions = _verified(view, id)[1][start : start + limit]
            yield from list_versions(view, versions, all_origins(view), Marker([]))

    def changes_since(self, id: str) -> Changes:
        with self._catalog.read() as view:
            citation, versions = _verified(view, id)
        with self._execution(Client.ANONYMOUS, citation.search) as (view, execution):
            then, now = dict(versions), dict(execution.versions(MAX_CITED))
            complete = len(now) < MAX_CITED or execution.count() == len(now)
            return Changes(
                _changed(view, [it for it in now.items() if it[0] not in then]),
                _changed(view, [(rid, name) for rid, name in now.items() if then.get(rid, name) != name]),
                _changed(view, [it for it in versions if it[0] not in now]),
                complete,
            )

    @contextmanager
    def _execution(self, client: Client, search: Search) -> Iterator[tuple[Reading, Execution]]:
        check_size(search, 0)
        named = self._named(client, search.q.strip())
        with self._catalog.read(client, seconds=MAX_SECONDS) as view:
            yield view, Execution(view, search, named)

    def _named(self, client: Client, text: str) -> Record | None:
        """A RID alone is not looked up, since it could as well be a word."""
        if ":" in text or "/" in text or read_name(text) or HASH_NAME.fullmatch(text.lower()):
            for id in dict.fromkeys([text, re.sub(r"^https?://.*/(?:id|records)/|[.,;]$| ", "", text)]):
                with suppress(NotFound):
                    return self._find(client, id)
        return None


def _storable(search: Search) -> Search:
    def clean(value: str | list[str]) -> str | list[str]:
        return _NOT_TEXT.sub(" ", value) if isinstance(value, str) else [str(clean(it)) for it in value]

    fields = msgspec.structs.asdict(search.plain())
    return msgspec.convert({name: clean(value) for name, value in fields.items()}, Search)


def _verified(view: Reading, id: str) -> tuple[CitedSearch, Versions]:
    citation, versions = cited.load(view, id)
    if cited.checksum(versions) != citation.sha256:
        raise Damaged(f"the stored result of {id} does not match its checksum", "restore it from a backup")
    return citation, versions


def _changed(view: Reading, versions: Versions) -> Changed:
    listed = list_versions(view, versions[:SHOWN_CHANGES], all_origins(view), Marker([]))
    return Changed(len(versions), [it.hit for it in listed if it])
