"""Drops the bodies of redacted entries from a stored log. Their digests stay, so the chain holds."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from accession.holdings.erasure import count_redaction
from catalog import Reading, Writing
from harvest.dump.entries import Drop, VersionEntry, decode_entry
from harvest.dump.logs import Log, replace_segment, segment_with
from harvest.dump.segments import Slot


def find_version(view: Reading, log: Log, key: tuple[str, str, str], made: datetime) -> list[tuple[int, str]]:
    """The number and digest of the entry that carries a version. `key` is its source, record and name."""
    # A segment stored before the version was made can hold it only if the clock has stepped back.
    query = "SELECT first FROM segment WHERE log = ? ORDER BY stored < ?, first"
    for (first,) in view.sql.rows(query, [log.id, int(made.timestamp())]):
        for number, slot in enumerate(segment_with(view, log, first).slots, first):
            if slot.body and key[2].encode() in slot.body:
                entry = decode_entry(slot.body)
                if isinstance(entry, VersionEntry) and (entry.source, entry.record, entry.name) == key:
                    return [(number, slot.digest.hex())]
    return []


def drop_bodies(tx: Writing, log: Log, drops: Sequence[Drop]) -> None:
    """The permits must have been verified."""
    for number, digest, permit in drops:
        segment = segment_with(tx, log, number)
        slots, place = list(segment.slots), number - segment.first
        if slots[place].body is not None and slots[place].digest.hex() == digest:
            slots[place] = Slot(slots[place].digest, permit=permit)
            replace_segment(tx, log, replace(segment, slots=slots))
            count_redaction(tx)
