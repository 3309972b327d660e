"""The log of who has copies of which ADOs."""

import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from accession.copies import other_holders
from accession.holdings.origins import known_repositories
from accession.holdings.records import HeldVersion, Record
from accession.state import time_at
from catalog import CatalogError, Client, Reading, Writing
from federation.accounts import Account
from federation.jobs.queue import enqueue
from federation.node import Node
from federation.retrievals.notices import follow
from federation.retrievals.reports import REPORT, reports_on

NOTICE = (
    "Contributors can see who retrieves their data. Those at this node see your mail address;"
    " those at other nodes see only a count, unless you agree to be named."
)


@dataclass(frozen=True, slots=True)
class Holder:
    accession: str
    node: str
    reader: str | None  # None for those who are only counted
    count: int
    last: datetime
    verified: bool  # false for the word of a node whose key is not known here


@dataclass(frozen=True, slots=True)
class Mirror:
    accession: str
    node: str
    url: str


@dataclass(frozen=True, slots=True)
class Copies:
    readers: list[Holder]
    mirrors: list[Mirror]


def note_retrieval(tx: Writing, record: Record, account: Account | None, *, named: bool) -> None:
    """`named` is the reader's consent to be named to another node."""
    reader = account.userid if account and account.email else ""
    tx.sql.execute(
        "INSERT INTO retrieved VALUES (?, ?, ?, 1, ?) ON CONFLICT (accession, reader) DO UPDATE"
        " SET named = excluded.named, count = retrieved.count + 1, last = excluded.last",
        [record.version.name, reader, int(named), time.time()],
    )
    if reader:
        follow(tx, record, reader)
    if not record.origin.is_local:
        enqueue(tx, REPORT, record.version.rid, after_current=True)


def note_download(node: Node, record: Record, account: Account | None, *, counted: bool = True) -> None:
    """The audit trail has them all; the log leaves out owners, the operator and what is not `counted`.

    A log that cannot be written must not stop the download.
    """
    client = node.accounts.client(account) if account else Client.ANONYMOUS
    with suppress(CatalogError), node.repository.rules.operation(), node.holdings.write() as tx:
        node.repository.note_retrieval(tx, client, record)
        if counted and (account is None or (account.email and client.id != record.state.owner)):
            note_retrieval(tx, record, account, named=False)


def copies_of(node: Node, client: Client, id: str) -> Copies:
    record = node.repository.find_own(client, id, "manage")
    with node.holdings.read() as view:
        return Copies(
            [holder for version in record.versions for holder in _holders(view, node.settings.name, version)],
            [
                Mirror(version.name, it.name, it.url)
                for version in record.versions
                if version.ado
                for it in other_holders(view, version.name, version.ado.sha256)
            ],
        )


def _holders(view: Reading, here: str, version: HeldVersion) -> list[Holder]:
    query = (
        "SELECT email, count, last FROM retrieved LEFT JOIN account ON userid = reader WHERE accession = ?"
    )
    holders = [
        Holder(version.name, here, email, count, time_at(last), True)
        for email, count, last in view.sql.rows(f"{query} ORDER BY last", [version.name])
    ]
    known = {(it.name, it.key) for it in known_repositories(view)}
    for report in reports_on(view, version.name):
        made, verified = time_at(report.made), (report.node, report.key) in known
        counts: list[tuple[str | None, int]] = [*report.readers.items(), (None, report.others)]
        holders += (Holder(version.name, report.node, who, n, made, verified) for who, n in counts if n)
    return holders
