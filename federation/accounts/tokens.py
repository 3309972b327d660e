"""Tokens: those that a sign-in gives, and named ones for programs. Only a token's hash is stored."""

import secrets
import time
from dataclasses import dataclass

from accession.errors import Conflict, Invalid, NotFound
from accession.state import format_time, time_at
from catalog import Reading, Writing
from federation.mail.links import digest

DAY = 86_400
DEFAULT_DAYS = 365
MAX_DAYS = 3_650
MAX_NAME_CHARACTERS = 100
MAX_TOKENS = 100  # of each kind, for each account


@dataclass(frozen=True, slots=True)
class Token:
    id: str
    name: str
    session: bool
    made: str
    expires: str


@dataclass(frozen=True, slots=True)
class NewToken(Token):
    token: str


def issue_token(tx: Writing, userid: str, name: str, days: float, *, session: bool = False) -> NewToken:
    if not 0 < days <= MAX_DAYS:
        raise Invalid(f"a token lasts for more than 0 and up to {MAX_DAYS:,} days")
    if not 0 < len(name) <= MAX_NAME_CHARACTERS or not name.isprintable():
        raise Invalid(f"a token's name is one line of up to {MAX_NAME_CHARACTERS} characters")
    now = time.time()
    tx.sql.execute("DELETE FROM token WHERE userid = ? AND expires <= ?", [userid, now])
    held = [it for it in list_tokens(tx, userid) if it.session == session]
    if len(held) >= MAX_TOKENS:
        if not session:
            raise Conflict(f"an account can have {MAX_TOKENS} named tokens", "revoke one first")
        revoke_token(tx, userid, held[0].id)
    secret, id, expires = f"sheaf_{secrets.token_urlsafe(32)}", secrets.token_hex(8), now + days * DAY
    row = [digest(secret), id, userid, name, int(session), now, expires]
    tx.sql.execute("INSERT INTO token VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    return NewToken(id, name, session, format_time(time_at(now)), format_time(time_at(expires)), secret)


def days_allowed(view: Reading, token: str) -> float:
    """How long a token made with this one may last. A named token cannot outlive itself by making another."""
    query = "SELECT session, expires FROM token WHERE hash = ?"
    for session, expires in view.sql.rows(query, [digest(token)]):
        return MAX_DAYS if session else (expires - time.time()) / DAY
    return 0


def list_tokens(view: Reading, userid: str) -> list[Token]:
    query = (
        "SELECT id, name, session, made, expires FROM token WHERE userid = ? AND expires > ? ORDER BY made"
    )
    return [
        Token(id, name, bool(session), format_time(time_at(made)), format_time(time_at(expires)))
        for id, name, session, made, expires in view.sql.rows(query, [userid, time.time()])
    ]


def revoke_token(tx: Writing, userid: str, id: str) -> None:
    if not tx.sql.execute("DELETE FROM token WHERE userid = ? AND id = ?", [userid, id]):
        raise NotFound(
            f"the account has no token with the id {id[:16]!r}", "`sheaf token list` shows the ids"
        )


def revoke_secret(tx: Writing, token: str) -> None:
    tx.sql.execute("DELETE FROM token WHERE hash = ?", [digest(token)])


def revoke_all(tx: Writing, userid: str) -> None:
    tx.sql.execute("DELETE FROM token WHERE userid = ?", [userid])


def end_other_sessions(tx: Writing, userid: str, token: str) -> None:
    query = "DELETE FROM token WHERE userid = ? AND session = 1 AND hash <> ?"
    tx.sql.execute(query, [userid, digest(token)])
