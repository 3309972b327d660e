"""The access command: who may see and change a record."""

from typing import Any

import click

from accession.holdings.rights import Right
from accession.state import Access
from accession.wishes import read_embargo
from federation.cli.console import table
from federation.cli.identity import Actor, with_actor
from federation.cli.options import ACCESS, EMBARGO, number_argument, one_of, right_option
from federation.renderings import record_path
from federation.sharing import changes, requests


@click.group()
def access() -> None:
    pass


@access.command("show")
@click.argument("id")
@with_actor
def show_access(actor: Actor, id: str) -> None:
    """Show a record's access, embargo, owner and grants."""
    _show(
        actor,
        actor.act(lambda node, client: changes.terms(node, client, id), f"GET {record_path(id)}/access"),
    )


@access.command("set")
@click.argument("id")
@click.argument("level", required=False, type=ACCESS)
@click.option(
    "--embargo",
    type=EMBARGO,
    metavar="DATE",
    help="It becomes public then. A level alone ends an embargo.",
)
@with_actor
def set_access(actor: Actor, id: str, level: str | None, embargo: str | None) -> None:
    """Set a record's access. Public metadata cannot become private again."""
    wanted, end = Access(level) if level else None, read_embargo(embargo) if embargo else None
    changed = actor.act(
        lambda node, client: changes.set_access(node, client, id, wanted, end),
        f"PUT {record_path(id)}/access",
        {"access": level, "embargo_until": embargo},
    )
    _show(actor, changed)


@access.command("grant")
@click.argument("id")
@click.argument("who")
@right_option
@with_actor
def grant(actor: Actor, id: str, who: str, right: str) -> None:
    """Give a right to a user, by their address, or to a group."""
    _set_grant(actor, id, who, Right(right))


@access.command("revoke")
@click.argument("id")
@click.argument("who")
@with_actor
def revoke(actor: Actor, id: str, who: str) -> None:
    """Take a grant back."""
    _set_grant(actor, id, who, None)


@access.command("owner")
@click.argument("id")
@click.argument("email")
@with_actor
def hand_over(actor: Actor, id: str, email: str) -> None:
    """Hand a record over to another user."""
    route, body = f"PUT {record_path(id)}/owner", {"email": email}
    _show(actor, actor.act(lambda node, client: changes.hand_over(node, client, id, email), route, body))


@access.command("ask")
@click.argument("id")
@click.option("--message", default="", help="Why you need the files.")
@with_actor
def ask(actor: Actor, id: str, message: str) -> None:
    """Ask a record's owner for its closed files."""
    asked = actor.act(
        lambda node, _: requests.ask_for_access(node, actor.account(node), id, message),
        f"POST {record_path(id)}/access-requests",
        {"message": message},
    )
    actor.console.result(asked, "The owner is asked. You get the answer by mail.")


@access.command("requests")
@with_actor
def list_requests(actor: Actor) -> None:
    """List the requests that you can answer."""
    found = actor.act(requests.list_requests, "GET /api/access-requests")
    rows = [[str(it["id"]), it["name"], it["reader"], it["message"]] for it in found]
    actor.console.result(found, table(rows) or "No request waits.")


@access.command("answer")
@number_argument
@click.argument("choice", type=one_of(["grant", "decline"]))
@with_actor
def answer(actor: Actor, number: int, choice: str) -> None:
    """Answer a request."""
    asked = actor.act(
        lambda node, client: requests.answer_request(node, client, number, grant=choice == "grant"),
        f"POST /api/access-requests/{number}",
        {"grant": choice == "grant"},
    )
    actor.console.result(asked, f"{asked['reader']} is told by mail.")


def _set_grant(actor: Actor, id: str, who: str, right: Right | None) -> None:
    route, body = f"POST {record_path(id)}/grants", {"who": who, "right": right}
    _show(actor, actor.act(lambda node, client: changes.set_grant(node, client, id, who, right), route, body))


def _show(actor: Actor, terms: dict[str, Any]) -> None:
    rows = [
        ["Access", terms["access"]],
        ["Public from", terms["embargo_until"]],
        ["Owner", terms["owner"]],
        *([f"May {right}", who] for who, right in terms["grants"].items()),
        ["Waiting", terms["review"] and f"a change awaits review {terms['review']}"],
    ]
    actor.console.result(terms, table([row for row in rows if row[1]]))
