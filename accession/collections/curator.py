"""The operations on collections and attributes, as every door calls them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from accession.collections import attributes, paths, tree
from accession.collections.attributes import RESERVED, Attribute, Kind
from accession.collections.contents import PAGE, Contents, contents_of
from accession.collections.filing import file_records
from accession.collections.inheritance import inherit
from accession.collections.retention import check_stays_retained
from accession.collections.tree import Collection
from accession.errors import Conflict, Forbidden, Invalid, NotFound, require_account
from accession.holdings import model
from accession.holdings.records import RID_AT_SNAPSHOT, Record
from accession.holdings.rights import GRANTABLE, Right
from accession.provisions import MAX_GRANTS
from accession.reviews.cases import CaseState, select_cases
from accession.rules.enforcer import Enforcer
from accession.rules.subjects import Subject
from accession.state import Access
from catalog import Catalog, CatalogError, Client, Reading, Writing
from catalog.ids import decode_snapshot

MAX_TEXT_CHARACTERS = 10_000
_ALL = 2**31


class Curator:
    """A collection is named by its path, or by `RID[@SNAPSHOT]` for reading."""

    def __init__(
        self, catalog: Catalog, rules: Enforcer, find_own: Callable[[Client, str, str], Record]
    ) -> None:
        self._catalog = catalog
        self._rules = rules
        self._find_own = find_own

    def find(self, client: Client, path: str) -> Collection:
        with self._catalog.read(client) as view:
            return tree.find_collection(view, path)

    def open_to_deposits(self, client: Client, path: str) -> Collection:
        return _allowing(self.find(client, path), Right.REVISE, "add to")

    def paths_open_to(self, client: Client) -> list[str]:
        """Up to 1,000 collections that the client may add to."""
        test, values = "", []
        if model.ADMINS not in client.attributes:
            test, values = f"&{model.COLLECTION_ACLS[1]}=any(?)", [sorted(client.attributes)]
        query = f"attribute/{model.COLLECTION}/!path::null::{test}/path@sort(path)"
        with self._catalog.read() as view:
            return [row["path"] for row in view.select(query, *values, limit=PAGE)]

    def contents(
        self, client: Client, id: str, *, deep: bool = False, after: int = 0, limit: int = PAGE
    ) -> Contents:
        """At a snapshot it has the names and versions of that time, under today's access."""
        with self.reading(client, id) as (view, collection):
            return contents_of(view, collection, deep=deep, after=after, limit=limit)

    @contextmanager
    def reading(self, client: Client, id: str) -> Iterator[tuple[Reading, Collection]]:
        with self._catalog.read(client) as view:
            if cited := _cited(view, id):
                yield cited
            else:
                yield view, tree.find_collection(view, id)

    def add(
        self,
        client: Client,
        path: str,
        *,
        title: str = "",
        description: str = "",
        access: Access = Access.PUBLIC,
    ) -> Collection:
        owner, path = require_account(client), paths.checked_path(path)
        name = paths.split(path)[1]
        with self._changing(client, path, allowed=_parent, kind="add", access=access) as (tx, parent):
            tree.check_name_is_free(tx, parent, name)
            texts = _texts(title, description)
            row: dict[str, object] = {
                "parent": parent.rid,
                "path": path,
                "owner": owner,
                "own_access": access.value,
                "grants": {},
            }
            tx.insert(model.COLLECTION, [row | texts | {"access": access.value}])
            inherit(tx, path)
        return self.find(client, path)

    def change(
        self,
        client: Client,
        path: str,
        *,
        title: str | None = None,
        description: str | None = None,
        access: Access | None = None,
    ) -> Collection:
        """The access is that of later deposits, and hides a private collection. Records keep their own."""
        with self._changing(client, path, kind="change", access=access) as (tx, collection):
            change = _texts(title, description) | ({"own_access": access.value} if access else {})
            tx.update(model.COLLECTION, [{"RID": collection.rid, **change}])
            inherit(tx, collection.path)
        return self.find(client, path)

    def move(self, client: Client, path: str, to: str) -> Collection:
        to = paths.checked_path(to)
        above, name = paths.split(to)
        with self._changing(client, path, kind="move", to=to) as (tx, collection):
            if paths.is_within(above, collection.path):
                raise Conflict(f"{collection.path} cannot move into itself")
            parent = _parent(tx.seen_by(client), to)
            moving = Subject.of_collection(tx, collection.path)
            check_stays_retained(tx, client, moving, [*parent.ancestry, *collection.ancestry[-1:]])
            tree.check_name_is_free(tx, parent, name, but_for=collection.rid)
            rows = tree.subtree_rows(tx, collection.path)
            moved = [
                {"RID": it["RID"], "path": paths.checked_path(to + it["path"][len(collection.path) :])}
                for it in rows
            ]
            tx.update(model.COLLECTION, [moved[0] | {"parent": parent.rid}, *moved[1:]])
            inherit(tx, to)
        with self._catalog.read() as everything:  # the mover may have lost the right to see it
            return tree.find_collection(everything, to)

    def remove(self, client: Client, path: str) -> None:
        """Its row stays without a path, since citations of its earlier states rest on it."""
        with self._changing(client, path, kind="remove") as (tx, collection):
            held = contents_of(tx, collection, limit=1)
            if held.collections or held.records:
                raise Conflict(f"{collection.path} is not empty", "move its contents out first")
            waiting = select_cases(tx, "state = ?", [CaseState.OPEN.value], limit=_ALL)
            if any(it.wish.collection == collection.rid for it in waiting):
                raise Conflict(f"a deposit to {collection.path} awaits review")
            tx.update(model.COLLECTION, [{"RID": collection.rid, "path": None}])

    def grants(self, client: Client, path: str) -> dict[str, Right]:
        with self._catalog.read(client) as view:
            return _own_grants(view.seen_by(None), _managed(view, path))

    def grant(self, client: Client, path: str, who: str, right: Right | None) -> None:
        """It holds for everything within. Without a right, the grant is taken back."""
        if right not in (None, *GRANTABLE):
            raise Invalid(f"a grant gives one of {', '.join(GRANTABLE)}")
        with self._changing(client, path, "access", kind="grant", who=who, right=right) as (tx, collection):
            grants = {
                name: it.value for name, it in (_own_grants(tx, collection) | {who: right}).items() if it
            }
            if len(grants) > MAX_GRANTS:
                raise Conflict(f"a collection can have {MAX_GRANTS:,} grants", "grant to a group")
            tx.update(model.COLLECTION, [{"RID": collection.rid, "grants": grants}])
            inherit(tx, collection.path)

    def file(self, client: Client, id: str, path: str, name: str | None = None) -> None:
        """Moves a record into a collection, under a name or else its persistent name."""
        record, name = self._find_own(client, id, "manage"), name and paths.checked_name(name)
        with self._rules.operation(), self._catalog.write(author=client.id) as tx:
            collection = _allowing(tree.find_collection(tx.seen_by(client), path), Right.REVISE, "add to")
            change = {"kind": "file", "to": collection.path, "name": name}
            ticket = self._rules.check("collection", client, record.identifier, change, view=tx)
            check_stays_retained(tx, client, Subject.held(tx, record.rid), collection.ancestry)
            file_records(tx, [record.rid], collection, name)
            self._rules.record(tx, ticket)

    def attributes(self, client: Client, kind: Kind, rid: str) -> list[Attribute]:
        with self._catalog.read(client) as view:
            return attributes.attributes_of(view, kind, rid)

    def set_attributes(
        self, client: Client, kind: Kind, id: str, names: set[str], new: Sequence[Attribute]
    ) -> None:
        """Afterwards, these names and those of the new triples have just the new values."""
        new = [attributes.checked_attribute(it.name, it.value, it.unit) for it in new]
        names = {attributes.checked_attribute(it, "").name for it in names} | {it.name for it in new}
        if model.ADMINS not in client.attributes and any(it.startswith(RESERVED) for it in names):
            raise Forbidden(f"only an admin sets attributes whose names start with {RESERVED}")
        change: dict[str, Any] = {
            "kind": kind,
            "names": sorted(names),
            "new_values": [it.value for it in new],
        }
        if kind == "collection":
            with self._changing(client, id, "attribute", **change) as (tx, collection):
                attributes.replace_attributes(tx, kind, collection.rid or "", names, new)
            return
        record = self._find_own(client, id, "revise")
        with self._rules.operation(), self._catalog.write(author=client.id) as tx:
            ticket = self._rules.check("attribute", client, record.identifier, change, view=tx)
            attributes.replace_attributes(tx, kind, record.rid, names, new)
            self._rules.record(tx, ticket)

    @contextmanager
    def _changing(
        self,
        client: Client,
        path: str,
        point: str = "collection",
        *,
        allowed: Callable[[Reading, str], Collection] | None = None,
        **change: Any,
    ) -> Iterator[tuple[Writing, Collection]]:
        """The system's transaction, and the collection on which the client needs a right.

        The right comes first, since a rule's refusal can tell a stranger about a private collection.
        """
        with self._rules.operation(), self._catalog.write(author=require_account(client)) as tx:
            collection = (allowed or _managed)(tx.seen_by(client), path)
            subject = Subject.of_collection(tx, paths.checked_path(path))
            ticket = self._rules.check(point, client, subject, change, view=tx)
            yield tx, collection
            self._rules.record(tx, ticket)


def _cited(view: Reading, id: str) -> tuple[Reading, Collection] | None:
    if not (match := RID_AT_SNAPSHOT.fullmatch(id)):
        return None
    try:
        then = view.cited_at(decode_snapshot(match["snapshot"])) if match["snapshot"] else view
        found = tree.collection_by_rid(then, match["rid"])
    except CatalogError as error:
        if error.status >= 500:
            raise
        return None  # not a RID or not a snapshot, so perhaps a path
    # A collection that is named like a RID is meant before the one that has that RID.
    return (then, found) if found and (match["snapshot"] or not tree.collection_at(view, f"/{id}")) else None


def _allowing(collection: Collection, right: Right, action: str) -> Collection:
    if not collection.allows(right):
        raise Forbidden(f"you may not {action} {collection.path}", f"it needs the right to {right}")
    return collection


def _parent(view: Reading, path: str) -> Collection:
    return _allowing(tree.find_collection(view, paths.split(path)[0]), Right.REVISE, "add to")


def _managed(view: Reading, path: str) -> Collection:
    if (collection := tree.find_collection(view, path)).rid is None:
        raise NotFound("the root is not a collection that can be changed")
    return _allowing(collection, Right.MANAGE, "manage")


def _own_grants(view: Reading, collection: Collection) -> dict[str, Right]:
    (row,) = view.select(f"attribute/{model.COLLECTION}/RID=?/grants", collection.rid)
    return {who: Right(right) for who, right in row["grants"].items()}


def _texts(title: str | None, description: str | None) -> dict[str, str]:
    given = {name: it for name, it in (("title", title), ("description", description)) if it is not None}
    if any(len(it) > MAX_TEXT_CHARACTERS for it in given.values()):
        raise Invalid(f"a collection's title and description may have {MAX_TEXT_CHARACTERS:,} characters")
    return {name: it.strip().encode(errors="replace").decode() for name, it in given.items()}
