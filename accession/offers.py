"""Puts a submission before the operator's rules, which may refuse it or amend what is wished for it."""

from dataclasses import dataclass, replace

from accession.names import Name
from accession.rules.enforcer import Enforcer, Ticket
from accession.rules.quotas import Meter
from accession.rules.subjects import Subject
from accession.state import Access, State
from accession.submission import Submission, check_complete
from accession.wishes import Wish, exposure
from catalog import Client, Writing


@dataclass(frozen=True, slots=True)
class Offer:
    submission: Submission
    subject: Subject
    ticket: Ticket
    publication: Ticket | None  # if it is to become public

    @property
    def wish(self) -> Wish:
        return (self.publication or self.ticket).wish


def make_offer(
    rules: Enforcer,
    client: Client,
    submission: Submission,
    subject: Subject,
    wish: Wish,
    meter: Meter,
) -> Offer:
    """`subject` is the record that is revised, or else says where the new one is to go."""
    check_complete(submission)
    metadata, state = submission.metadata, subject.state
    assert metadata and state
    subject = replace(subject, accession="", read_metadata=lambda: metadata, offered=submission.files)
    change = {"access": wish.granted("", state).access.value}
    ticket = rules.check(
        "revise" if subject.name else "deposit", client, subject, change, wish=wish, meter=meter
    )
    publication = None
    if exposure(ticket.wish.granted("", state)):
        publication = rules.check("publish", client, subject, wish=ticket.wish, meter=meter)
    meter.let_in += submission.size
    return Offer(submission, subject, ticket, publication)


def record_offers(
    rules: Enforcer, tx: Writing, taken: list[tuple[Offer, Name, State]], *, waiting: bool
) -> None:
    """Those that wait for review set off their after_ rules when they are accepted."""
    tickets, published, deferred = list[Ticket](), list[Ticket](), list[Ticket]()
    for offer, name, state in taken:
        subject = replace(offer.subject, name=name.persistent, accession=str(name), state=state)
        tickets.append(replace(offer.ticket.named(subject), wish=offer.wish))
        if offer.publication:
            now = not waiting and state.access is not Access.PRIVATE
            (published if now else deferred).append(offer.publication.named(subject))
    rules.record(tx, *tickets, outcome="in-review" if waiting else "done")
    rules.record(tx, *published, audited=False)
    rules.record(tx, *deferred, outcome="in-review", audited=False)
