"""Cites a collection as it is at one snapshot, and gets that state a DOI."""

import hashlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from accession.collections.contents import PAGE, Member, members_of
from accession.collections.paths import split
from accession.collections.tree import Collection
from accession.dois import Registration, Visibility
from accession.errors import Conflict, Forbidden, Invalid, NotFound
from accession.holdings.model import ADMINS
from accession.holdings.rights import Right
from accession.rules.subjects import Subject
from accession.state import Access
from catalog import Client, Reading
from catalog.ids import decode_snapshot, encode_snapshot, snapshot_time
from federation.dois.datacite import Refused, register
from federation.jobs.queue import enqueue
from federation.node import Node
from federation.renderings import id_url
from formats import Metadata, citation
from formats import vocabulary as v

COLLECTION_DOI = "collection-doi"
_PARTS_NAMED = 1_000


@dataclass(frozen=True, slots=True)
class CollectionCitation:
    text: str
    url: str
    live_url: str
    records: int  # within it at any depth, that everybody may see
    sha256: str  # of their accession numbers
    doi: str | None
    doi_status: str | None  # pending, findable or refused


def cite_collection(node: Node, client: Client, id: str, style: str = "apa") -> CollectionCitation:
    """A state that has a DOI is always cited at the DOI's snapshot."""
    if style not in citation.STYLES:
        raise Invalid(f"{style[:50]!r} is not a citation style", f"choose from {', '.join(citation.STYLES)}")
    with node.repository.collections.reading(client, id) as (view, collection):
        if collection.rid is None:
            raise NotFound("the root is not a collection that can be cited")
        count, sha256 = _fingerprint(view, collection)
        query = "SELECT doi, snapshot, status FROM collection_doi WHERE collection = ? AND sha256 = ?"
        minted = view.sql.rows(query, [collection.rid, sha256])
        doi, snapshot, status = minted[0] if minted else (None, encode_snapshot(view.snapshot), None)
        metadata = _metadata(node, collection, decode_snapshot(snapshot))
    url = _url(node, f"{collection.rid}@{snapshot}")
    text = citation.cite(
        metadata, style, url=url, identifier=collection.path, publisher=node.settings.name, doi=doi
    )
    return CollectionCitation(text, url, _url(node, collection.rid), count, sha256, doi, status)


def mint_for_collection(node: Node, client: Client, path: str) -> CollectionCitation:
    """Asking again while it holds the same versions gives the same DOI."""
    if node.settings.doi is None:
        raise Conflict("this node mints no DOIs", "its operator can set [doi] in sheaf.toml")
    collection = node.repository.collections.find(client, path)
    if not collection.allows(Right.MANAGE) or (
        node.settings.review.reviewers and ADMINS not in client.attributes
    ):
        raise Forbidden(
            "a collection's DOI needs the right to manage it, and where there is review, an admin"
        )
    if collection.access is Access.PRIVATE:
        raise Conflict(f"{collection.path} is private")
    rules, cited = node.repository.rules, cite_collection(node, client, collection.path)
    snapshot = cited.url.rpartition("@")[2]
    doi = cited.doi or f"{node.settings.doi.prefix}/{node.settings.name}_c{collection.rid}_{snapshot}".lower()
    with rules.operation(), node.holdings.write() as tx:
        subject = Subject.of_collection(tx, collection.path)
        ticket = rules.check("collection", client, subject, {"kind": "doi"}, view=tx)
        tx.sql.execute(
            "INSERT INTO collection_doi VALUES (?, ?, ?, ?, 'pending', NULL) ON CONFLICT DO NOTHING",
            [doi, collection.rid, snapshot, cited.sha256],
        )
        if cited.doi_status != Visibility.FINDABLE:
            enqueue(tx, COLLECTION_DOI, doi, sooner=True)
        rules.record(tx, ticket)
    return cite_collection(node, client, f"{collection.rid}@{snapshot}")


def register_collection(node: Node, doi: str, _stop: threading.Event) -> None:
    if node.settings.doi is None:
        raise Conflict("a DOI has to be registered, and sheaf.toml has no [doi]")
    with node.holdings.read() as view:
        rows = view.sql.rows("SELECT collection, snapshot FROM collection_doi WHERE doi = ?", [doi])
    for rid, snapshot in rows:
        with node.repository.collections.reading(node.operator, id := f"{rid}@{snapshot}") as (
            view,
            collection,
        ):
            parts = [
                id_url(node.settings.url, it.accession)
                for it in islice(_members(view, collection), _PARTS_NAMED)
            ]
            related = [
                term.parameter(value, n)
                for n, url in enumerate(parts)
                for term, value in ((v.RELATION, url), (v.RELATION_TYPE, "HasPart"))
            ]
            metadata = _metadata(node, collection, view.snapshot).plus(
                [v.IDENTIFIER.parameter(doi), *related]
            )
        status, refusal = Visibility.FINDABLE.value, None
        try:
            register(node.settings.doi, Registration(doi, id, Visibility.FINDABLE, metadata), _url(node, id))
        except Refused as error:
            status, refusal = "refused", error.message
        with node.holdings.write() as tx:
            tx.sql.execute(
                "UPDATE collection_doi SET status = ?, error = ? WHERE doi = ?", [status, refusal, doi]
            )


def _members(view: Reading, collection: Collection) -> Iterator[Member]:
    """Those that everybody may see, so that a citation tells nothing of the others."""
    public, after = view.seen_by(Client.ANONYMOUS), 0
    while page := members_of(public, collection, deep=True, after=after, limit=PAGE):
        yield from page
        after = page[-1].number


def _fingerprint(view: Reading, collection: Collection) -> tuple[int, str]:
    running, count = hashlib.sha256(), 0
    for member in _members(view, collection):
        running.update(f"{member.accession}\n".encode())
        count += 1
    return count, running.hexdigest()


def _metadata(node: Node, collection: Collection, snapshot: int) -> Metadata:
    values = {
        v.TITLE: collection.title or split(collection.path)[1],
        v.DESCRIPTION: collection.description,
        v.CREATOR: node.settings.name,
        v.CREATOR_TYPE: "organization",
        v.PUBLISHER: node.settings.name,
        v.RESOURCE_TYPE: "Collection",
        v.DATE: f"{snapshot_time(snapshot):%Y-%m-%d}",
    }
    return Metadata([term.parameter(value) for term, value in values.items()])


def _url(node: Node, id: str) -> str:
    return f"{node.settings.url}/id/{node.settings.resolver.holdings_id(id)}"
