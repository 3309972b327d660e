"""Asks reviewers, reminds them, lets the deadline decide, and tells the contributor the outcome."""

import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from accession.errors import Conflict
from accession.events import Event, EventKind
from accession.reviews.board import DAY_SECONDS
from accession.reviews.cases import Case, CaseState, find_case, save_case
from accession.state import format_time
from catalog import Client, Writing
from federation.accounts.users import select_accounts
from federation.jobs.queue import enqueue
from federation.mail import Facts, Letter, Link, Part, queue_mail
from federation.mail.links import issue_link
from federation.node import Node
from federation.renderings import id_url
from federation.reviews.documents import what_is_asked
from federation.sharing.changes import address_of

REVIEW = "review"  # a kind of job, and the purpose of its links
_LINK_GRACE_SECONDS = 30 * DAY_SECONDS  # so long, a late reviewer is shown how it ended


def follow_reviews(tx: Writing, node: Node, events: Sequence[Event]) -> None:
    for event in events:
        if event.kind is EventKind.REVIEW_OPENED:
            enqueue(tx, REVIEW, event.subject)
        elif event.kind is EventKind.REVIEW_ENDED:
            enqueue(tx, REVIEW, event.subject, after_current=True, sooner=True)
            _tell_author(tx, node, find_case(tx, int(event.subject)))


def keep_going(node: Node, number: str, _stop: threading.Event) -> float | None:
    """Gives the seconds until the next reminder or the deadline."""
    board = node.repository.reviews
    case, interval = board.find(node.operator, int(number)), board.rules.reminder_days * DAY_SECONDS
    if case.state is not CaseState.OPEN:
        return None
    if (case.first_asked and time.time() >= board.deadline(case)) or not board.rules.reviewers:
        with suppress(Conflict):  # a reviewer was quicker
            board.decide_by_default(case)
        return None
    if time.time() >= (case.last_asked or 0) + interval:
        case = _ask_reviewers(node, case)
    return min((case.last_asked or 0) + interval, board.deadline(case)) - time.time()


def reviewer(email: str) -> Client:
    """A link proves only the address, and carries none of its account's other rights."""
    return Client(None, email=email)


def facts_of(case: Case, author: str, deadline: float) -> Facts:
    rows = [
        ("Title", case.title),
        ("Record", case.name),
        ("Contributor", author),
        ("Asks for", what_is_asked(case)),
    ]
    return Facts([*rows, ("Deadline", format_time(datetime.fromtimestamp(deadline, UTC)))])


def verdicts_of(case: Case) -> list[Part]:
    rows = [
        (
            f"{it.role.capitalize()} review",
            ": ".join(filter(None, ["accepted" if it.accept else "rejected", it.comment])),
        )
        for it in case.verdicts
    ]
    return [Facts(rows)] if rows else []


def _ask_reviewers(node: Node, seen: Case) -> Case:
    board, author = node.repository.reviews, address_of(node, seen.author)
    with node.holdings.write() as tx:
        case = find_case(tx, seen.id)
        subject = f"{'Reminder' if case.first_asked else 'Please review'}: {case.title}"
        case.last_asked = time.time()
        case.first_asked = case.first_asked or case.last_asked
        save_case(tx, case)
        seconds = board.deadline(case) - time.time() + _LINK_GRACE_SECONDS
        for email in sorted({it for named in board.rules.reviewers.values() for it in named} - {author}):
            if roles := board.roles_open_to(reviewer(email), case):
                url = f"{node.settings.url}/verdicts/{issue_link(tx, REVIEW, f'{case.id} {email}', seconds)}"
                parts: list[Part] = [
                    f"You are asked for the {' and '.join(roles)} review of this request.",
                    facts_of(case, author, board.deadline(case)),
                    Link("See the metadata and files", url),
                    Link("Accept", f"{url}?choice=accept"),
                    Link("Reject", f"{url}?choice=reject"),
                    "Opening a link decides nothing: its page asks you to confirm.",
                ]
                queue_mail(tx, Letter(email, subject, parts))
    return case


def _tell_author(tx: Writing, node: Node, case: Case) -> None:
    authors = select_accounts(tx, "a.userid = ?", case.author.rpartition("_")[2])
    if case.state is CaseState.CANCELLED or not authors:
        return
    cause = ", since the reviewers did not agree on it in time" if case.by_default else ""
    parts: list[Part] = [
        f"Your request for {what_is_asked(case)} is {case.state}{cause}.",
        Facts([("Title", case.title), ("Record", case.accession or case.name)]),
        *verdicts_of(case),
    ]
    if case.state is CaseState.ACCEPTED:
        if doi := case.wish.doi_of(case.name):
            parts.append(Facts([("DOI", doi)]))
        parts.append(Link("See the record", id_url(node.settings.url, case.accession or case.name)))
    queue_mail(tx, Letter(authors[0].email or "", f"{case.state.capitalize()}: {case.title}", parts))
