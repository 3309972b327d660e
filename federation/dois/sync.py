"""The job that tells the registry what has changed, and the status that follows from it.

It always sends what holds now, one job a record, so an old version never overwrites the series.
"""

import hashlib
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from accession.dois import Registration, registrations
from accession.errors import Conflict
from accession.events import Event, EventKind
from accession.holdings import model
from accession.holdings.records import Record
from catalog import Client, Reading, Writing
from federation.accounts.users import list_admins
from federation.dois.datacite import Refused, attributes_of, register
from federation.jobs.queue import enqueue, last_error
from federation.mail import Facts, Letter, Part, queue_mail
from federation.node import Node
from federation.renderings import id_url
from harvest.errors import Stopped

DOI = "doi"
_CHANGES = (EventKind.DEPOSITED, EventKind.UPDATED, EventKind.WITHDRAWN, EventKind.REDACTED)


@dataclass(frozen=True, slots=True)
class DoiStatus:
    doi: str
    id: str
    status: str  # pending or refused; else draft, registered, findable or deleted, as at the registry
    error: str | None


@dataclass(frozen=True, slots=True)
class Dois:
    dois: list[DoiStatus]  # of each version, and last of the series
    review: int | None


def queue_changed(tx: Writing, node: Node, events: Sequence[Event]) -> None:
    if rids := list({it.subject for it in events if it.kind in _CHANGES}):
        for row in tx.select(f"attribute/{model.RECORD}/RID=any(?)/RID,origin,minted_doi", rids):
            if row["minted_doi"] and row["origin"] == node.repository.origin.rid:
                enqueue(tx, DOI, row["RID"], after_current=True)


def mint(node: Node, client: Client, id: str) -> Dois:
    """Asking again also sends once more what the registry refused."""
    node.repository.mint_doi(client, id)
    record = node.repository.find(client, id)
    with node.holdings.write() as tx:
        if dois := [(it.doi,) for it in registrations(tx, record)]:
            tx.sql.many("DELETE FROM doi WHERE doi = ? AND refusal IS NOT NULL", dois)
            enqueue(tx, DOI, record.rid, after_current=True, sooner=True)
    return statuses(node, client, id)


def statuses(node: Node, client: Client, id: str) -> Dois:
    record, listed = node.repository.find_own(client, id, "manage"), []
    with node.holdings.read() as view:
        for registration, is_sent, refusal in _compared(view, node, record):
            status = "pending" if not is_sent else "refused" if refusal else registration.visibility.value
            error = refusal if is_sent else last_error(view, DOI, record.rid)
            listed.append(DoiStatus(registration.doi, registration.id, status, error))
    return Dois(listed, node.repository.terms(client, id).review)


def send_changes(node: Node, rid: str, stop: threading.Event) -> None:
    if node.settings.doi is None:
        raise Conflict("a DOI has to be updated, and sheaf.toml has no [doi]")
    record = node.repository.find(node.operator, rid)
    with node.holdings.read() as view:
        unsent = [it for it, is_sent, _ in _compared(view, node, record) if not is_sent]
    for registration in unsent:
        if stop.is_set():
            raise Stopped
        with node.holdings.write() as tx:  # if no answer comes, what the registry holds is not known
            tx.sql.execute("DELETE FROM doi WHERE doi = ?", [registration.doi])
        refusal = None
        try:
            register(node.settings.doi, registration, id_url(node.settings.url, registration.id))
        except Refused as error:
            refusal = error.message
        with node.holdings.write() as tx:
            tx.sql.execute(
                "INSERT INTO doi VALUES (?, ?, ?)"
                " ON CONFLICT (doi) DO UPDATE SET sent = excluded.sent, refusal = excluded.refusal",
                [registration.doi, _digest(node, registration), refusal],
            )
            if refusal:
                _tell_admins(tx, registration, refusal)


def _compared(view: Reading, node: Node, record: Record) -> list[tuple[Registration, bool, str | None]]:
    """Each with whether the registry has been sent just this, and its refusal."""
    compared = []
    for registration in registrations(view, record):
        rows = view.sql.rows("SELECT sent, refusal FROM doi WHERE doi = ?", [registration.doi])
        sent, refusal = rows[0] if rows else (None, None)
        compared.append((registration, sent == _digest(node, registration), refusal))
    return compared


def _digest(node: Node, registration: Registration) -> str:
    attributes = attributes_of(registration, id_url(node.settings.url, registration.id))
    return hashlib.sha256(msgspec.json.encode([attributes, registration.visibility])).hexdigest()


def _tell_admins(tx: Writing, registration: Registration, refusal: str) -> None:
    facts = Facts([("DOI", registration.doi), ("Record", registration.id), ("Reason", refusal)])
    parts: list[Part] = [
        "DataCite refused a DOI. Once the cause is mended, `sheaf doi mint` sends it again.",
        facts,
    ]
    for admin in list_admins(tx):
        queue_mail(tx, Letter(admin.email or "", f"DOI refused: {registration.doi}", parts, "refused DOIs"))
