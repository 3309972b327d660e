"""Readers' requests for access that await an answer."""

ACCESS_REQUEST_TABLE = """
CREATE TABLE access_request (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    userid TEXT NOT NULL,
    message TEXT NOT NULL,
    made REAL NOT NULL,
    UNIQUE (name, userid)
)
"""
