"""The doi command."""

from typing import Any

import click

from federation.cli.console import table
from federation.cli.identity import Actor, with_actor
from federation.dois import sync
from federation.renderings import record_path


@click.group()
def doi() -> None:
    pass


@doi.command("mint")
@click.argument("id")
@with_actor
def mint(actor: Actor, id: str) -> None:
    """Get DOIs for a record and its versions. Those of a private record are reserved."""
    _show_dois(
        actor, actor.act(lambda node, client: sync.mint(node, client, id), f"POST {record_path(id)}/dois")
    )


@doi.command("show")
@click.argument("id")
@with_actor
def show_dois(actor: Actor, id: str) -> None:
    """Show a record's DOIs and how each stands at DataCite."""
    _show_dois(
        actor, actor.act(lambda node, client: sync.statuses(node, client, id), f"GET {record_path(id)}/dois")
    )


def _show_dois(actor: Actor, found: dict[str, Any]) -> None:
    rows = [[it["doi"], it["status"], it["error"] or ""] for it in found["dois"]]
    none = f"The request awaits review {found['review']}." if found["review"] else "It has no DOI."
    actor.console.result(found, table(rows) or none)
