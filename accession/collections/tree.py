"""Reads the tree of collections, as a view's client may see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from accession.collections.paths import ROOT, checked_path
from accession.errors import Conflict, NotFound
from accession.holdings import model
from accession.holdings.rights import Right, collection_right
from accession.state import Access
from catalog import Reading

Row = Mapping[str, Any]


@dataclass(frozen=True, slots=True)
class Collection:
    """The root has no row, and so no RID. Everybody with an account may add to it."""

    rid: str | None
    path: str
    title: str = ""
    description: str = ""
    access: Access = Access.PUBLIC  # the strictest along its path
    owner: str | None = None
    ancestry: list[str] = field(default_factory=list)  # RIDs from the top down, its own included
    modified: datetime | None = None
    right: Right | None = None  # the caller's

    def allows(self, right: Right) -> bool:
        return self.right is not None and self.right.includes(right)


def find_collection(view: Reading, path: str) -> Collection:
    if (found := collection_at(view, path := checked_path(path))) is None:
        raise NotFound(f"there is no collection {path}", "`sheaf collection add` makes one")
    return found


def collection_at(view: Reading, path: str) -> Collection | None:
    if path == ROOT:
        signed_in = view.client is None or view.client.id is not None
        return Collection(None, ROOT, right=Right.REVISE if signed_in else None)
    rows = view.select(f"entity/{model.COLLECTION}/path=?", path)
    return _collection(view, rows[0]) if rows else None


def collection_by_rid(view: Reading, rid: str | None) -> Collection | None:
    if rid is None:
        return collection_at(view, ROOT)
    rows = view.select(f"entity/{model.COLLECTION}/RID=?&!path::null::", rid)
    return _collection(view, rows[0]) if rows else None


def children_of(view: Reading, parent: Collection) -> list[Collection]:
    test, values = ("parent=?", [parent.rid]) if parent.rid else ("parent::null::", [])
    rows = view.select(f"entity/{model.COLLECTION}/{test}&!path::null::@sort(path)", *values)
    return [_collection(view, row) for row in rows]


def subtree_rows(view: Reading, path: str) -> list[dict[str, Any]]:
    """The collection and all below it, each after its parent."""
    top = path.rstrip("/")
    # "0" is the character after the slash.
    query = f"entity/{model.COLLECTION}/path=?;path::gt::?&path::lt::?@sort(path)"
    return view.select(query, top, f"{top}/", f"{top}0")


def paths_by_rid(view: Reading, rids: list[str]) -> dict[str, str]:
    query = f"attribute/{model.COLLECTION}/RID=any(?)&!path::null::/RID,path"
    return {row["RID"]: row["path"] for row in view.select(query, rids)} if rids else {}


def record_named(view: Reading, collection: str | None, name: str) -> str | None:
    """The RID of the record that has this name in a collection."""
    test, values = ("collection=?", [collection]) if collection else ("collection::null::", [])
    rows = view.select(f"attribute/{model.RECORD}/{test}&name=?/RID", *values, name)
    return str(rows[0]["RID"]) if rows else None


def check_name_is_free(tx: Reading, parent: Collection, name: str, *, but_for: str | None = None) -> None:
    """Collections and records share the names in a collection. `tx` must see everything."""
    path = f"{parent.path.rstrip('/')}/{name}"
    other = collection_at(tx, path)
    holder = other.rid if other else record_named(tx, parent.rid, name) or _unnamed(tx, parent.rid, name)
    if not name or holder not in (None, but_for):
        raise Conflict(f"the name {path} is taken")


def _unnamed(view: Reading, collection: str | None, identifier: str) -> str | None:
    """The RID of the record that goes by this persistent name in a collection."""
    rows = view.select(f"attribute/{model.RECORD}/identifier=?&name::null::/RID,collection", identifier)
    return next((it["RID"] for it in rows if it["collection"] == collection), None)


def _collection(view: Reading, row: Row) -> Collection:
    return Collection(
        row["RID"],
        row["path"],
        row["title"] or "",
        row["description"] or "",
        Access(row["access"]),
        row["owner"],
        row["ancestry"],
        row["RMT"],
        collection_right(view, row["RID"]),
    )
