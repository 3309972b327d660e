"""The DOIs of collections, each for one state of one."""

COLLECTION_DOI_TABLE = """
CREATE TABLE collection_doi (
    doi TEXT PRIMARY KEY,
    collection TEXT NOT NULL,
    snapshot TEXT NOT NULL,
    sha256 TEXT NOT NULL,
    status TEXT NOT NULL,
    error TEXT,
    UNIQUE (collection, sha256)
)
"""
