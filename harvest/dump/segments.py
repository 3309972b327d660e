"""A segment: a run of a log's entries, chained by hash, that ends at a checkpoint."""

import gzip
import hashlib
import re
import secrets
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import msgspec

from harvest.dump.checkpoints import Checkpoint
from harvest.dump.keys import statement, verifies
from harvest.errors import DumpFault

TARGET_BYTES = 4 << 20
MAX_BYTES = 96 << 20  # a full segment, and one entry of the largest size on top
MAX_ENTRIES = 100_000

_HEADER = re.compile(rb"# sheaf-segment 1 ([1-9][0-9]{0,15}) ([0-9a-f]{64})\n")
_ENTRY = re.compile(rb"# entry ([0-9]{1,16}) ([0-9a-f]{32}) ([0-9]{1,9})\n")
_DROPPED = re.compile(rb"# dropped ([0-9]{1,16}) ([0-9a-f]{64})(?: ([0-9a-f]{128})?)?\n")
_DIGEST = re.compile("[0-9a-f]{64}")
_CHECKPOINT = b"# checkpoint "


class Slot(NamedTuple):
    """An entry's place in the chain. A redacted entry keeps its digest and loses its salt and body."""

    digest: bytes
    salt: bytes = b""
    body: bytes | None = None
    permit: str = ""  # the origin's signature that allows the body to be missing

    @classmethod
    def holding(cls, body: bytes, salt: bytes = b"") -> "Slot":
        # Without a salt, a digest would confirm a guess at a redacted body.
        salt = salt or secrets.token_bytes(16)
        return cls(hashlib.sha256(salt + body).digest(), salt, body)


def drop_statement(first_key: str, digest: str) -> bytes:
    return statement("drop", first_key, digest)


def is_permitted(first_key: str, keys: Sequence[str], digest: str, permit: str) -> bool:
    is_plain = _DIGEST.fullmatch(digest) is not None
    return is_plain and any(verifies(key, permit, drop_statement(first_key, digest)) for key in keys)


def running_hashes(previous: str, slots: Iterable[Slot]) -> list[str]:
    """`previous`, and then the hash after each slot."""
    hashes = [bytes.fromhex(previous)]
    for slot in slots:
        hashes.append(hashlib.sha256(hashes[-1] + slot.digest).digest())
    return [it.hex() for it in hashes]


@dataclass(frozen=True)
class Segment:
    first: int
    previous: str  # the running hash before its first entry
    slots: Sequence[Slot]
    checkpoint: Checkpoint

    @cached_property
    def hashes(self) -> list[str]:
        return running_hashes(self.previous, self.slots)

    def after(self, number: int) -> "Segment":
        skipped = number + 1 - self.first
        return (
            Segment(number + 1, self.hashes[skipped], self.slots[skipped:], self.checkpoint)
            if skipped
            else self
        )

    def verify(self, keys: Sequence[str]) -> None:
        end = self.checkpoint
        end.verify(keys)
        if (self.first + len(self.slots) - 1, self.hashes[-1]) != (end.number, end.hash):
            raise DumpFault(
                f"entries {self.first} to {end.number} are not those that {end.repository} signed"
            )
        for number, slot in enumerate(self.slots, self.first):
            if slot.body is None and not is_permitted(end.key, keys, slot.digest.hex(), slot.permit):
                raise DumpFault(f"entry {number} has no body, and no signed redaction")

    def encode(self) -> bytes:
        parts = [f"# sheaf-segment 1 {self.first} {self.previous}\n".encode()]
        for number, slot in enumerate(self.slots, self.first):
            if slot.body is None:
                parts.append(f"# dropped {number} {slot.digest.hex()} {slot.permit}\n".encode())
            else:
                parts += f"# entry {number} {slot.salt.hex()} {len(slot.body)}\n".encode(), slot.body
        parts += _CHECKPOINT, msgspec.json.encode(self.checkpoint), b"\n"
        return gzip.compress(b"".join(parts), compresslevel=4, mtime=0)

    @classmethod
    def decode(cls, compressed: bytes) -> "Segment":
        """Reads the framing only; `verify` says whether to believe it."""
        text = _decompress(compressed)
        if not (header := _HEADER.match(text)):
            raise DumpFault("it does not start as a segment of version 1")
        first, position = int(header[1]), header.end()
        slots: list[Slot] = []
        while not text.startswith(_CHECKPOINT, position):
            if len(slots) == MAX_ENTRIES:
                raise DumpFault(f"it has more than {MAX_ENTRIES:,} entries")
            slot, position = _read_slot(text, position, first + len(slots))
            slots.append(slot)
        try:
            checkpoint = msgspec.json.decode(text[position + len(_CHECKPOINT) :], type=Checkpoint)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise DumpFault(f"its checkpoint is damaged: {error}") from None
        return cls(first, header[2].decode(), slots, checkpoint)


def _read_slot(text: bytes, position: int, number: int) -> tuple[Slot, int]:
    if (match := _ENTRY.match(text, position)) and int(match[1]) == number:
        end = match.end() + int(match[3])
        if end <= len(text):
            return Slot.holding(text[match.end() : end], bytes.fromhex(match[2].decode())), end
    elif (match := _DROPPED.match(text, position)) and int(match[1]) == number:
        return Slot(bytes.fromhex(match[2].decode()), permit=(match[3] or b"").decode()), match.end()
    raise DumpFault(f"it is cut short or damaged at entry {number}")


def _decompress(compressed: bytes) -> bytes:
    stream = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
    try:
        text = stream.decompress(compressed, MAX_BYTES + 1)
    except zlib.error as error:
        raise DumpFault(f"it is damaged: {error}") from None
    if len(text) > MAX_BYTES:
        raise DumpFault(f"it expands to more than {MAX_BYTES >> 20} MiB")
    if not stream.eof or stream.unused_data:
        raise DumpFault("it is cut short, or has bytes after its end")
    return text
