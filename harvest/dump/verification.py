"""From a fetched segment to changes that can be believed. Pure, so that it can run in another process."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from accession.copies import Copy
from accession.holdings.changes import Applied, Change, Outcome, Version
from accession.names import HASH_NAME, hash_name, read_name
from accession.state import Access
from formats import FormatError, bkm, vocabulary
from harvest.dump.checkpoints import Checkpoint
from harvest.dump.entries import Drop, RedactionEntry, StateEntry, VersionEntry, decode_entry
from harvest.dump.index import SegmentFile
from harvest.dump.segments import Segment, is_permitted
from harvest.errors import DumpFault, Forked

_OfRecord = VersionEntry | StateEntry | RedactionEntry


class Verified(NamedTuple):
    start: Checkpoint  # where the segment starts, unsigned
    joint: str  # the running hash before the first entry that was read
    end: Checkpoint
    changes: dict[str, list[Change]]  # after the cursor, by foreign source or ""
    drops: list[Drop]
    copies: list[Copy]
    failures: list[Applied]


def verify_segment(
    content: bytes, file: SegmentFile, log: Checkpoint, after: int, keys: Sequence[str]
) -> Verified:
    """Reads the entries after a number. Its `joint` must then be tied to those before."""
    segment = checked_segment(content, file, log, keys)
    end = segment.checkpoint
    new = _after(segment, after)
    verified = Verified(
        end.at(segment.first - 1, segment.previous), new.previous, end, defaultdict(list), [], [], []
    )
    _read_entries(new, verified, keys)
    return verified


def checked_segment(content: bytes, file: SegmentFile, log: Checkpoint, keys: Sequence[str]) -> Segment:
    if len(content) < file.size:
        raise DumpFault(f"it is cut short: {len(content):,} of {file.size:,} bytes")
    if hashlib.sha256(content).hexdigest() != file.sha256:
        raise DumpFault("it is damaged: its checksum is not the one in the index")
    segment = Segment.decode(content)
    end = segment.checkpoint
    if (end.chain, end.repository, end.number) != (log.chain, log.repository, file.last):
        raise DumpFault("it is not the segment that the index describes")
    segment.verify(keys)
    return segment


def continuation(segment: Segment, cursor: Checkpoint) -> Segment:
    """The part of the segment that follows the cursor."""
    new = _after(segment, cursor.number)
    check_no_fork(cursor, cursor.number, new.previous)
    return new


def _after(segment: Segment, number: int) -> Segment:
    if segment.first > number + 1:
        raise DumpFault(f"entries {number + 1} to {segment.first - 1} are missing before it")
    return segment.after(number)


def check_no_fork(cursor: Checkpoint, number: int, hash: str) -> None:
    if cursor.number == number and cursor.hash != hash:
        raise Forked(f"it has forked: its first {number} entries are not those that were read before")


def _read_entries(segment: Segment, verified: Verified, keys: Sequence[str]) -> None:
    log = segment.checkpoint
    for number, slot in enumerate(segment.slots, segment.first):
        entry = None
        try:
            entry = None if slot.body is None else decode_entry(slot.body)
            if isinstance(entry, _OfRecord):
                change = _change(entry, log.repository)
                if isinstance(entry, RedactionEntry):
                    verified.drops.extend(_permitted(entry.drops, number, log, keys))
                verified.changes[entry.source].append(change)
            elif isinstance(entry, Copy):
                verified.copies.append(entry)
        except (DumpFault, FormatError) as error:
            place = f"entry {number} of {log.title}"
            record = entry.record if isinstance(entry, _OfRecord) else place
            verified.failures.append(Applied(record, Outcome.FAILED, f"{place} is skipped: {error.message}"))


def _permitted(drops: Sequence[Drop], before: int, log: Checkpoint, keys: Sequence[str]) -> Sequence[Drop]:
    """A relay that dropped a body without a good permit would spoil the log for its own harvesters."""
    for drop in drops:
        is_later = (drop.log, drop.epoch) == (log.log, log.epoch) and drop.number >= before
        if drop.number == 0 or is_later or not is_permitted(log.key, keys, drop.digest, drop.permit):
            raise DumpFault(f"it has no permit to drop entry {drop.number}")
    return drops


def _change(entry: _OfRecord, repository: str) -> Change:
    if entry.state.access is Access.PRIVATE:
        raise DumpFault("a published record cannot be private")
    if not entry.source:
        name = read_name(entry.record)
        if name is None or name.persistent != entry.record or name.repository != repository:
            raise DumpFault(f"{entry.record!r} is not a persistent name of {repository}")
    # An owner is matched against this node's users, so an origin may name only its own.
    if entry.state.owner and not entry.state.owner.startswith(f"{repository}_"):
        raise DumpFault(f"its owner is not a user of {repository}")
    if isinstance(entry, RedactionEntry):
        return Change(entry.record, entry.state, _tombstone(entry))
    return Change(entry.record, entry.state, _version(entry) if isinstance(entry, VersionEntry) else None)


def _tombstone(entry: RedactionEntry) -> Version:
    if not (
        HASH_NAME.fullmatch(entry.name) if entry.source else entry.name == f"{entry.record}_{entry.stamp}"
    ):
        raise DumpFault(f"{entry.name!r} is not the name of a version of this record")
    return Version.tombstone(entry.name, entry.stamp, entry.time)


def _version(entry: VersionEntry) -> Version:
    metadata = bkm.read_sealed(entry.sealed)
    if entry.source:
        fits = entry.name == hash_name(entry.sealed)
    else:
        fits = entry.name == f"{entry.record}_{entry.stamp}" == metadata.value(vocabulary.ACCESSION)
    if not fits:
        raise DumpFault(f"the name {entry.name!r} does not belong to its sealed metadata")
    return Version.of(entry.name, entry.stamp, entry.sealed, metadata, entry.ado)
