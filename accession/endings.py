"""Ends a record by withdrawal, or takes a version down by redaction."""

from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime

from accession import state as terms
from accession.archive import Archive
from accession.collections.retention import check_not_retained
from accession.errors import Invalid
from accession.holdings.changes import Change, Version, apply_changes, current_state
from accession.holdings.records import Record
from accession.names import parse_name
from accession.plain_tables import take_stamps
from accession.reviews import cases
from accession.rules.enforcer import Enforcer
from accession.rules.subjects import Subject
from accession.state import Access
from catalog import Catalog, Client, Writing
from formats import Metadata

MAX_REASON_CHARACTERS = 10_000


class Endings:
    """The repository has checked the author's right before it calls here."""

    def __init__(self, catalog: Catalog, archive: Archive, enforcer: Enforcer) -> None:
        self._catalog = catalog
        self._archive = archive
        self._enforcer = enforcer

    def withdraw(self, record: Record, reason: str, client: Client) -> None:
        name, reason = record.identifier, _checked_reason(reason)
        with self._enforcer.operation(), self._archive.changing(parse_name(name), client.id) as tx:
            state = current_state(tx, record.rid)
            if state.withdrawn_at:
                return
            check_not_retained(tx, Subject.held(tx, record.rid))
            ticket = self._enforcer.check("withdraw", client, name, view=tx)
            state = replace(state, stamp=take_stamps(tx, 1)[0], withdrawn_at=_now(), reason=reason)
            if state.access is Access.PRIVATE:
                state = replace(state, embargo_until=None)  # it must not come out later by itself
            apply_changes(tx, record.origin, [Change(name, state)])
            if case := cases.open_case_of(tx, name):
                cases.close_case(tx, case, cases.CaseState.CANCELLED)
            self._enforcer.record(tx, ticket)

    def redact(self, record: Record, client: Client, also: Callable[[Writing, Record], None]) -> None:
        version = record.version
        if not version.redacted_at:
            with self._catalog.write(author=client.id) as tx:
                state = replace(current_state(tx, record.rid), stamp=take_stamps(tx, 1)[0])
                tombstone = Version.tombstone(version.name, version.stamp, _now())
                apply_changes(tx, record.origin, [Change(record.identifier, state, tombstone)])
                cases.forget_titles(tx, record.identifier)
                also(tx, record)
                self._enforcer.note(tx, "redact", client, version.name)
        self._archive.recover(insist=True)


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def _checked_reason(reason: str) -> str:
    """The reason as BKM will carry it to peers, so that all nodes hold the same text."""
    if len(reason) > MAX_REASON_CHARACTERS:
        raise Invalid(f"a reason may have {MAX_REASON_CHARACTERS:,} characters")
    carried = Metadata([terms.REASON.parameter(reason.strip())]).value(terms.REASON)
    if not carried:
        raise Invalid("a withdrawal needs a reason", "readers see it on the tombstone")
    return carried
