"""Hands a waiting letter to the mail server, or to the Maildir `outbox/` if there is none."""

import asyncio
import logging
import mailbox
import re
import threading
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from accession.errors import SheafError
from federation.jobs.outages import write_patiently
from federation.mail import spool
from federation.mail.rendering import render
from federation.mail.subscriptions import is_unsubscribed, unsubscribe_path
from federation.node import Node
from federation.settings import MailSettings, tls_context

SILENCE_SECONDS = 60
POLICY_PATIENCE = timedelta(days=7)
_NEEDS_LOGIN = 530
# Many servers say only at the recipient that they will not relay for the node, or dislike its sender.
_OF_THE_NODE = re.compile(r"\b5\.(7\.\d+|1\.[78])\b|relay|sender|authenticat", re.IGNORECASE)

log = logging.getLogger("sheaf.mail")


class Refused(SheafError):
    """The mail server will never take this letter."""

    code = "mail-refused"


def deliver(node: Node, id: str, stop: threading.Event) -> None:
    """Raises if the letter should be tried again."""
    with node.holdings.read() as view:
        if (spooled := spool.find_waiting(view, id)) is None:
            return
        to, topic = spooled.letter.to, spooled.letter.topic
        wanted = not (topic and is_unsubscribed(view, to, topic))
        unsubscribe_url = topic and node.settings.url + unsubscribe_path(view, to, topic)
    try:
        if wanted:
            _send(node, render(spooled, node.settings, unsubscribe_url), to, spooled.queued)
    except Refused as refusal:
        log.error("the letter to %s was refused for good: %s", to, refusal.message)
        with node.holdings.write() as tx:
            spool.note_refusal(tx, spooled, refusal.message)
    else:
        write_patiently(node.holdings, lambda tx: spool.forget(tx, id), stop)


def greet_server(node: Node) -> None:
    """Connects and signs in, but sends nothing."""
    import aiosmtplib

    async def greet() -> None:
        async with aiosmtplib.SMTP(**options) as connection:
            await connection.noop()

    options = _connection(node)
    try:
        asyncio.run(greet())
    except (aiosmtplib.SMTPException, OSError) as error:
        raise SheafError(f"the mail server {node.settings.mail.host} cannot be used: {error}") from None


def _connection(node: Node) -> dict[str, Any]:
    server = node.settings.mail
    return {
        "hostname": server.host,
        "port": server.port,
        "username": server.username,
        "password": server.password,
        "use_tls": server.security == "tls",
        "start_tls": server.security == "starttls",
        "tls_context": tls_context(node.folder, server.ca_file),
        "timeout": SILENCE_SECONDS,
    }


def _send(node: Node, message: bytes, to: str, queued: datetime) -> None:
    if node.settings.mail.host:
        _send_by_smtp(node, node.settings.mail, message, to, queued)
    else:
        _put_in_maildir(node.folder / "outbox", message)


def _put_in_maildir(folder: Path, message: bytes) -> None:
    for part in (folder, folder / "tmp", folder / "new", folder / "cur"):
        part.mkdir(0o700, exist_ok=True)  # letters hold secret links
    mailbox.Maildir(folder).add(message)


def _send_by_smtp(node: Node, server: MailSettings, message: bytes, to: str, queued: datetime) -> None:
    import aiosmtplib

    options = _connection(node)
    try:
        asyncio.run(
            aiosmtplib.send(
                message,
                sender=node.settings.sender,
                recipients=[to],
                mail_options=[] if (node.settings.sender + to).isascii() else ["SMTPUTF8"],
                **options,
            )
        )
    except (aiosmtplib.SMTPException, OSError) as error:
        cause = error.recipients[0] if isinstance(error, aiosmtplib.SMTPRecipientsRefused) else error
        reason = str(cause)
        if isinstance(cause, aiosmtplib.SMTPResponseException):
            reason = " ".join(f"{cause.code} {cause.message}".split())
        # A wrong login or sender is the operator's to mend, and no reason to lose the letter.
        if isinstance(cause, aiosmtplib.SMTPRecipientRefused | aiosmtplib.SMTPDataError):
            may_be_mended = _OF_THE_NODE.search(reason) and datetime.now(UTC) - queued < POLICY_PATIENCE
            if cause.code >= 500 and cause.code != _NEEDS_LOGIN and not may_be_mended:
                raise Refused(reason) from None
        elif isinstance(cause, aiosmtplib.SMTPNotSupported) and not to.isascii():
            raise Refused(reason) from None
        raise SheafError(f"the mail server {server.host} did not take the letter: {reason}") from None
