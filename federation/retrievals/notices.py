"""Tells whoever retrieved a record of its new versions and its end, once for each."""

from collections.abc import Sequence

from accession.events import Event, EventKind
from accession.holdings import model
from accession.holdings.records import Record, load_record
from catalog import Writing
from federation.accounts.users import select_accounts
from federation.mail import Facts, Letter, Link, Part, queue_mail
from federation.node import Node
from federation.renderings import id_url

_CHANGES = (EventKind.UPDATED, EventKind.WITHDRAWN, EventKind.REDACTED)


def follow(tx: Writing, record: Record, userid: str) -> None:
    """What the reader could see when retrieving is no news to them."""
    tx.sql.execute(
        "INSERT INTO follower VALUES (?, ?, ?) ON CONFLICT (record, userid) DO NOTHING",
        [record.rid, userid, _standing(record)],
    )


def tell_followers(tx: Writing, node: Node, events: Sequence[Event]) -> None:
    if not (rids := list({it.subject for it in events if it.kind in _CHANGES})):
        return
    query = f"SELECT record, userid, told FROM follower WHERE record IN ({', '.join('?' * len(rids))})"
    for rid, userid, told in tx.sql.rows(query, rids):
        (account,) = select_accounts(tx, "a.userid = ?", userid)
        view = tx.seen_by(node.accounts.client(account))  # access may have ended since
        rows = view.select(f"entity/{model.RECORD}/RID=?", rid)
        record = load_record(view, rows[0]) if rows else None
        if record and _standing(record) != told and account.email and not account.disabled:
            queue_mail(tx, _letter(account.email, record, told, node.settings.url))
            update = "UPDATE follower SET told = ? WHERE record = ? AND userid = ?"
            tx.sql.execute(update, [_standing(record), rid, userid])


def _standing(record: Record) -> str:
    return " ".join([record.versions[-1].name, record.state.status, *_taken_down(record)])


def _taken_down(record: Record) -> list[str]:
    return [it.name for it in record.versions if it.redacted_at]


def _letter(to: str, record: Record, told: str, base_url: str) -> Letter:
    facts = [
        ("Title", record.metadata.title),
        ("Origin", record.origin.label),
        ("Latest version", record.version.name),
    ]
    if gone := [it for it in _taken_down(record) if it not in told.split()[2:]]:
        subject, news = f"Taken down: {record.id}", "A version of data that you retrieved is taken down."
        facts += [*(("Taken down", it) for it in gone), ("Withdrawn", record.state.reason or "")]
    elif record.state.withdrawn_at:
        subject, news = (
            f"Withdrawn: {record.metadata.title or record.id}",
            "Data that you retrieved has been withdrawn.",
        )
        facts.append(("Reason", record.state.reason or ""))
    else:
        subject, news = f"New version: {record.metadata.title}", "Data that you retrieved has a new version."
    parts: list[Part] = [
        news,
        Facts([it for it in facts if it[1]]),
        Link("See the record", id_url(base_url, record.live_id)),
    ]
    return Letter(to, subject, parts, topic=f"the record {record.id}")
