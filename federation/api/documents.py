"""The shapes of replies that are built as plain data elsewhere, for /api/openapi.json."""

from typing import Any

import msgspec


class Finding(msgspec.Struct):
    line: int | None
    message: str
    hint: str | None


class Error(msgspec.Struct):
    code: str
    message: str
    hint: str | None
    findings: list[Finding]


class ErrorReply(msgspec.Struct):
    error: Error


class NodeDescription(msgspec.Struct):
    name: str
    url: str
    public_key: str
    dump: str
    caller: str | None
    retrieval_notice: str


class Citation(msgspec.Struct):
    text: str
    url: str
    live_url: str
    accession: str
    curie: str | msgspec.UnsetType = msgspec.UNSET


class DataFile(msgspec.Struct):
    path: str
    size: int | None
    sha256: str | None


class RecordVersion(msgspec.Struct):
    accession: str
    date: str
    rid: str
    snapshot: str
    size: int | None
    sha256: str | None
    via: list[str]
    version_doi: str | None
    redacted: bool


class RecordDocument(RecordVersion):
    """One version of a record, with the record's state as it is today. It has further metadata fields."""

    id: str
    identifier: str
    title: str | None
    creators: list[dict[str, Any]]
    subjects: list[str]
    description: str | None
    origin: str
    repository: str
    state: str
    access: str
    embargo_until: str | None
    owner: str | None
    path: str | None
    doi: str | None
    tombstone: dict[str, Any] | None
    latest: str
    versions: list[RecordVersion]
    files: list[DataFile]
