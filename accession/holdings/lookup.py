"""From any form of ID to the record and version that it means."""

import re
from typing import Any

from accession.errors import NotFound
from accession.holdings import model
from accession.holdings.origins import known_repositories, load_origins
from accession.holdings.records import RID_AT_SNAPSHOT, Record, load_record
from accession.names import HASH_NAME, Name, read_name
from accession.state import Status
from catalog import Catalog, CatalogError, Client, Reading
from catalog.ids import decode_snapshot

MAX_ID_CHARACTERS = 2_000
_DOI = re.compile(r"(?:doi:|https?://(?:dx\.)?doi\.org/)?(10\.[0-9.]+/.+)", re.IGNORECASE)

Row = dict[str, Any]


def find_record(catalog: Catalog, client: Client | None, text: str) -> Record:
    """A record that the client may not see is not found, like one that does not exist."""
    with catalog.read(client) as view:
        return find_in_view(view, text)


def find_in_view(view: Reading, text: str) -> Record:
    text = text.strip()
    record = None
    if len(text) <= MAX_ID_CHARACTERS and text.isprintable():
        cited = _cited_by_rid(view, text)
        record = _by_rid(view, *cited) if cited else _by_name(view, text) or _by_identifier(view, text)
    if record is None:
        raise NotFound(
            f"no record has the ID {text[:200]!r}",
            "give a persistent name, an accession number, RID[@SNAPSHOT], a DOI or a source's identifier",
        )
    return record


def find_by_name(view: Reading, name: Name) -> Record | None:
    rows = view.select(f"entity/{model.RECORD}/identifier=?", name.persistent)
    origins = load_origins(view, {row["origin"] for row in rows})
    deposits = [row for row in rows if not origins[row["origin"]].source]
    return _best(view, deposits, str(name) if name.version else None)


def _cited_by_rid(today: Reading, text: str) -> tuple[str, str | None] | None:
    """For the RID of a record, version or file: the record's RID, and the version meant at that snapshot."""
    if not (match := RID_AT_SNAPSHOT.fullmatch(text)):
        return None
    queries = {
        "record": f"attribute/{model.RECORD}/RID=?/record:=RID,name:=latest",
        "version": f"attribute/{model.VERSION}/RID=?/record,name",
        "file": f"attribute/{model.FILE}/RID=?/{model.VERSION}/record,name",
    }
    try:
        view = today.cited_at(decode_snapshot(match["snapshot"])) if match["snapshot"] else today
        place = view.locate(match["rid"])
        if place is None or place.schema != model.SCHEMA or place.table not in queries:
            return None
        rows = view.select(queries[place.table], place.rid)
    except CatalogError as error:
        if error.status >= 500:
            raise
        return None  # not a RID, or not a snapshot of this node
    if not rows:
        return None
    return rows[0]["record"], rows[0]["name"] if match["snapshot"] or place.table != "record" else None


def _by_rid(view: Reading, rid: str, version: str | None) -> Record | None:
    return _best(view, view.select(f"entity/{model.RECORD}/RID=?", rid), version)


def _by_name(view: Reading, text: str) -> Record | None:
    if HASH_NAME.fullmatch(text.lower()):
        return _best(
            view, view.select(f"entity/{model.VERSION}/name=?/{model.RECORD}", text.lower()), text.lower()
        )
    if not (name := read_name(text)):
        return None
    if record := find_by_name(view, name):
        return record
    for repository in known_repositories(view):
        if repository.name != name.repository and repository.name.lower() == name.repository.lower():
            return find_by_name(view, Name(repository.name, name.userid, name.original, name.version))
    return None


def _by_identifier(view: Reading, text: str) -> Record | None:
    rows = view.select(f"entity/{model.RECORD}/identifier=?", text)
    if not rows and (doi := _DOI.fullmatch(text)):
        rows = view.select(f"entity/{model.RECORD}/doi=?", doi[1].lower())
        if not rows:
            return _by_version_doi(view, doi[1].lower())
    return _best(view, rows)


def _by_version_doi(view: Reading, doi: str) -> Record | None:
    record = _by_name(view, doi.rpartition("/")[2])
    return record if record and doi in (record.state.doi, record.doi_of(record.version)) else None


def best_first(view: Reading, rows: list[Row]) -> list[Row]:
    """Of records that share an ID: live ones, then deposits, then by trust in their origin, then by age."""
    origins = load_origins(view, {row["origin"] for row in rows}) if len(rows) > 1 else {}

    def rank(row: Row) -> tuple[bool, bool, bool, int, int]:
        origin = origins[row["origin"]]
        states = row["state"] == Status.SET_ASIDE, row["state"] == Status.WITHDRAWN
        return *states, bool(origin.source), origin.repository.standing.rank, row["number"]

    return sorted(rows, key=rank) if origins else rows


def _best(view: Reading, rows: list[Row], version: str | None = None) -> Record | None:
    return next(filter(None, (load_record(view, row, version) for row in best_first(view, rows))), None)
