"""The plain tables that hold accounts."""

ACCOUNT_TABLES = """
CREATE TABLE account (
    userid TEXT PRIMARY KEY,
    email TEXT NOT NULL UNIQUE,
    admin INTEGER NOT NULL,
    disabled INTEGER NOT NULL DEFAULT 0,
    password TEXT
);
CREATE TABLE token (
    hash TEXT PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    userid TEXT NOT NULL REFERENCES account,
    name TEXT NOT NULL,
    session INTEGER NOT NULL,
    made REAL NOT NULL,
    expires REAL NOT NULL
);
CREATE INDEX token_userid ON token (userid);
CREATE TABLE user_group (name TEXT PRIMARY KEY, founder TEXT NOT NULL, removed INTEGER NOT NULL DEFAULT 0);
CREATE TABLE membership (
    userid TEXT NOT NULL REFERENCES account,
    attribute TEXT NOT NULL,
    manager INTEGER NOT NULL DEFAULT 0,
    expires REAL,
    PRIMARY KEY (userid, attribute)
);
CREATE INDEX membership_attribute ON membership (attribute);
CREATE TABLE provider_identity (
    provider TEXT NOT NULL,
    subject TEXT NOT NULL,
    userid TEXT NOT NULL REFERENCES account,
    PRIMARY KEY (provider, subject),
    UNIQUE (provider, userid)
);
CREATE TABLE attempt (key TEXT NOT NULL, id TEXT NOT NULL, expires REAL NOT NULL, PRIMARY KEY (key, id));
CREATE INDEX attempt_expires ON attempt (expires)
"""
