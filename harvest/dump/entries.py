"""The kinds of entry in a log, and their form in BKM."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

from accession import state as terms
from accession.ado import MAX_SEALED_BYTES
from accession.bag import Fixity
from accession.copies import Copy
from accession.state import State, format_time, parse_time, read_stamp
from formats import FormatError, Metadata, Parameter, Term, bkm
from harvest.dump.checkpoints import LOG_ID
from harvest.dump.keys import Successor
from harvest.errors import DumpFault


def _term(number: int, name: str, label: str, subnode: str = "entry") -> Term:
    return Term("sys", 100_000 + 1_000 * number, "A", 100_000 + 1_000 * number, "entry", subnode, name, label)


_KIND = _term(0, "kind", "Kind of Entry")
_SOURCE = _term(1, "source", "Foreign Source")
_HELD = _term(2, "held", "Copy Held")
_KEY = _term(3, "key", "New Key")
_SIGNATURE = _term(4, "signature", "Signature by the Key before")
_DROP_NUMBER = _term(7, "number", "Number of a Dropped Entry", "drop")
_DROP_DIGEST = _term(5, "digest", "Digest of a Dropped Entry", "drop")
_DROP_PERMIT = _term(6, "permit", "Signature that Permits the Drop", "drop")
_DROP_LOG = _term(8, "log", "Log of a Dropped Entry", "drop")
_DROP_EPOCH = _term(9, "epoch", "Epoch of that Log", "drop")
_REPLACEMENT = _term(10, "replacement", "The Key before was Lost")
_ACCEPTANCE = _term(11, "acceptance", "Signature by the New Key")
_DROP = (_DROP_LOG, _DROP_EPOCH, _DROP_NUMBER, _DROP_DIGEST, _DROP_PERMIT)

_SEALED_START = b"\nBkm_metadata_version,"
_HEX32, _HEX64, _SIZE = re.compile("[0-9a-f]{64}"), re.compile("[0-9a-f]{128}"), re.compile("[0-9]{1,18}")
_NAME = re.compile(r"[^\x00-\x1f]{1,1000}")


class StateEntry(NamedTuple):
    source: str  # empty for the repository's own deposits
    record: str
    state: State


class VersionEntry(NamedTuple):
    """Carries the record's state too, so that no version is ever seen without it."""

    source: str
    record: str
    state: State
    name: str
    stamp: str
    ado: Fixity | None
    sealed: bytes


class Drop(NamedTuple):
    """An entry in one of the repository's logs whose body is to go."""

    log: str
    epoch: int
    number: int
    digest: str
    permit: str


class RedactionEntry(NamedTuple):
    """Carries the state too, since it may be all that a reader ever sees of the record."""

    source: str
    record: str
    state: State
    name: str
    stamp: str
    time: datetime
    drops: Sequence[Drop]


class KeyEntry(NamedTuple):
    successor: Successor


Entry = StateEntry | VersionEntry | RedactionEntry | Copy | KeyEntry


def encode_entry(entry: Entry) -> bytes:
    values: dict[Term, object]
    more: list[Parameter] = []
    match entry:
        case VersionEntry(source, record, state, name, stamp, ado):
            values = {_KIND: "version", _SOURCE: source, terms.RECORD: record}
            values |= {terms.VERSION_NAME: name, terms.VERSION_STAMP: stamp}
            values |= {terms.ADO_SIZE: ado.size, terms.ADO_SHA256: ado.sha256} if ado else {}
            more = state.to_parameters()
        case StateEntry(source, record, state):
            values, more = {_KIND: "state", _SOURCE: source, terms.RECORD: record}, state.to_parameters()
        case RedactionEntry(source, record, state, name, stamp, time, drops):
            values = {_KIND: "redaction", _SOURCE: source, terms.RECORD: record}
            values |= {
                terms.VERSION_NAME: name,
                terms.VERSION_STAMP: stamp,
                terms.REDACTED: format_time(time),
            }
            more = state.to_parameters()
            for repeat, drop in enumerate(drops):
                more += (term.parameter(str(it), 0, repeat) for term, it in zip(_DROP, drop, strict=True))
        case Copy(accession, sha256, stamp, held):
            values = {_KIND: "copy", terms.VERSION_NAME: accession, terms.ADO_SHA256: sha256}
            values |= {terms.STAMP: stamp, _HELD: "yes" if held else "no"}
        case KeyEntry(successor):
            values = {_KIND: "key", _KEY: successor.key, _SIGNATURE: successor.signature}
            values |= {_REPLACEMENT: "yes"} if successor.replacement else {_ACCEPTANCE: successor.acceptance}
    head = bkm.write(Metadata([*(term.parameter(str(value)) for term, value in values.items()), *more]))
    return head + entry.sealed if isinstance(entry, VersionEntry) else head


def decode_entry(body: bytes) -> Entry | None:
    """None for a kind that this release does not know."""
    split = body.find(_SEALED_START) + 1 or len(body)
    try:
        head = bkm.read_sealed(body[:split])
        decode = _DECODERS.get(_required(head, _KIND))
        return decode(head, body[split:]) if decode else None
    except (FormatError, ValueError) as error:
        raise DumpFault(f"it is malformed: {error}") from None


def _state(head: Metadata, _: bytes) -> StateEntry:
    return StateEntry(head.value(_SOURCE) or "", _required(head, terms.RECORD), State.from_metadata(head))


def _version(head: Metadata, sealed: bytes) -> VersionEntry:
    if not 0 < len(sealed) <= MAX_SEALED_BYTES:
        raise ValueError("its sealed metadata is missing or too large")
    ado = None
    if head.value(terms.ADO_SHA256):
        ado = Fixity(int(_required(head, terms.ADO_SIZE, _SIZE)), _required(head, terms.ADO_SHA256, _HEX32))
    name, stamp = _required(head, terms.VERSION_NAME), read_stamp(head.value(terms.VERSION_STAMP))
    return VersionEntry(*_state(head, b""), name, stamp, ado, sealed)


def _redaction(head: Metadata, _: bytes) -> RedactionEntry:
    drops = [_drop(*values) for values in zip(*map(head.values, _DROP), strict=True)]
    time = parse_time(_required(head, terms.REDACTED))
    assert time
    name, stamp = _required(head, terms.VERSION_NAME), read_stamp(head.value(terms.VERSION_STAMP))
    return RedactionEntry(*_state(head, b""), name, stamp, time, drops)


def _drop(log: str, epoch: str, number: str, digest: str, permit: str) -> Drop:
    if not (re.fullmatch(LOG_ID, log) and _SIZE.fullmatch(epoch) and _SIZE.fullmatch(number)):
        raise ValueError("the place of an entry to drop is malformed")
    return Drop(log, int(epoch), int(number), digest, permit)


def _copy(head: Metadata, _: bytes) -> Copy:
    accession, sha256 = _required(head, terms.VERSION_NAME), _required(head, terms.ADO_SHA256, _HEX32)
    return Copy(accession, sha256, read_stamp(head.value(terms.STAMP)), _required(head, _HELD) == "yes")


def _key(head: Metadata, _: bytes) -> KeyEntry:
    key, signature = _required(head, _KEY, _HEX32), _required(head, _SIGNATURE, _HEX64)
    if head.value(_REPLACEMENT) == "yes":
        return KeyEntry(Successor(key, signature, replacement=True))
    return KeyEntry(Successor(key, signature, _required(head, _ACCEPTANCE, _HEX64)))


def _required(head: Metadata, term: Term, form: re.Pattern[str] = _NAME) -> str:
    value = head.value(term)
    if not value or not form.fullmatch(value):
        raise ValueError(f"its {term.name} is missing or malformed")
    return value


_DECODERS: dict[str, Callable[[Metadata, bytes], Entry]] = {
    "version": _version,
    "state": _state,
    "redaction": _redaction,
    "copy": _copy,
    "key": _key,
}
