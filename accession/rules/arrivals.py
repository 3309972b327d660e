"""The enforcement point of harvests. It sees many records, and does little for those that no rule covers."""

from collections.abc import Sequence
from typing import NamedTuple

from accession.holdings.changes import Change
from accession.holdings.origins import Origin
from accession.rules.enforcer import Enforcer, Ticket
from accession.rules.services.checks import Refused
from accession.rules.subjects import Subject
from catalog import Client, Writing

POINT = "arrive"


class Admission(NamedTuple):
    changes: Sequence[Change]
    refused: list[str]
    tickets: list[Ticket]  # to be recorded for those that turn out to be new


def admit(rules: Enforcer, tx: Writing, origin: Origin, changes: Sequence[Change]) -> Admission:
    """Only new content can be refused. A withdrawal, a closing or a redaction always gets through."""
    if not rules.watches(POINT):
        return Admission(changes, [], [])
    admitted, refused, tickets = [], [], []
    for change in changes:
        if change.version and not change.version.redacted_at:
            subject = Subject.arriving(origin, change.identifier, change.state, change.version)
            try:
                if rules.covers(POINT, Client.ANONYMOUS, subject, tx):
                    tickets.append(rules.check(POINT, Client.ANONYMOUS, subject, view=tx, quiet=True))
            except Refused:
                refused.append(change.identifier)
                admitted += [] if origin.source else [Change(change.identifier, change.state)]
                continue
        admitted.append(change)
    return Admission(admitted, refused, tickets)
