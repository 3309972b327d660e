"""Drops the bodies of redacted entries from the stored logs. Their digests stay, so the chains hold."""

import gzip
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

from accession.holdings.erasure import count_redaction
from catalog import Reading, Writing
from harvest.dump.entries import Drop, VersionEntry, decode_entry
from harvest.dump.keys import SigningKey
from harvest.dump.logs import Log, find_log, replace_segment, segment_content, segment_with
from harvest.dump.segments import Segment, Slot, drop_statement

# Permits for entries that this node has yet to get: they can lie in another log than their redaction.
PERMIT_TABLE = """
CREATE TABLE permit (
    key TEXT NOT NULL,
    log TEXT NOT NULL,
    epoch INTEGER NOT NULL,
    number INTEGER NOT NULL,
    digest TEXT NOT NULL,
    permit TEXT NOT NULL,
    PRIMARY KEY (key, log, epoch, number, digest)
)
"""


def permit_drop(log: Log, number: int, slot: Slot, key: SigningKey) -> Drop:
    digest = slot.digest.hex()
    return Drop(log.head.log, log.head.epoch, number, digest, key.sign(drop_statement(log.head.key, digest)))


def versions_in(segment: Segment, holding: bytes = b"") -> Iterator[tuple[int, Slot, VersionEntry]]:
    for number, slot in enumerate(segment.slots, segment.first):
        if slot.body and holding in slot.body and isinstance(entry := decode_entry(slot.body), VersionEntry):
            yield number, slot, entry


def find_version(
    view: Reading, log: Log, key: tuple[str, str, str], made: datetime
) -> list[tuple[int, Slot]]:
    """The entry that carries a version; a log has at most one. `key` is its source, record and name."""
    # A segment stored before the version was made can hold it only if the clock has stepped back.
    query, name = "SELECT first FROM segment WHERE log = ? ORDER BY stored < ?, first", key[2].encode()
    for (first,) in view.sql.rows(query, [log.id, int(made.timestamp())]):
        if name in gzip.decompress(content := segment_content(view, log.id, first)):
            for number, slot, entry in versions_in(Segment.decode(content), name):
                if (entry.source, entry.record, entry.name) == key:
                    return [(number, slot)]
    return []


def drop_bodies(tx: Writing, key: str, drops: Sequence[Drop]) -> None:
    """From a repository's logs, as far as they are held, with any that waited. The permits are verified."""
    waiting = "DELETE FROM permit WHERE key = ? RETURNING log, epoch, number, digest, permit"
    for drop in [*drops, *(Drop(*row) for row in tx.sql.rows(waiting, [key]))]:
        log = find_log(tx, (key, drop.log, drop.epoch))
        if log is None or drop.number > log.head.number:
            tx.sql.execute(
                "INSERT INTO permit VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING", [key, *drop]
            )
            continue
        segment = segment_with(tx, log, drop.number)
        slots, place = list(segment.slots), drop.number - segment.first
        if slots[place].body is not None and slots[place].digest.hex() == drop.digest:
            slots[place] = Slot(slots[place].digest, permit=drop.permit)
            replace_segment(tx, log, replace(segment, slots=slots))
            count_redaction(tx)


def forget_permits(tx: Writing, key: str) -> None:
    tx.sql.execute("DELETE FROM permit WHERE key = ?", [key])
