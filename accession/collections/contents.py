"""What a collection holds, now or at a snapshot."""

from dataclasses import dataclass
from datetime import datetime

from accession.collections.attributes import Attribute, attributes_of
from accession.collections.paths import join
from accession.collections.tree import Collection, children_of, subtree_rows
from accession.holdings import model
from accession.holdings.origins import own_origin
from catalog import Reading
from catalog.ids import encode_snapshot

PAGE = 1_000


@dataclass(frozen=True, slots=True)
class Member:
    path: str  # its logical name
    name: str  # its persistent name
    accession: str  # of the version that was its latest
    title: str | None
    state: str
    access: str
    number: int
    modified: datetime


@dataclass(frozen=True, slots=True)
class Contents:
    collection: Collection
    snapshot: str
    attributes: list[Attribute]
    collections: list[Collection]
    records: list[Member]
    next: int | None  # the `after` of the following page of records


def contents_of(
    view: Reading, collection: Collection, *, deep: bool = False, after: int = 0, limit: int = PAGE
) -> Contents:
    """`deep` lists the records of the collections below it too."""
    records = members_of(view, collection, deep=deep, after=after, limit=limit + 1)
    return Contents(
        collection,
        encode_snapshot(view.snapshot),
        attributes_of(view, "collection", collection.rid) if collection.rid else [],
        children_of(view, collection),
        records[:limit],
        records[limit - 1].number if len(records) > limit else None,
    )


def members_of(view: Reading, collection: Collection, *, deep: bool, after: int, limit: int) -> list[Member]:
    """In order of arrival. The root holds the node's own records that are in no collection."""
    paths = {collection.rid: collection.path}
    if deep:
        paths |= {row["RID"]: row["path"] for row in subtree_rows(view, collection.path)}
    tests: dict[str, object] = {}
    if rids := [it for it in paths if it]:
        tests["collection=any(?)"] = rids
    if collection.rid is None:
        tests["collection::null::&origin=?"] = own_origin(view).rid
    columns = "collection,name,identifier,latest,title,state,access,number,RMT"
    query = f"attribute/{model.RECORD}/{';'.join(tests)}/number::gt::?/{columns}@sort(number)"
    return [
        Member(
            join(paths[row["collection"]], row["name"] or row["identifier"]),
            *(row[it] for it in ("identifier", "latest", "title", "state", "access", "number", "RMT")),
        )
        for row in view.select(query, *tests.values(), after, limit=limit)
    ]
