"""Puts records into collections. A record's names, versions and citations stay as they are."""

from collections.abc import Mapping, Sequence
from typing import Any

from accession.collections.tree import Collection, check_name_is_free
from accession.holdings import model
from accession.search.index import set_collections
from catalog import Writing

_AT_ONCE = 1_000


def file_records(tx: Writing, rids: Sequence[str], collection: Collection, name: str | None) -> None:
    """A name is for a single record. Without one, a record goes by its persistent name."""
    if name:
        check_name_is_free(tx, collection, name, but_for=rids[0])
    place = {"collection": collection.rid, "name": name, "ancestry": collection.ancestry or None}
    rows = tx.select(f"attribute/{model.RECORD}/RID=any(?)/RID,number", list(rids))
    _move(tx, rows, place)


def follow_collection(tx: Writing, rid: str, ancestry: list[str]) -> None:
    """After a collection has moved. Changing its records' rows also moves their OAI-PMH datestamps."""
    query, last = f"attribute/{model.RECORD}/collection=?/RID,number@sort(number)@after(?)", 0
    while rows := tx.select(query, rid, last, limit=_AT_ONCE):
        _move(tx, rows, {"ancestry": ancestry})
        last = rows[-1]["number"]


def _move(tx: Writing, rows: Sequence[Mapping[str, Any]], place: dict[str, Any]) -> None:
    tx.update(model.RECORD, [{"RID": row["RID"], **place} for row in rows])
    set_collections(tx, [row["number"] for row in rows], place["ancestry"] or [])
