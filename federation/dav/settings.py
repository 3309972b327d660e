"""The section `[webdav]`, and the tables of drafts."""

from typing import Annotated

import msgspec

DRAFT_TABLES = """
CREATE TABLE draft (
    id TEXT PRIMARY KEY,
    userid TEXT NOT NULL,
    collection TEXT NOT NULL,
    name TEXT NOT NULL,
    touched REAL NOT NULL,
    items INTEGER NOT NULL,
    size INTEGER NOT NULL,
    progress TEXT NOT NULL,
    UNIQUE (userid, collection, name)
);
CREATE INDEX draft_touched ON draft (touched);
CREATE TABLE draft_item (
    draft TEXT NOT NULL,
    parent TEXT,
    path TEXT NOT NULL,
    modified REAL NOT NULL,
    blob TEXT,
    size INTEGER NOT NULL,
    properties TEXT NOT NULL,
    PRIMARY KEY (draft, path)
);
CREATE INDEX draft_item_parent ON draft_item (draft, parent);
CREATE INDEX draft_item_blob ON draft_item (blob);
CREATE TABLE draft_lock (
    userid TEXT NOT NULL,
    token TEXT NOT NULL,
    expires REAL NOT NULL,
    terms TEXT NOT NULL,
    PRIMARY KEY (userid, token)
)
"""


class WebdavSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    quiet_seconds: Annotated[float, msgspec.Meta(ge=0, le=604_800)] = 120  # 0: only on request
    draft_days: Annotated[float, msgspec.Meta(gt=0, le=3_650)] = 30
