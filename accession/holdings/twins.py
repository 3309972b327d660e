"""Records that describe one data set: they are shown together, and each keeps its identity."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from accession.holdings import model
from accession.holdings.origins import load_origins
from accession.state import Status
from catalog import Reading

MAX_TWINS = 20

Row = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class Twin:
    rid: str
    identifier: str
    origin: str
    repository: str


def twins_of(view: Reading, record: Row) -> list[Twin]:
    return twins_of_each(view, [record])[record["RID"]]


def twins_of_each(view: Reading, records: Sequence[Row]) -> dict[str, list[Twin]]:
    """By RID: other live records with its DOI; without one, those with its identifier, if that is a URI."""
    by_doi = sharing(view, "doi", {it["doi"] for it in records if it["doi"]}, live=True)
    uris = {it["identifier"] for it in records if not it["doi"] and ":" in it["identifier"]}
    by_uri = sharing(view, "identifier", uris, live=True)
    others = {}
    for it in records:
        alike = by_doi.get(it["doi"], []) if it["doi"] else by_uri.get(it["identifier"], [])
        others[it["RID"]] = [row for row in alike if row["RID"] != it["RID"]][:MAX_TWINS]
    origins = load_origins(view, {row["origin"] for rows in others.values() for row in rows})

    def twin(row: Row) -> Twin:
        origin = origins[row["origin"]]
        return Twin(row["RID"], row["identifier"], origin.label, origin.repository.name)

    return {rid: [*map(twin, rows)] for rid, rows in others.items()}


def sharing(view: Reading, column: str, values: Collection[str], *, live: bool) -> dict[str, list[Row]]:
    """The records that have each value: all of them, or more than MAX_TWINS."""
    state = f"&state={Status.PUBLISHED}" if live else ""
    query = f"attribute/{model.RECORD}/{column}=any(?){state}/RID,identifier,origin,doi"
    limit = len(values) * (MAX_TWINS + 1)
    rows = view.select(query, list(values), limit=limit) if values else []
    if len(rows) == limit and len(values) > 1:  # a value that thousands share may have crowded out others
        rows = [row for it in values for row in view.select(query, [it], limit=MAX_TWINS + 1)]
    found: dict[str, list[Row]] = {}
    for row in rows:
        found.setdefault(row[column], []).append(row)
    return found
