"""The index: the one file of a dump that changes. Nothing in it is trusted until a signature bears it out."""

from typing import Annotated

import msgspec

from harvest.dump.checkpoints import Checkpoint, Count, RepositoryName
from harvest.dump.keys import MAX_SUCCESSORS, Hex32, Successor
from harvest.errors import DumpFault

INDEX_NAME = "index.json"
FORMAT = "sheaf-dump"
VERSION = 1
MAX_INDEX_BYTES = 64 << 20
MAX_LOGS = 20_000
MAX_HOPS = 64


class SegmentFile(msgspec.Struct, frozen=True):
    path: Annotated[str, msgspec.Meta(pattern=r"^segments/[0-9A-Za-z][0-9A-Za-z._-]{0,199}\Z")]
    first: Count
    last: Count
    size: Count
    sha256: Hex32


class ListedLog(msgspec.Struct, frozen=True):
    checkpoint: Checkpoint
    successors: Annotated[list[Successor], msgspec.Meta(max_length=MAX_SUCCESSORS)]
    via: Annotated[
        list[RepositoryName], msgspec.Meta(max_length=MAX_HOPS)
    ]  # origin first; empty at the origin
    segments: list[SegmentFile]


class Index(msgspec.Struct, frozen=True):
    format: str
    version: int
    repository: RepositoryName
    key: Hex32
    logs: Annotated[list[ListedLog], msgspec.Meta(max_length=MAX_LOGS)]

    def encode(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self), indent=1) + b"\n"


class _Envelope(msgspec.Struct):
    format: str
    version: int


def looks_like_index(content: bytes) -> bool:
    return f'"{FORMAT}"'.encode() in content and content.lstrip().startswith(b"{")


def decode_index(content: bytes) -> Index:
    try:
        envelope = msgspec.json.decode(content, type=_Envelope)
        if envelope.format != FORMAT:
            raise DumpFault("it is not the index of a Sheaf dump")
        if envelope.version != VERSION:
            raise DumpFault(
                f"the dump has format {envelope.version}; this release reads {VERSION}", "upgrade Sheaf"
            )
        return msgspec.json.decode(content, type=Index)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise DumpFault(f"the index is damaged: {error}") from None
