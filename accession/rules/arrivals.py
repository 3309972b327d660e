"""The enforcement point of harvests. It sees many records, and does little for those that no rule covers."""

from collections.abc import Sequence
from typing import NamedTuple

from accession.holdings import model
from accession.holdings.changes import Change, Version
from accession.holdings.origins import Origin
from accession.rules.enforcer import Enforcer, Ticket
from accession.rules.services.checks import Refused
from accession.rules.subjects import Subject
from accession.state import Status
from catalog import Client, Writing
from formats import bkm

POINT = "arrive"


class Admission(NamedTuple):
    changes: Sequence[Change]
    refused: list[str]
    tickets: list[Ticket]  # to be recorded for those that turn out to be new


def admit(rules: Enforcer, tx: Writing, origin: Origin, changes: Sequence[Change]) -> Admission:
    """Only content that is new or returns can be refused, and never a withdrawal, closing or redaction."""
    if not rules.watches(POINT):
        return Admission(changes, [], [])
    returning = _returning(tx, origin, changes)
    subjects = {
        n: Subject.arriving(origin, it.identifier, it.state, version)
        for n, it in enumerate(changes)
        if (version := it.version or returning.get(n)) and not version.redacted_at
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


def _returning(tx: Writing, origin: Origin, changes: Sequence[Change]) -> dict[int, Version]:
    """By position, the held version that a change of state brings back. Only foreign records return."""
    live = {n: it.identifier for n, it in enumerate(changes) if not (it.version or it.state.withdrawn_at)}
    if not (origin.source and live):
        return {}
    query = (
        f"attribute/R:={model.RECORD}/identifier=any(?)&origin=?&state=?/{model.VERSION}"
        "/R:identifier,R:latest,name,stamp,sealed"
    )
    held = {}
    for row in tx.select(query, list(live.values()), origin.rid, Status.WITHDRAWN.value):
        if row["name"] == row["latest"]:
            sealed = row["sealed"].encode()
            held[row["identifier"]] = Version.of(row["name"], row["stamp"], sealed, bkm.read_sealed(sealed))
    return {n: held[identifier] for n, identifier in live.items() if identifier in held}
