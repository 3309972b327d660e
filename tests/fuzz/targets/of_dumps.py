"""The files of a dump, as a peer may send them."""

import gzip
from datetime import UTC, datetime

import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from accession.bag import Fixity
from accession.copies import Copy
from accession.state import State
from formats import bkm
from harvest.dump import entries
from harvest.dump.checkpoints import EMPTY_HASH, Checkpoint
from harvest.dump.index import FORMAT, VERSION, decode_index
from harvest.dump.keys import SigningKey, verified_keys
from harvest.dump.segments import Segment, Slot, drop_statement, running_hashes
from harvest.errors import DumpFault
from tests.fuzz.target import target

KEY = SigningKey(Ed25519PrivateKey.from_private_bytes(bytes(32)))
_NAME, _STAMP, _TIME = "A_u0001_20200102.030405", "20200102.030405", datetime(2020, 1, 2, tzinfo=UTC)
_STATE = State(_STAMP, owner="A_u0001", embargo_until=_TIME, withdrawn_at=_TIME, reason="Two\nlines")
_PERMIT = KEY.sign(drop_statement(KEY.public, EMPTY_HASH))
_DROP = entries.Drop("main", 1, 1, EMPTY_HASH, _PERMIT)
LINE = SigningKey.replacing(KEY.public, KEY.successor().successors)
_ENTRIES = [
    entries.StateEntry("source", "record", _STATE),
    entries.VersionEntry("", _NAME, State(_STAMP), _NAME, _STAMP, Fixity(9, EMPTY_HASH), bkm.VERSION_LINE),
    entries.RedactionEntry("", _NAME, _STATE, _NAME, _STAMP, _TIME, [_DROP]),
    entries.KeyEntry(LINE.successors[-1]),
    Copy(_NAME, EMPTY_HASH, _STAMP, True),
]
_SLOTS = [Slot.holding(b"a body\n", bytes(16)), Slot(bytes(32), permit=_PERMIT)]
_CHECKPOINT = Checkpoint("A", KEY.public, "main", 1, 2, running_hashes(EMPTY_HASH, _SLOTS)[-1], "").signed(
    KEY, "https://example.org"
)
_SEGMENT = Segment(1, EMPTY_HASH, _SLOTS, _CHECKPOINT)
_FILE = {"path": "segments/a.gz", "first": 1, "last": 2, "size": 9, "sha256": EMPTY_HASH}
_LOG = {"checkpoint": _CHECKPOINT, "successors": LINE.successors, "via": ["B"], "segments": [_FILE]}
_INDEX = {"format": FORMAT, "version": VERSION, "repository": "A", "key": KEY.public, "logs": [_LOG]}


@target([msgspec.json.encode(_INDEX)], '{ } [ ] " , : null 1e99 \\ud800 \\n ../')
def dump_index(data):
    try:
        index = decode_index(data)
        for log in index.logs:
            log.checkpoint.verify(verified_keys(log.checkpoint.key, log.successors))
    except DumpFault:
        return False
    assert decode_index(index.encode()) == index
    assert all(it.checkpoint == _CHECKPOINT for it in index.logs), "the key vouched for another checkpoint"
    assert all(it.path.count("/") == 1 for log in index.logs for it in log.segments)
    return True


@target([gzip.decompress(_SEGMENT.encode()), _SEGMENT.encode()], "# entry dropped checkpoint 0 1 \\ud800")
def dump_segment(data):
    """No change to a segment makes the key vouch for other entries."""
    try:
        segment = Segment.decode(data if data.startswith(b"\x1f") else gzip.compress(data, 1))
        assert Segment.decode(segment.encode()) == segment
        segment.verify([KEY.public])
    except DumpFault:
        return False
    assert segment == _SEGMENT
    return True


@target([entries.encode_entry(it) for it in _ENTRIES], "';' TBD - + _ 0 1 x0001 key copy 0000 9999 60")
def dump_entry(data):
    try:
        entry = entries.decode_entry(data)
    except DumpFault:
        return False
    assert entry is None or entries.decode_entry(entries.encode_entry(entry)) == entry
    if isinstance(entry, entries.RedactionEntry):
        assert all(0 <= min(it.number, it.epoch) <= max(it.number, it.epoch) < 2**63 for it in entry.drops), (
            "a database could not take it"
        )
    return True
