"""A reader asks a record's owner for its closed files, and is told the answer."""

import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from accession.errors import Conflict, Forbidden, Invalid, NotFound
from accession.holdings.model import ADMINS
from accession.holdings.records import Record
from accession.holdings.rights import Right
from accession.state import time_at
from catalog import Client, Writing
from federation.accounts import Account
from federation.accounts.attempts import Limit, count_attempt
from federation.mail import Facts, Letter, Link, Part, queue_mail
from federation.mail.links import issue_link
from federation.node import Node
from federation.renderings import id_url

ANSWER = "access-request"  # the purpose of its links
MAX_MESSAGE_CHARACTERS = 2_000
LINK_SECONDS = 90 * 86_400
AGAIN_AFTER_SECONDS = 7 * 86_400
_REQUESTS = Limit("requests for access", 50, 86_400)
_SELECT = "SELECT id, name, email, message, made FROM access_request JOIN account USING (userid)"


@dataclass(frozen=True, slots=True)
class AccessRequest:
    id: int
    name: str
    reader: str
    message: str
    made: datetime


def ask_for_access(node: Node, account: Account, id: str, message: str) -> AccessRequest:
    """Asking again mails nobody, until the request has waited for a week."""
    record = node.repository.find(node.accounts.client(account), id)
    if record.files_are_open:
        raise Conflict(f"the files of {record.id} are open to you already")
    if not record.origin.is_local:
        origin = record.origin.repository
        raise Conflict(f"{record.id} was harvested", f"ask for access at {origin.name}, {origin.url}")
    if len(message) > MAX_MESSAGE_CHARACTERS:
        raise Invalid(f"a message may have {MAX_MESSAGE_CHARACTERS:,} characters")
    count_attempt(node.holdings, {_REQUESTS: account.userid})
    owners = _answerers(node, record)
    message = message.strip().encode(errors="replace").decode()
    with node.holdings.write() as tx:
        insert = "INSERT INTO access_request (name, userid, message, made) VALUES (?, ?, ?, ?)"
        row = [record.identifier, account.userid, message, time.time()]
        renew = "DO UPDATE SET message = excluded.message, made = excluded.made WHERE access_request.made < ?"
        is_news = tx.sql.execute(
            f"{insert} ON CONFLICT (name, userid) {renew}", [*row, time.time() - AGAIN_AFTER_SECONDS]
        )
        request = _request(*tx.sql.rows(f"{_SELECT} WHERE name = ? AND userid = ?", row[:2])[0])
        if is_news:
            _mail_request(tx, node, record, request, owners)
    return request


def pass_on_requests(node: Node, name: str) -> None:
    """To a new owner, since the links that the former one got no longer work."""
    record = node.repository.find(node.operator, name)
    owners = _answerers(node, record)
    with node.holdings.write() as tx:
        for row in tx.sql.rows(f"{_SELECT} WHERE name = ? ORDER BY id", [name]):
            if (request := _request(*row)).reader not in (it.email for it in owners):
                _mail_request(tx, node, record, request, owners)


def list_requests(node: Node, client: Client) -> list[AccessRequest]:
    """Those that the client can answer."""
    with node.holdings.read() as view:
        waiting = [_request(*row) for row in view.sql.rows(f"{_SELECT} ORDER BY id")]
    managed = set()
    for name in {it.name for it in waiting}:
        with suppress(NotFound, Forbidden):
            managed.add(node.repository.find_own(client, name, "manage").identifier)
    return [it for it in waiting if it.name in managed]


def find_request(node: Node, client: Client, number: int) -> AccessRequest:
    with node.holdings.read() as view:
        rows = view.sql.rows(f"{_SELECT} WHERE id = ?", [number]) if 0 < number < 2**63 else []
    with suppress(NotFound, Forbidden):
        for row in rows:
            node.repository.find_own(client, row[1], "manage")
            return _request(*row)
    raise NotFound(f"no request {number} waits for your answer")


def answer_request(node: Node, client: Client, number: int, *, grant: bool) -> AccessRequest:
    request = find_request(node, client, number)
    who = node.accounts.acl_name(request.reader)
    if grant and who not in node.repository.terms(client, request.name).grants:
        node.repository.grant(client, request.name, who, Right.READ)
    link = Link("See the record", id_url(node.settings.url, request.name))
    outcome = "granted" if grant else "declined"
    with node.holdings.write() as tx:
        if tx.sql.execute("DELETE FROM access_request WHERE id = ?", [number]):
            parts: list[Part] = [f"Your request for the files of {request.name} is {outcome}.", link]
            queue_mail(tx, Letter(request.reader, f"Access {outcome}: {request.name}", parts))
    return request


def _answerers(node: Node, record: Record) -> list[Account]:
    return node.accounts.holders(record.state.owner or "") or node.accounts.holders(ADMINS)


def _mail_request(tx: Writing, node: Node, record: Record, request: AccessRequest, to: list[Account]) -> None:
    title = record.metadata.title
    # As a fact, a message of several lines cannot pass for the node's own words or links.
    facts = [
        ("Reader", request.reader),
        ("Record", record.id),
        ("Title", title),
        ("Message", request.message),
    ]
    for owner in to:
        secret = issue_link(tx, ANSWER, f"{request.id} {owner.email}", LINK_SECONDS)
        parts: list[Part] = [
            "A reader asks to read the files of your record.",
            Facts([it for it in facts if it[1]]),
            Link("Grant or decline", f"{node.settings.url}/access-requests/{secret}"),
        ]
        queue_mail(
            tx, Letter(owner.email or "", f"Request for access: {title}", parts, "requests for access")
        )


def _request(id: int, name: str, reader: str, message: str, made: float) -> AccessRequest:
    return AccessRequest(id, name, reader, message, time_at(made))
