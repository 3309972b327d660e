"""Who has turned which notices off. Each address and topic has one link, which never expires."""

import secrets
from dataclasses import dataclass

from accession.errors import NotFound
from catalog import Reading, Writing


@dataclass(frozen=True, slots=True)
class Subscription:
    address: str
    topic: str
    wanted: bool


def note_subscription(tx: Writing, address: str, topic: str) -> None:
    tx.sql.execute(
        "INSERT INTO subscription VALUES (?, ?, ?, 1) ON CONFLICT (address, topic) DO NOTHING",
        [address, topic, secrets.token_urlsafe(24)],
    )


def is_unsubscribed(view: Reading, address: str, topic: str) -> bool:
    query = "SELECT 1 FROM subscription WHERE address = ? AND topic = ? AND wanted = 0"
    return bool(view.sql.rows(query, [address, topic]))


def unsubscribe_path(view: Reading, address: str, topic: str) -> str:
    query = "SELECT secret FROM subscription WHERE address = ? AND topic = ?"
    return f"/unsubscribe/{view.sql.rows(query, [address, topic])[0][0]}"


def find_subscription(view: Reading, secret: str) -> Subscription:
    query = "SELECT address, topic, wanted FROM subscription WHERE secret = ?"
    for address, topic, wanted in view.sql.rows(query, [secret]):
        return Subscription(address, topic, bool(wanted))
    raise NotFound("this link is not known here", "check that it was copied whole")


def set_wanted(tx: Writing, secret: str, *, wanted: bool) -> Subscription:
    tx.sql.execute("UPDATE subscription SET wanted = ? WHERE secret = ?", [int(wanted), secret])
    return find_subscription(tx, secret)
