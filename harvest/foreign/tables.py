"""What a node remembers of a foreign source, besides its records. `origin` is the origin's RID."""

from collections.abc import Sequence
from typing import Any

from catalog import Reading

FOREIGN_TABLES = """
CREATE TABLE original (
    origin TEXT NOT NULL,
    identifier TEXT NOT NULL,
    digest TEXT NOT NULL,
    kind TEXT NOT NULL,
    datestamp TEXT,
    namespace TEXT NOT NULL,
    provenance TEXT,
    content BLOB,
    PRIMARY KEY (origin, identifier)
);
CREATE TABLE owed (
    origin TEXT NOT NULL,
    identifier TEXT NOT NULL,
    reason TEXT NOT NULL,
    tried REAL NOT NULL,
    content BLOB NOT NULL,
    PRIMARY KEY (origin, identifier)
);
CREATE TABLE leaving (
    origin TEXT NOT NULL,
    identifier TEXT NOT NULL,
    absent INTEGER NOT NULL,
    PRIMARY KEY (origin, identifier)
);
CREATE TABLE visited (
    origin TEXT NOT NULL,
    identifier TEXT NOT NULL,
    modified TEXT,
    records TEXT NOT NULL,
    PRIMARY KEY (origin, identifier)
)
"""
# original: the source's own bytes for each record's latest version, and the digest of their mapping
# owed:     records that the source lists but that could not be taken, to be tried again
# leaving:  deletions that have not yet passed the brake
# visited:  the pages of a sitemap, by a hash of their URL, and the records on each

BATCH = 1_000


def rows_for(
    view: Reading, table: str, columns: str, origin: str, identifiers: Sequence[str]
) -> dict[str, tuple[Any, ...]]:
    """For up to BATCH identifiers."""
    if not identifiers:
        return {}
    marks = ", ".join("?" * len(identifiers))
    query = f"SELECT identifier, {columns} FROM {table} WHERE origin = ? AND identifier IN ({marks})"
    return {row[0]: row[1:] for row in view.sql.rows(query, [origin, *identifiers])}
