"""A review's case: what is asked, of which record, and the verdicts so far.

A version that awaits review is in no table of the holdings, so no door can show it by mistake.
"""

import time
from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum

import msgspec

from accession.bag import Fixity
from accession.errors import Conflict, NotFound
from accession.events import Event, EventKind, record_events
from accession.holdings.changes import Version
from accession.names import parse_name
from accession.reviews.rules import Role
from accession.stores.replicas import drop_waiting
from accession.wishes import Wish
from catalog import Reading, Writing
from formats import bkm

CASE_TABLE = """
CREATE TABLE review (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    author TEXT NOT NULL,
    state TEXT NOT NULL,
    fingerprint TEXT,
    ado TEXT,
    facts TEXT NOT NULL,
    sealed TEXT
);
CREATE INDEX review_name ON review (name);
CREATE INDEX review_author ON review (author, id);
CREATE INDEX review_state ON review (state, fingerprint);
CREATE INDEX review_ado ON review (ado) WHERE ado IS NOT NULL
"""
# ado: the accession number, for as long as its file waits outside the archive


class CaseState(StrEnum):
    OPEN = "in-review"
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    CANCELLED = "cancelled"


class Verdict(msgspec.Struct, frozen=True):
    role: Role
    accept: bool
    by: str
    comment: str
    at: datetime


class Case(msgspec.Struct, kw_only=True):
    id: int = 0
    name: str  # the record's persistent name
    author: str
    title: str
    wish: Wish
    accession: str | None = None  # of the new version, if there is one
    size: int = 0
    sha256: str = ""
    fingerprint: str | None = None
    state: CaseState = CaseState.OPEN
    opened: float = msgspec.field(default_factory=time.time)
    first_asked: float | None = None  # the reviewers' time runs from then
    last_asked: float | None = None
    ended: float | None = None
    by_default: bool = False  # the deadline decided
    verdicts: list[Verdict] = []


def open_case(tx: Writing, case: Case, version: Version | None = None) -> Case:
    if version:
        assert version.ado
        case.accession, case.fingerprint = version.name, version.fingerprint
        case.size, case.sha256 = version.ado.size, version.ado.sha256
    ((case.id,),) = tx.sql.rows(
        "INSERT INTO review (name, author, state, fingerprint, ado, facts, sealed)"
        " VALUES (?, ?, '', ?, ?, '', ?) RETURNING id",
        [case.name, case.author, case.fingerprint, case.accession, version and version.sealed],
    )
    save_case(tx, case)
    record_events(tx, [Event(EventKind.REVIEW_OPENED, str(case.id))])
    return case


def save_case(tx: Writing, case: Case) -> None:
    row = [case.state.value, msgspec.json.encode(case).decode(), case.id]
    tx.sql.execute("UPDATE review SET state = ?, facts = ? WHERE id = ?", row)


def close_case(tx: Writing, case: Case, state: CaseState) -> None:
    case.state, case.ended = state, time.time()
    save_case(tx, case)
    record_events(tx, [Event(EventKind.REVIEW_ENDED, str(case.id))])
    if state is CaseState.ACCEPTED:
        drop_content(tx, case)  # the holdings have it now


def drop_content(tx: Writing, case: Case) -> None:
    tx.sql.execute("UPDATE review SET ado = NULL, sealed = NULL WHERE id = ?", [case.id])


def forget_titles(tx: Writing, name: str) -> None:
    """After a redaction. Revisions that were not accepted go too, since they may repeat its content."""
    for case in select_cases(tx, "name = ? AND (sealed IS NULL OR state <> ?)", [name, CaseState.OPEN.value]):
        case.title = ""
        save_case(tx, case)
        if case.accession:
            drop_content(tx, case)
            drop_waiting(tx, case.accession)


def waiting_version(view: Reading, case: Case) -> Version | None:
    ((sealed,),) = view.sql.rows("SELECT sealed FROM review WHERE id = ?", [case.id])
    if not sealed or not case.accession:
        return None
    stamp, content = parse_name(case.accession).version or "", sealed.encode()
    version = Version.of(
        case.accession, stamp, content, bkm.read_sealed(content), Fixity(case.size, case.sha256)
    )
    return version._replace(fingerprint=case.fingerprint)


def find_case(view: Reading, id: int) -> Case:
    found = select_cases(view, "id = ?", [id]) if 0 < id < 2**63 else []
    if not found:
        raise NotFound(f"there is no review {id}")
    return found[0]


def open_case_of(view: Reading, name: str) -> Case | None:
    return next(iter(select_cases(view, "name = ? AND state = ?", [name, CaseState.OPEN.value])), None)


def check_no_open_case(view: Reading, name: str) -> None:
    if case := open_case_of(view, name):
        raise Conflict(f"{name} awaits review {case.id}", "wait for the outcome, or cancel that review")


def select_cases(view: Reading, condition: str, values: Sequence[object], limit: int = 1_000) -> list[Case]:
    """The newest first."""
    query = f"SELECT facts FROM review WHERE {condition} ORDER BY id DESC LIMIT ?"
    return [msgspec.json.decode(facts, type=Case) for (facts,) in view.sql.rows(query, [*values, limit])]
