"""What this node publishes: its main log, and partial dumps, each a log with an id of its own."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import msgspec

from accession.errors import Conflict, Invalid, NotFound
from accession.events import Event, EventKind, record_events
from catalog import Reading, Writing
from formats import Metadata
from harvest.dump.checkpoints import LOG_ID, MAIN_LOG

PUBLICATION_TABLES = """
CREATE TABLE publication (
    log TEXT PRIMARY KEY,
    selection TEXT NOT NULL,
    seen_snapshot INTEGER NOT NULL,
    seen_record INTEGER NOT NULL
);
CREATE TABLE logged (
    log TEXT NOT NULL,
    record INTEGER NOT NULL,
    snapshot INTEGER NOT NULL,
    state_stamp TEXT NOT NULL,
    PRIMARY KEY (log, record)
) WITHOUT ROWID
"""


class Selection(msgspec.Struct, frozen=True, omit_defaults=True):
    """Picks records by their latest version. Once in a log, a record stays in it."""

    owner: str | None = None
    subject: str | None = None
    collection: str | None = None  # its RID

    def admits_row(self, record: Mapping[str, Any]) -> bool:
        return self.owner in (None, record["owner"]) and self.collection in (
            None,
            *(record["ancestry"] or ()),
        )

    def admits_metadata(self, metadata: Metadata) -> bool:
        return self.subject is None or self.subject.casefold() in map(str.casefold, metadata.subjects)


@dataclass(frozen=True, slots=True)
class Publication:
    log: str
    selection: Selection
    seen: tuple[int, int]  # the snapshot and number of the last changed record that it has looked at


def publications(view: Reading) -> list[Publication]:
    rows = view.sql.rows("SELECT log, selection, seen_snapshot, seen_record FROM publication ORDER BY log")
    return [
        Publication(log, msgspec.json.decode(selection, type=Selection), (snapshot, record))
        for log, selection, snapshot, record in rows
    ]


def add_publication(tx: Writing, log: str, selection: Selection) -> None:
    """Under the name of a removed part, the same log goes on, so that its harvesters see no fork."""
    if not re.fullmatch(LOG_ID, log):
        raise Invalid(
            f"{log[:200]!r} cannot name a part", "use up to 64 lower-case letters, digits and hyphens"
        )
    row = [log, msgspec.json.encode(selection).decode()]
    if not tx.sql.execute("INSERT INTO publication VALUES (?, ?, 0, 0) ON CONFLICT DO NOTHING", row):
        raise Conflict(f"the name {log} is taken")
    record_events(tx, [Event(EventKind.DUMP_CHANGED, log)])


def remove_publication(tx: Writing, log: str) -> None:
    if log == MAIN_LOG or not tx.sql.execute("DELETE FROM publication WHERE log = ?", [log]):
        raise NotFound(f"there is no part named {log!r}", "`sheaf part list` shows them")
    record_events(tx, [Event(EventKind.DUMP_CHANGED, log)])


def mark_seen(tx: Writing, log: str, seen: tuple[int, int]) -> None:
    tx.sql.execute("UPDATE publication SET seen_snapshot = ?, seen_record = ? WHERE log = ?", [*seen, log])
