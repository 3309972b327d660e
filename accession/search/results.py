"""Finds the live records that a caller may see, local and harvested in one ranked list."""

from dataclasses import dataclass
from typing import Any

from accession.errors import Invalid
from accession.holdings import model
from accession.holdings.origins import load_origins
from accession.holdings.records import usable_id
from accession.holdings.twins import Twin, twins_of
from accession.search.text import fold, words
from accession.state import Status
from catalog import Reading

DEFAULT_LIMIT = 20
MAX_LIMIT = 100_000
MAX_QUERY_CHARACTERS = 2_000

_MATCH = {
    # CROSS JOIN makes SQLite start from the index.
    "sqlite": 'search CROSS JOIN card ON entry = search.rowid CROSS JOIN ({records}) r ON r."number" = record'
    " WHERE search MATCH ?",
    "postgresql": 'search JOIN card ON entry = search.rowid JOIN ({records}) r ON r."number" = record,'
    " plainto_tsquery('words', ?) query WHERE document @@ query",
}
_RANK = {"sqlite": "bm25(search, 10, 4, 4, 2, 1)", "postgresql": "ts_rank(document, query, 1) DESC"}


@dataclass(frozen=True, slots=True)
class Hit:
    id: str
    title: str
    origin: str
    rid: str
    version: str
    doi: str | None
    twins: list[Twin]


@dataclass(frozen=True, slots=True)
class Results:
    total: int
    results: list[Hit]


def search(view: Reading, query: str, limit: int = DEFAULT_LIMIT) -> Results:
    """Records that have every word of the query, best first; with no query, all of them, newest first."""
    if not 0 <= limit <= MAX_LIMIT:
        raise Invalid(f"the limit must be between 0 and {MAX_LIMIT:,}")
    if len(query) > MAX_QUERY_CHARACTERS:
        raise Invalid(f"a query may have {MAX_QUERY_CHARACTERS:,} characters")
    wanted = words(fold(query))
    if query.strip() and not wanted:
        return Results(0, [])
    dialect = view.sql.dialect.name
    records, bound = view.relation(model.RECORD, ["RID", "number", "state"])
    values: list[Any] = list(bound)
    if wanted:
        matching = _MATCH[dialect].replace("{records}", records)
        order = f'{_RANK[dialect]}, r."number" DESC'
        values.append(" ".join(f'"{word}"' for word in wanted))
    else:
        matching, order = f'({records}) r WHERE r."state" = ?', 'r."number" DESC'
        values.append(Status.PUBLISHED.value)
    ((total,),) = view.sql.rows(f"SELECT count(*) FROM {matching}", values)
    page = view.sql.rows(f'SELECT r."RID" FROM {matching} ORDER BY {order} LIMIT ?', [*values, limit])
    return Results(total, _hits(view, [rid for (rid,) in page]))


def _hits(view: Reading, rids: list[str]) -> list[Hit]:
    """In the order given, except that twins follow each other."""
    if not rids:
        return []
    rows = view.select(f"attribute/{model.RECORD}/RID=any(?)/RID,identifier,title,origin,latest,doi", rids)
    origins = load_origins(view, {row["origin"] for row in rows})
    hits = {
        row["RID"]: Hit(
            usable_id(view, row, origins[row["origin"]]),
            row["title"],
            origins[row["origin"]].label,
            row["RID"],
            row["latest"],
            row["doi"],
            twins_of(view, row),
        )
        for row in rows
    }
    together: dict[str, Hit] = {}
    for rid in rids:
        together |= {it: hits[it] for it in (rid, *(twin.rid for twin in hits[rid].twins)) if it in hits}
    return list(together.values())
