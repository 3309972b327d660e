"""The plain tables of mail. `alert` has a row for each source that the operators know to be in trouble."""

MAIL_TABLES = """
CREATE TABLE letter (
    id TEXT PRIMARY KEY,
    recipient TEXT NOT NULL,
    queued REAL NOT NULL,
    content TEXT NOT NULL,
    refusal TEXT
);
CREATE TABLE subscription (
    address TEXT NOT NULL,
    topic TEXT NOT NULL,
    secret TEXT NOT NULL UNIQUE,
    wanted INTEGER NOT NULL,
    PRIMARY KEY (address, topic)
);
CREATE TABLE link (
    hash TEXT PRIMARY KEY,
    purpose TEXT NOT NULL,
    subject TEXT NOT NULL,
    expires REAL NOT NULL
);
CREATE INDEX link_subject ON link (purpose, subject);
CREATE INDEX link_expires ON link (expires);
CREATE TABLE alert (peer TEXT PRIMARY KEY, status TEXT NOT NULL, stale INTEGER NOT NULL)
"""
