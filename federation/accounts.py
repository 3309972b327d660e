"""Users and their tokens. Only a token's hash is stored."""

import hashlib
import re
import secrets
import time
from dataclasses import dataclass

from accession.errors import Conflict, Invalid, NotFound, Unauthenticated
from accession.holdings.model import ADMINS
from accession.names import owner_id, userid
from accession.plain_tables import take_numbers
from catalog import Catalog, Client, Writing

ACCOUNT_TABLES = """
CREATE TABLE account (userid TEXT PRIMARY KEY, email TEXT NOT NULL UNIQUE, admin INTEGER NOT NULL);
CREATE TABLE token (hash TEXT PRIMARY KEY, userid TEXT NOT NULL REFERENCES account, made REAL NOT NULL)
"""

_EMAIL = re.compile(r"[^\s@<>(),;:\\\"]{1,64}@[^\s@<>(),;:\\\"]{1,253}")


@dataclass(frozen=True, slots=True)
class Account:
    userid: str
    email: str | None
    admin: bool


OPERATOR = Account(userid(0), None, True)


class Accounts:
    def __init__(self, catalog: Catalog, repository: str) -> None:
        self._catalog = catalog
        self._repository = repository

    def add(self, email: str, *, admin: bool = False) -> tuple[Account, str]:
        """The account, and its token, which is never shown again."""
        email = _normal(email)
        with self._catalog.write() as tx:
            if tx.sql.rows("SELECT 1 FROM account WHERE email = ?", [email]):
                raise Conflict(f"{email} already has an account", "`sheaf user token` gives it a new token")
            account = Account(userid(*take_numbers(tx, "user", 1)), email, admin)
            tx.sql.execute("INSERT INTO account VALUES (?, ?, ?)", [account.userid, email, int(admin)])
            return account, _issue_token(tx, account)

    def replace_tokens(self, account: Account) -> str:
        with self._catalog.write() as tx:
            tx.sql.execute("DELETE FROM token WHERE userid = ?", [account.userid])
            return _issue_token(tx, account)

    def all(self) -> list[Account]:
        return self._select("ORDER BY userid")

    def by_email(self, email: str) -> Account:
        found = self._select("WHERE email = ?", _normal(email))
        if not found:
            raise NotFound(f"{email} has no account", "`sheaf user add` makes one")
        return found[0]

    def by_token(self, token: str) -> Account:
        found = self._select("WHERE userid = (SELECT userid FROM token WHERE hash = ?)", _hash(token))
        if not found:
            raise Unauthenticated("the token is not valid at this node")
        return found[0]

    def client(self, account: Account) -> Client:
        return Client(
            owner_id(self._repository, account.userid), frozenset([ADMINS] if account.admin else [])
        )

    def _select(self, clause: str, *values: str) -> list[Account]:
        with self._catalog.read() as view:
            rows = view.sql.rows(f"SELECT userid, email, admin FROM account {clause}", values)
        return [Account(user, email, bool(admin)) for user, email, admin in rows]


def _issue_token(tx: Writing, account: Account) -> str:
    token = f"sheaf_{secrets.token_urlsafe(32)}"
    tx.sql.execute("INSERT INTO token VALUES (?, ?, ?)", [_hash(token), account.userid, time.time()])
    return token


def _hash(token: str) -> str:
    # A token is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _normal(email: str) -> str:
    email = email.strip().lower()
    if not _EMAIL.fullmatch(email) or not email.isprintable():
        raise Invalid(f"{email[:200]!r} is not a mail address")
    return email
