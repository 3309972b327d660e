"""The logs in the database, this node's and those it relays. The dump's folder is a copy of them.

The head of another node's log is also the cursor of its harvest, whichever peer it comes through.
"""

import hashlib
import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from catalog import Reading, Writing
from harvest.dump.checkpoints import Checkpoint
from harvest.dump.index import SegmentFile
from harvest.dump.keys import SigningKey
from harvest.dump.segments import TARGET_BYTES, Segment, Slot, running_hashes

MAX_SMALL_SEGMENTS = 16

LOG_TABLES = """
CREATE TABLE log (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    key TEXT NOT NULL,
    name TEXT NOT NULL,
    epoch INTEGER NOT NULL,
    head TEXT NOT NULL,
    via TEXT NOT NULL,
    UNIQUE (key, name, epoch)
);
CREATE TABLE segment (
    log INTEGER NOT NULL REFERENCES log,
    first INTEGER NOT NULL,
    last INTEGER NOT NULL,
    plain_size INTEGER NOT NULL,
    size INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    stored INTEGER NOT NULL,
    content BLOB NOT NULL,
    PRIMARY KEY (log, first)
)
"""


@dataclass(frozen=True, slots=True)
class Log:
    id: int
    head: Checkpoint
    via: list[str]


@dataclass(frozen=True, slots=True)
class StoredSegment:
    log: int
    file: SegmentFile
    stored: int  # Unix seconds


def all_logs(view: Reading) -> list[Log]:
    return [_log(*row) for row in view.sql.rows("SELECT id, head, via FROM log ORDER BY id")]


def relay_paths(view: Reading) -> dict[str, list[str]]:
    """By first key, the nodes that a repository's latest log came through."""
    rows = view.sql.rows("SELECT key, via FROM log ORDER BY id")
    return {key: msgspec.json.decode(via) for key, via in rows}


def logs_of(view: Reading, key: str) -> list[Log]:
    return [
        _log(*row) for row in view.sql.rows("SELECT id, head, via FROM log WHERE key = ? ORDER BY id", [key])
    ]


def newest_log(view: Reading, key: str, name: str) -> Log | None:
    query = "SELECT id, head, via FROM log WHERE key = ? AND name = ? ORDER BY epoch DESC LIMIT 1"
    return next((_log(*row) for row in view.sql.rows(query, [key, name])), None)


def find_log(view: Reading, chain: tuple[str, str, int]) -> Log | None:
    rows = view.sql.rows("SELECT id, head, via FROM log WHERE key = ? AND name = ? AND epoch = ?", chain)
    return _log(*rows[0]) if rows else None


def start_log(tx: Writing, head: Checkpoint, via: Sequence[str] = ()) -> Log:
    ((id,),) = tx.sql.rows(
        "INSERT INTO log (key, name, epoch, head, via) VALUES (?, ?, ?, ?, ?) RETURNING id",
        [*head.chain, _json(head), _json(via)],
    )
    return Log(id, head, list(via))


def forget_logs(tx: Writing, key: str) -> None:
    tx.sql.execute("DELETE FROM segment WHERE log IN (SELECT id FROM log WHERE key = ?)", [key])
    tx.sql.execute("DELETE FROM log WHERE key = ?", [key])


def append_entries(tx: Writing, log: Log, bodies: Sequence[bytes], key: SigningKey, url: str) -> Log:
    slots = [Slot.holding(body) for body in bodies]
    end = log.head.at(log.head.number + len(slots), running_hashes(log.head.hash, slots)[-1]).signed(key, url)
    return append_segment(tx, log, end, Segment(log.head.number + 1, log.head.hash, slots, end).encode())


def append_segment(tx: Writing, log: Log, end: Checkpoint, content: bytes) -> Log:
    """`content` is an encoded segment that starts at the log's head."""
    _store(tx, log, log.head.number + 1, end.number, content)
    set_head(tx, log, end)
    _merge_small_segments(tx, log)
    return Log(log.id, end, log.via)


def set_head(tx: Writing, log: Log, head: Checkpoint) -> None:
    tx.sql.execute("UPDATE log SET head = ? WHERE id = ?", [_json(head), log.id])


def stored_segments(view: Reading) -> list[StoredSegment]:
    rows = view.sql.rows("SELECT log, first, last, size, sha256, stored FROM segment ORDER BY log, first")
    return [
        StoredSegment(
            log,
            SegmentFile(f"segments/{first}-{last}-{sha256[:24]}.bkm.gz", first, last, size, sha256),
            stored,
        )
        for log, first, last, size, sha256, stored in rows
    ]


def segment_content(view: Reading, log: int, first: int) -> bytes:
    ((content,),) = view.sql.rows("SELECT content FROM segment WHERE log = ? AND first = ?", [log, first])
    return bytes(content)


def segment_with(view: Reading, log: Log, number: int) -> Segment:
    query = "SELECT max(first) FROM segment WHERE log = ? AND first <= ?"
    ((first,),) = view.sql.rows(query, [log.id, number])
    return Segment.decode(segment_content(view, log.id, first))


def hash_at(view: Reading, log: Log, number: int) -> str:
    """The running hash after an entry that is held."""
    segment = segment_with(view, log, number)
    return segment.hashes[number + 1 - segment.first]


def replace_segment(tx: Writing, log: Log, segment: Segment) -> None:
    tx.sql.execute("DELETE FROM segment WHERE log = ? AND first = ?", [log.id, segment.first])
    _store(tx, log, segment.first, segment.checkpoint.number, segment.encode())


def _merge_small_segments(tx: Writing, log: Log) -> None:
    """Keeps the index short. Only the small segments at the log's end are touched, so the cost is bounded."""
    query = "SELECT first, plain_size FROM segment WHERE log = ? ORDER BY first DESC LIMIT ?"
    last = tx.sql.rows(query, [log.id, MAX_SMALL_SEGMENTS + 1])
    small = list(itertools.takewhile(lambda row: row[1] < TARGET_BYTES // 2, last))
    if len(small) <= MAX_SMALL_SEGMENTS:
        return
    groups: list[list[int]] = []
    room = 0
    for first, size in reversed(small):
        if size > room:
            groups.append([])
            room = TARGET_BYTES
        groups[-1].append(first)
        room -= size
    for group in groups:
        parts = [Segment.decode(segment_content(tx, log.id, first)) for first in group]
        slots = [slot for part in parts for slot in part.slots]
        merged = Segment(parts[0].first, parts[0].previous, slots, parts[-1].checkpoint)
        tx.sql.execute(
            "DELETE FROM segment WHERE log = ? AND first BETWEEN ? AND ?", [log.id, group[0], group[-1]]
        )
        _store(tx, log, merged.first, merged.checkpoint.number, merged.encode())


def _store(tx: Writing, log: Log, first: int, last: int, content: bytes) -> None:
    plain_size = int.from_bytes(content[-4:], "little")  # as gzip's trailer gives it
    sha256 = hashlib.sha256(content).hexdigest()
    tx.sql.execute(
        "INSERT INTO segment VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        [log.id, first, last, plain_size, len(content), sha256, int(time.time()), content],
    )


def _log(id: int, head: str, via: str) -> Log:
    return Log(id, msgspec.json.decode(head, type=Checkpoint), msgspec.json.decode(via, type=list[str]))


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
