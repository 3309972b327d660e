"""Secrets for mailed links. Each has a purpose, a subject and an end, and only its hash is stored."""

import hashlib
import secrets
import time

from accession.errors import NotFound, SheafError
from catalog import Reading, Writing

SECRET = "{secret:[A-Za-z0-9_-]+}"  # the part of a route that holds one; such paths stay out of the log
_KEPT_AFTER_EXPIRY_SECONDS = 30 * 86_400  # so long, a late visitor is told that the link has expired


class Expired(SheafError):
    code = "expired"
    status = 410


def issue_link(tx: Writing, purpose: str, subject: str, seconds: float) -> str:
    """The secret to put in the link. It cannot be read back."""
    secret, now = secrets.token_urlsafe(32), time.time()
    tx.sql.execute("DELETE FROM link WHERE expires < ?", [now - _KEPT_AFTER_EXPIRY_SECONDS])
    tx.sql.execute("INSERT INTO link VALUES (?, ?, ?, ?)", [digest(secret), purpose, subject, now + seconds])
    return secret


def link_subject(view: Reading, purpose: str, secret: str) -> str:
    """What the link is about. Looking does not use it up."""
    query = "SELECT subject, expires FROM link WHERE hash = ? AND purpose = ?"
    for subject, expires in view.sql.rows(query, [digest(secret), purpose]):
        if expires <= time.time():
            raise Expired("this link has expired", "ask for a new one")
        return str(subject)
    raise NotFound("this link is not known here, or has been used", "check that it was copied whole")


def use_link(tx: Writing, purpose: str, secret: str) -> str:
    """The link's subject. No link of this purpose and subject works afterwards."""
    subject = link_subject(tx, purpose, secret)
    revoke_links(tx, purpose, subject)
    return subject


def revoke_links(tx: Writing, purpose: str, subject: str) -> None:
    tx.sql.execute("DELETE FROM link WHERE purpose = ? AND subject = ?", [purpose, subject])


def digest(secret: str) -> str:
    # A secret is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
