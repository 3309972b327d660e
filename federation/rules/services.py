"""`mail` and `webhook`. Each is queued in its rule's commit, so a chain that fails sends nothing."""

import logging
import re
import secrets
import threading
import time
from contextlib import closing
from functools import partial
from typing import Annotated, Any

import msgspec

from accession.rules.expressions import as_text
from accession.rules.services import Context, micro_service
from catalog import Catalog, Writing
from federation.accounts.users import list_admins
from federation.jobs.queue import enqueue
from federation.mail import Letter, queue_mail
from federation.mail.letters import checked_address
from harvest.errors import SourceError, Unavailable
from harvest.transport.base import Endpoint

WEBHOOK = "webhook"
GIVE_UP_SECONDS = 7 * 86_400
_URL_PATH = re.compile(r"(://[^/\s]+)/\S*(?<!:)")

log = logging.getLogger("sheaf.rules")

WEBHOOK_TABLE = """
CREATE TABLE webhook (
    id TEXT PRIMARY KEY, url TEXT NOT NULL, token TEXT, queued REAL NOT NULL, body TEXT NOT NULL
)
"""


@micro_service()
def mail(context: Context, to: str | list[str], subject: Any, text: Any = "") -> None:
    """`to` has addresses, `owner` or `admins`."""
    addresses = [it for name in ([to] if isinstance(to, str) else to) for it in _addresses(context, name)]
    paragraphs = [it for it in as_text(text).split("\n\n") if it.strip()]
    for address in dict.fromkeys(addresses):
        letter = Letter(address, as_text(subject), paragraphs, "this node's rules")
        context.effects.append(partial(queue_mail, letter=letter))


@micro_service(literal=["url", "token"])
def webhook(
    context: Context,
    url: Annotated[str, msgspec.Meta(pattern=r"^https?://[!-~]+\Z")],
    data: Any = None,
    token: Annotated[str, msgspec.Meta(pattern=r"^[!-~]*\Z")] = "",
) -> None:
    data = msgspec.Raw(msgspec.json.encode(data))  # now, so that what JSON cannot hold fails this step

    def queue(tx: Writing) -> None:
        subject, id = context.subject, secrets.token_hex(16)  # a first deposit has its names only now
        body = {"id": id, "name": subject.name, "accession": subject.accession, "user": context.client.id}
        row = [id, url, token or None, time.time(), msgspec.json.encode(body | {"data": data}).decode()]
        tx.sql.execute("INSERT INTO webhook VALUES (?, ?, ?, ?, ?)", row)
        enqueue(tx, WEBHOOK, id)

    context.effects.append(queue)


SERVICES = {"mail": mail, "webhook": webhook}


def call_webhook(holdings: Catalog, id: str, stop: threading.Event) -> None:
    """At least once: the receiver can tell a repeat by its `id`."""
    from harvest.transport.http import HttpTransport

    with holdings.read() as view:
        rows = view.sql.rows("SELECT url, token, queued, body FROM webhook WHERE id = ?", [id])
    for url, token, queued, body in rows:
        try:
            with closing(HttpTransport(Endpoint(url, token), stop)) as transport:
                transport.post(url, body.encode())
        except SourceError as error:
            reason = _URL_PATH.sub(r"\1", error.message)  # many services put the secret there
            if isinstance(error, Unavailable) and time.time() - queued < GIVE_UP_SECONDS:
                raise Unavailable(reason) from None
            log.error("a webhook is given up: %s", reason)
        with holdings.write() as tx:
            tx.sql.execute("DELETE FROM webhook WHERE id = ?", [id])


def _addresses(context: Context, name: str) -> list[str]:
    if name == "admins":
        with context.reading() as view:
            return [it.email for it in list_admins(view) if it.email]
    if name == "owner":
        owner = context.fact("owner")
        return list(filter(None, [owner and context.repository.charter.client_of(owner).email]))
    return [checked_address(name)]
