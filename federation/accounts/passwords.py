"""Passwords, stored as Argon2id hashes. Hashing is slow by design: keep it out of transactions."""

import unicodedata
from functools import cache
from typing import TYPE_CHECKING

from accession.errors import Invalid
from catalog import Reading, Writing
from federation.accounts.tokens import revoke_all
from federation.mail.links import revoke_links

if TYPE_CHECKING:
    from argon2 import PasswordHasher

LINK_PURPOSE = "password"
MIN_CHARACTERS = 10
MAX_CHARACTERS = 1_000


def hash_password(password: str) -> str:
    if not MIN_CHARACTERS <= len(password) <= MAX_CHARACTERS:
        raise Invalid(f"a password has from {MIN_CHARACTERS} to {MAX_CHARACTERS:,} characters")
    return _hasher().hash(_normal(password))


def matches(password: str, hashed: str | None) -> bool:
    """It takes as long without a hash, so that the time taken does not tell who has an account."""
    from argon2.exceptions import VerificationError

    if hashed is None:
        _hasher().hash(_normal(password))
        return False
    try:
        return _hasher().verify(hashed, _normal(password))
    except VerificationError:
        return False


def load_hash(view: Reading, userid: str) -> str | None:
    rows = view.sql.rows("SELECT password FROM account WHERE userid = ?", [userid])
    return rows[0][0] if rows else None


def save_hash(tx: Writing, userid: str, hashed: str) -> None:
    query = "UPDATE account SET password = ? WHERE userid = ? RETURNING email"
    for (email,) in tx.sql.rows(query, [hashed, userid]):
        revoke_links(tx, LINK_PURPOSE, email)


def reset_hash(tx: Writing, userid: str, hashed: str) -> None:
    """Every token of the account ends, since whoever had the old password may have made some."""
    if load_hash(tx, userid):
        revoke_all(tx, userid)
    save_hash(tx, userid, hashed)


@cache
def _hasher() -> "PasswordHasher":
    from argon2 import PasswordHasher

    # Less memory than the library's default, and more passes: several sign-ins at once must fit a small node.
    return PasswordHasher(time_cost=3, memory_cost=19 * 1024, parallelism=1)


def _normal(password: str) -> bytes:
    """Keyboards differ in how they spell an accented letter."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")
