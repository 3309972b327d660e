"""Commands for a user's named tokens."""

from urllib.parse import quote

import click

from federation.accounts import tokens
from federation.cli.console import table
from federation.cli.identity import Actor, days_option, with_actor


@click.group()
def token() -> None:
    pass


@token.command("add")
@click.argument("name")
@days_option
@with_actor
def add_token(actor: Actor, name: str, days: float) -> None:
    """Make a token, and print it once."""
    made = _user(actor).do(
        lambda tx, account: tokens.issue_token(tx, account.userid, name, days),
        "POST /api/tokens",
        {"name": name, "days": days},
    )
    actor.console.warn(f"Its id is {made['id']}, and it expires at {made['expires']}.")
    actor.console.result(made, made["token"])


@token.command("list")
@with_actor
def list_tokens(actor: Actor) -> None:
    """List the tokens and sessions that still work."""
    held = _user(actor).do(lambda tx, account: tokens.list_tokens(tx, account.userid), "GET /api/tokens")
    rows = [[it["id"], f"until {it['expires']}", it["name"]] for it in held]
    actor.console.result(held, table(rows) or "There are no tokens.")


@token.command("revoke")
@click.argument("id")
@with_actor
def revoke_token(actor: Actor, id: str) -> None:
    """Revoke a token by its id."""
    _user(actor).do(
        lambda tx, account: tokens.revoke_token(tx, account.userid, id),
        f"DELETE /api/tokens/{quote(id, safe='')}",
    )
    actor.console.result({"removed": id}, f"{id} is revoked.")


def _user(actor: Actor) -> Actor:
    if actor.is_operator:
        raise click.UsageError("the operator has no tokens: name a user with --as, or a node with --to")
    return actor
