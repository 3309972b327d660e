"""Commands for the node's mail."""

import os
import threading
from dataclasses import asdict

import click

from federation.cli.console import Console, table, with_console
from federation.errors import EXPECTED, failure_of
from federation.jobs import queue
from federation.mail import Letter, queue_mail
from federation.mail.delivery import deliver
from federation.mail.spool import MAIL, Undelivered, list_undelivered
from federation.node import Node


@click.group()
def mail() -> None:
    pass


@mail.command("list")
@with_console
def list_letters(console: Console) -> None:
    """List the letters that wait, and those that were refused for good."""
    letters = _undelivered(console.node())
    console.result([asdict(it) for it in letters], _table(letters) or "No letter waits.")


@mail.command("send")
@with_console
def send_waiting(console: Console) -> int:
    """Try every waiting letter now. A running server does so by itself."""
    node = console.node()
    return _send(console, node, _waiting(node))


@mail.command("test")
@click.argument("email")
@with_console
def send_test(console: Console, email: str) -> int:
    """Send a letter now, to check the mail settings."""
    node = console.node()
    with node.holdings.write() as tx:
        id = queue_mail(tx, Letter(email, "A test letter", ["This node can send mail."]))
    return _send(console, node, [id] if id else [])


def _send(console: Console, node: Node, ids: list[str]) -> int:
    tried = {id for id in ids if _try(node, id)}
    left = [it for it in _undelivered(node) if it.id in tried]
    sent = len(tried) - len(left)
    console.result(
        {"sent": sent, "undelivered": [asdict(it) for it in left]},
        f"Sent {sent} of {len(tried)}.\n{_table(left)}".strip(),
    )
    return int(bool(left))


def _try(node: Node, id: str) -> bool:
    """False if the server is sending the letter at this moment."""
    with node.holdings.write() as tx:
        if not (job := queue.claim_now(tx, MAIL, id, f"command {os.getpid()}")):
            return False
    try:
        deliver(node, id, threading.Event())
    except EXPECTED as error:
        with node.holdings.write() as tx:
            queue.retry_later(tx, job, failure_of(error).message)
    else:
        with node.holdings.write() as tx:
            queue.finish(tx, job)
    return True


def _waiting(node: Node) -> list[str]:
    return [it.id for it in _undelivered(node) if it.state == "waiting"]


def _undelivered(node: Node) -> list[Undelivered]:
    with node.holdings.read() as view:
        return list_undelivered(view)


def _table(letters: list[Undelivered]) -> str:
    return table([[it.queued, it.state, it.to, it.subject, it.error or ""] for it in letters])
