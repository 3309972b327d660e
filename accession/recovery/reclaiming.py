"""Takes this node's own versions and states back into the holdings. No rule is asked a second time."""

from collections.abc import Sequence

from accession.ado import fingerprint_of
from accession.archive import follow_review
from accession.bag import Fixity
from accession.holdings import model
from accession.holdings.changes import Applied, Change, Outcome, apply_changes
from accession.holdings.erasure import redacted_among
from accession.holdings.origins import Origin
from accession.plain_tables import pass_stamp
from accession.recovery.exposed import note_exposed, open_among
from accession.recovery.unchecked import note_sought
from accession.reviews import cases
from accession.state import Access
from accession.stores.replicas import redact_replica, renew_state_files, replicas_of, stores_of_record
from catalog import Writing
from formats import bkm


def reclaim(tx: Writing, origin: Origin, changes: Sequence[Change], store: str) -> list[Applied]:
    """An ADO that no store is known to hold counts as missing from `store`, so that a repair looks for it."""
    if not changes:
        return []
    pass_stamp(tx, max(max(it.state.stamp, it.version.stamp if it.version else "") for it in changes))
    if not origin.is_local:
        return apply_changes(tx, origin, changes)
    once_open = {it.identifier for it in changes if it.state.access is not Access.PRIVATE}
    once_open |= open_among(tx, origin, {it.identifier for it in changes} - once_open)
    tombstones = {it.version.name: it.identifier for it in changes if it.version and it.version.redacted_at}
    newly_redacted = sorted(tombstones.keys() - redacted_among(tx, tombstones))
    applied = apply_changes(tx, origin, [_with_fingerprint(it) for it in changes])
    changed = sorted({it.identifier for it in applied if it.outcome is not Outcome.UNCHANGED})
    query = f"attribute/R:={model.RECORD}/identifier=any(?)&origin=?/{model.VERSION}"
    rows = tx.select(f"{query}/name,ado_size,ado_sha256,R:access", changed, origin.rid) if changed else []
    for row in rows:
        _close_review(tx, row["name"], is_redacted=not row["ado_sha256"])
        if row["ado_sha256"] and not replicas_of(tx, row["name"]):
            note_sought(tx, store, row["name"], Fixity(row["ado_size"], row["ado_sha256"]))
    for accession in newly_redacted:
        _note_tombstone(tx, accession, tombstones[accession], store)
    for name in changed:
        renew_state_files(tx, name)
    return applied + note_exposed(tx, origin, once_open)


def _note_tombstone(tx: Writing, accession: str, record: str, default_store: str) -> None:
    """So that a state file tells of it, and an ADO that an earlier recovery left out goes."""
    cases.forget_titles(tx, record)
    for store in stores_of_record(tx, record) or [default_store]:
        redact_replica(tx, store, accession)


def _with_fingerprint(change: Change) -> Change:
    """So that a contributor who sends the deposit again gets the old name."""
    if change.version is None or not change.version.sealed:
        return change
    fingerprint = fingerprint_of(bkm.read_sealed(change.version.sealed.encode()))
    return change._replace(version=change.version._replace(fingerprint=fingerprint))


def _close_review(tx: Writing, accession: str, *, is_redacted: bool) -> None:
    """The version is in the holdings, so its review had ended well."""
    for case in cases.select_cases(tx, "ado = ?", [accession]):
        if is_redacted:
            case.title = ""
        cases.close_case(tx, case, cases.CaseState.ACCEPTED)
        follow_review(tx, accession)
