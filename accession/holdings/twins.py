"""Records that describe one data set: they are shown together, and each keeps its identity."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from accession.holdings import model
from accession.holdings.origins import Origin, load_origins
from accession.state import Status
from catalog import Reading

MAX_TWINS = 20


@dataclass(frozen=True, slots=True)
class Twin:
    rid: str
    identifier: str
    origin: str
    repository: str


def twins_of(
    view: Reading, record: Mapping[str, Any], origins: Mapping[str, Origin] | None = None
) -> list[Twin]:
    """Other live records with its DOI; without one, those with its identifier, if that is a URI."""
    column = "doi" if record["doi"] else "identifier"
    if column == "identifier" and ":" not in record["identifier"]:
        return []
    query = f"attribute/{model.RECORD}/{column}=?&state=?/RID,identifier,origin"
    rows = view.select(query, record[column], Status.PUBLISHED.value, limit=MAX_TWINS + 1)
    others = [row for row in rows if row["RID"] != record["RID"]][:MAX_TWINS]
    origins = origins or load_origins(view, {row["origin"] for row in others})
    return [
        Twin(
            row["RID"],
            row["identifier"],
            origins[row["origin"]].label,
            origins[row["origin"]].repository.name,
        )
        for row in others
    ]
