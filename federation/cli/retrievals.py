"""Commands for mailed downloads, and for who has copies."""

from typing import Any

import click

from federation.cli.console import table
from federation.cli.identity import Actor, with_actor
from federation.renderings import record_path
from federation.retrievals import log, orders


@click.command(epilog=log.NOTICE)
@click.argument("ids", metavar="ID...", nargs=-1, required=True)
@click.option("--named", is_flag=True, help="Contributors at other nodes may see your address.")
@with_actor
def retrieve(actor: Actor, ids: tuple[str, ...], named: bool) -> None:
    """The server fetches and verifies them, and mails you a link."""
    actor.console.warn(log.NOTICE)
    order = actor.act(
        lambda node, _: orders.place_order(node, actor.account(node), ids, named=named),
        "POST /api/retrievals",
        {"ids": ids, "named": named},
    )
    actor.console.result(order, f"Retrieval {order['id']} is under way. The link comes by mail.")


@click.command()
@with_actor
def retrievals(actor: Actor) -> None:
    found = actor.act(lambda node, _: orders.list_orders(node, actor.account(node)), "GET /api/retrievals")
    rows = [
        [
            *([order["id"], order["state"]] if n == 0 else ["", ""]),
            it["accession"],
            it["state"],
            it["error"] or "",
        ]
        for order in found
        for n, it in enumerate(order["items"])
    ]
    actor.console.result(found, table(rows) or "There are no retrievals.")


@click.command()
@click.argument("id")
@with_actor
def copies(actor: Actor, id: str) -> None:
    """It lists readers here and at other nodes, and mirrors."""
    found = actor.act(lambda node, client: log.copies_of(node, client, id), f"GET {record_path(id)}/copies")
    rows = [
        [it["accession"], _node(it), it["reader"] or "(not named)", f"{it['count']}×"]
        for it in found["readers"]
    ]
    rows += [[it["accession"], it["node"], "(a mirror)", ""] for it in found["mirrors"]]
    actor.console.result(found, table(rows) or "Nobody has retrieved it.")


def _node(holder: dict[str, Any]) -> str:
    return str(holder["node"]) + ("" if holder["verified"] else " (unverified)")
