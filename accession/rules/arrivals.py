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
    subjects = {
        n: Subject.arriving(origin, identifier, state, version)
        for n, (identifier, state, version) in enumerate(changes)
        if version and not version.redacted_at
    }
    covered = rules.covered(POINT, Client.ANONYMOUS, list(subjects.values()), tx)
    refused, tickets = set[int](), []
    for n in (n for position, n in enumerate(subjects) if position in covered):
        try:
            tickets.append(rules.check(POINT, Client.ANONYMOUS, subjects[n], view=tx, quiet=True))
        except Refused:
            refused.add(n)
    admitted = [
        it._replace(version=None) if n in refused else it
        for n, it in enumerate(changes)
        if not (n in refused and origin.source)
    ]
    return Admission(admitted, [changes[n].identifier for n in sorted(refused)], tickets)
