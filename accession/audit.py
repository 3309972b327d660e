"""The audit trail: who did what, when, and through which door. The database refuses to change its rows."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

import msgspec

from accession.plain_tables import create_tables
from catalog import Reading, Writing

Door = Literal["cli", "api", "page", "webdav", "python", "job", "rule"]
Outcome = Literal["done", "in-review", "refused", "failed"]

MAX_LISTED = 1_000

_door: ContextVar[Door] = ContextVar("door", default="python")
_TABLE = """
CREATE TABLE audit (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    at REAL NOT NULL,
    snapshot INTEGER NOT NULL,
    actor TEXT NOT NULL,
    door TEXT NOT NULL,
    action TEXT NOT NULL,
    subject TEXT NOT NULL,
    outcome TEXT NOT NULL,
    rules TEXT NOT NULL,
    rule TEXT NOT NULL,
    details TEXT NOT NULL
);
CREATE INDEX audit_subject ON audit (subject)
"""
_REFUSAL = "'the audit trail is append-only'"
_GUARDS = {
    "sqlite": [
        f"CREATE TRIGGER audit_{it} BEFORE {it} ON audit BEGIN SELECT RAISE(ABORT, {_REFUSAL}); END"
        for it in ("update", "delete")
    ],
    "postgresql": [
        f"CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE {_REFUSAL}; END $$",
        "CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit EXECUTE FUNCTION refuse()",
    ],
}


class Entry(msgspec.Struct, kw_only=True):
    """It names records and keeps none of their metadata, which a redaction would have to take back."""

    id: int = 0
    at: datetime = msgspec.field(default_factory=lambda: datetime.fromtimestamp(time.time(), UTC))
    snapshot: int = 0  # of the holdings that the rules saw; else those with the operation in them
    actor: str  # empty for a visitor
    door: Door = msgspec.field(default_factory=_door.get)
    action: str
    subject: str
    outcome: Outcome = "done"
    rules: str = ""  # the version of the rules in force
    rule: str = ""  # the one that decided
    details: dict[str, Any] = {}


class AuditQuery(msgspec.Struct, kw_only=True):
    actor: str | None = None
    door: Door | None = None
    action: str | None = None
    outcome: Outcome | None = None
    subject: str | None = None  # how it starts, so a persistent name finds the versions too
    since: datetime | None = None
    until: datetime | None = None
    before: Annotated[int, msgspec.Meta(ge=0, le=2**53)] | None = None  # the last id of the page before


def create_trail(tx: Writing) -> None:
    create_tables(tx, _TABLE)
    for statement in _GUARDS[tx.sql.dialect.name]:
        tx.sql.execute(statement)


@contextmanager
def through(door: Door) -> Iterator[None]:
    token = _door.set(door)
    try:
        yield
    finally:
        _door.reset(token)


def current_door() -> Door:
    return _door.get()


def append(tx: Writing, entries: Sequence[Entry]) -> None:
    tx.sql.many(
        "INSERT INTO audit (at, snapshot, actor, door, action, subject, outcome, rules, rule, details)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        [
            (
                it.at.timestamp(),
                it.snapshot or tx.snapshot,
                *msgspec.structs.astuple(it)[3:-1],
                msgspec.json.encode(it.details).decode(),
            )
            for it in entries
        ],
    )


def select_entries(view: Reading, query: AuditQuery, limit: int = MAX_LISTED) -> list[Entry]:
    """The newest first."""
    tests = {f"{it} = ?": getattr(query, it) for it in ("actor", "door", "action", "outcome")}
    tests |= {"subject >= ?": query.subject, "subject < ?": query.subject and f"{query.subject}\U0010ffff"}
    tests |= {"at >= ?": _seconds(query.since), "at < ?": _seconds(query.until), "id < ?": query.before}
    given = {test: value for test, value in tests.items() if value is not None}
    sql = f"SELECT * FROM audit WHERE {' AND '.join(given) or 'TRUE'} ORDER BY id DESC LIMIT ?"
    return [_entry(it) for it in view.sql.rows(sql, [*given.values(), limit])]


def _entry(values: Sequence[Any]) -> Entry:
    row = dict(zip(Entry.__struct_fields__, values, strict=True))
    row["at"], row["details"] = datetime.fromtimestamp(row["at"], UTC), msgspec.json.decode(row["details"])
    return Entry(**row)


def _seconds(moment: datetime | None) -> float | None:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if moment else None
