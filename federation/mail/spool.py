"""The letters that wait for delivery, and those that the mail server refused for good."""

import secrets
import time
from dataclasses import dataclass
from datetime import UTC, datetime

import msgspec

from accession.state import format_time
from catalog import Reading, Writing
from federation.jobs.queue import enqueue
from federation.mail.letters import Letter, checked_address
from federation.mail.subscriptions import is_unsubscribed, note_subscription

MAIL = "mail"
KEPT_REFUSALS_SECONDS = 90 * 86_400


@dataclass(frozen=True, slots=True)
class Spooled:
    id: str
    queued: datetime
    letter: Letter


@dataclass(frozen=True, slots=True)
class Undelivered:
    id: str
    to: str
    subject: str
    queued: str
    state: str  # "waiting" or "refused"
    error: str | None


def queue_mail(tx: Writing, letter: Letter) -> str | None:
    """The letter goes out if the transaction commits. Gives its id, or None for an unwanted notice."""
    letter = msgspec.structs.replace(letter, to=checked_address(letter.to))
    if letter.topic:
        if is_unsubscribed(tx, letter.to, letter.topic):
            return None
        note_subscription(tx, letter.to, letter.topic)
    id = secrets.token_hex(16)
    tx.sql.execute(
        "INSERT INTO letter VALUES (?, ?, ?, ?, NULL)", [id, letter.to, time.time(), _encode(letter)]
    )
    enqueue(tx, MAIL, id)
    return id


def find_waiting(view: Reading, id: str) -> Spooled | None:
    for queued, content in view.sql.rows(
        "SELECT queued, content FROM letter WHERE id = ? AND refusal IS NULL", [id]
    ):
        return Spooled(id, datetime.fromtimestamp(queued, UTC), msgspec.json.decode(content, type=Letter))
    return None


def forget(tx: Writing, id: str) -> None:
    tx.sql.execute("DELETE FROM letter WHERE id = ?", [id])


def note_refusal(tx: Writing, spooled: Spooled, refusal: str) -> None:
    """The body goes, since it may hold a secret link."""
    envelope = _encode(msgspec.structs.replace(spooled.letter, parts=[]))
    tx.sql.execute("UPDATE letter SET content = ?, refusal = ? WHERE id = ?", [envelope, refusal, spooled.id])
    tx.sql.execute(
        "DELETE FROM letter WHERE refusal IS NOT NULL AND queued < ? AND id <> ?",
        [time.time() - KEPT_REFUSALS_SECONDS, spooled.id],
    )


def list_undelivered(view: Reading) -> list[Undelivered]:
    rows = view.sql.rows(
        "SELECT id, recipient, content, queued, refusal, error FROM letter"
        " LEFT JOIN job ON job.kind = ? AND job.subject = letter.id ORDER BY queued",
        [MAIL],
    )
    return [
        Undelivered(
            id,
            recipient,
            msgspec.json.decode(content, type=Letter).subject,
            format_time(datetime.fromtimestamp(queued, UTC)),
            "refused" if refusal else "waiting",
            refusal or error,
        )
        for id, recipient, content, queued, refusal, error in rows
    ]


def _encode(letter: Letter) -> str:
    return msgspec.json.encode(letter).decode()
