"""What happened, noted in the transaction that caused it, for the running node to act on."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from catalog import Reading, Writing

EVENT_TABLE = """
CREATE TABLE event (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    at REAL NOT NULL
);
CREATE INDEX event_subject ON event (subject, kind)
"""


class EventKind(StrEnum):
    DEPOSITED = "deposited"  # the subject is a record's RID
    UPDATED = "updated"  # likewise; local or harvested
    WITHDRAWN = "withdrawn"  # likewise
    REDACTED = "redacted"  # likewise
    REVIEW_OPENED = "review-opened"  # the subject is a review's number
    REVIEW_ENDED = "review-ended"  # likewise
    DAMAGED = "damaged"  # the subject is an accession number, a store and a state, between blanks
    REPAIRED = "repaired"  # likewise, with the source in place of the state
    DUMP_CHANGED = "dump-changed"  # the subject is a log's id
    RUN_ENDED = "run-ended"  # the subject is a run's number


@dataclass(frozen=True, slots=True)
class Event:
    kind: EventKind
    subject: str


def record_events(tx: Writing, events: Iterable[Event]) -> None:
    """Each takes the place of an equal one that waits, or a node with no server would pile them up."""
    if distinct := list(dict.fromkeys(events)):
        forget_events(tx, distinct)
        rows = [(event.kind.value, event.subject, time.time()) for event in distinct]
        tx.sql.many("INSERT INTO event (kind, subject, at) VALUES (?, ?, ?)", rows)


def forget_events(tx: Writing, events: Iterable[Event]) -> None:
    if rows := [(event.subject, event.kind.value) for event in events]:
        tx.sql.many("DELETE FROM event WHERE subject = ? AND kind = ?", rows)


def has_events(view: Reading) -> bool:
    return bool(view.sql.rows("SELECT 1 FROM event LIMIT 1"))


def take_events(tx: Writing, limit: int = 5_000) -> list[Event]:
    rows = tx.sql.rows("SELECT id, kind, subject FROM event ORDER BY id LIMIT ?", [limit])
    if rows:
        tx.sql.execute("DELETE FROM event WHERE id <= ?", [rows[-1][0]])
    return [Event(EventKind(kind), subject) for _, kind, subject in rows]
