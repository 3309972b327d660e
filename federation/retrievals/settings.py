"""The `[retrievals]` settings, and the tables of this package."""

from typing import Annotated

import msgspec

RETRIEVAL_TABLES = """
CREATE TABLE retrieval (
    id TEXT PRIMARY KEY,
    userid TEXT NOT NULL,
    named INTEGER NOT NULL,
    made REAL NOT NULL,
    ended REAL,
    expires REAL
);
CREATE INDEX retrieval_user ON retrieval (userid, made);
CREATE INDEX retrieval_expires ON retrieval (expires);
CREATE TABLE retrieval_item (
    retrieval TEXT NOT NULL,
    position INTEGER NOT NULL,
    version TEXT NOT NULL,
    accession TEXT NOT NULL,
    size INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    state TEXT NOT NULL,
    error TEXT,
    PRIMARY KEY (retrieval, position)
);
CREATE INDEX retrieval_item_accession ON retrieval_item (accession);
CREATE TABLE staged (
    accession TEXT NOT NULL, sha256 TEXT NOT NULL, size INTEGER NOT NULL, PRIMARY KEY (accession, sha256)
);
CREATE TABLE retrieved (
    accession TEXT NOT NULL,
    reader TEXT NOT NULL,
    named INTEGER NOT NULL,
    count INTEGER NOT NULL,
    last REAL NOT NULL,
    PRIMARY KEY (accession, reader)
);
CREATE TABLE follower (
    record TEXT NOT NULL, userid TEXT NOT NULL, told TEXT NOT NULL, PRIMARY KEY (record, userid)
);
CREATE TABLE reported (
    accession TEXT NOT NULL,
    key TEXT NOT NULL,
    made REAL NOT NULL,
    report TEXT NOT NULL,
    PRIMARY KEY (accession, key)
)
"""
# staged:    the room that fetched ADOs take, reserved before they are fetched
# retrieved: retrievals at this node; the reader is a user id, or empty for visitors
# follower:  who is told of a record's changes, and what they last knew
# reported:  each other node's latest report on one of this node's ADOs


class RetrievalSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    quota_gib: Annotated[float, msgspec.Meta(gt=0)] = 50
    link_days: Annotated[float, msgspec.Meta(gt=0, le=3_650)] = 7
    patience_hours: Annotated[float, msgspec.Meta(gt=0, le=8_760)] = 72

    @property
    def quota_bytes(self) -> int:
        return int(min(self.quota_gib, 2**30) * 2**30)
