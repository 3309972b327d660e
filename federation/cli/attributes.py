"""The attribute command."""

from typing import Any
from urllib.parse import urlencode

import click
import msgspec

from accession.collections.attributes import Attribute, AttributeQuery
from federation.cli.collections import collection_route
from federation.cli.console import table
from federation.cli.identity import Actor, with_actor
from federation.cli.values import Number
from federation.collections import operations
from federation.renderings import record_path


@click.group()
def attribute() -> None:
    pass


@attribute.command("set")
@click.argument("id")
@click.argument("name")
@click.argument("values", metavar="VALUE...", nargs=-1, required=True)
@click.option("--unit", default="")
@with_actor
def set_attribute(actor: Actor, id: str, name: str, values: tuple[str, ...], unit: str) -> None:
    """Give a name these values. ID is a record's, or a collection's path with its leading slash."""
    _change_attributes(actor, id, [], [Attribute(name, it, unit) for it in values])


@attribute.command("remove")
@click.argument("id")
@click.argument("name")
@with_actor
def remove_attribute(actor: Actor, id: str, name: str) -> None:
    """Remove all values of a name."""
    _change_attributes(actor, id, [name], [])


@attribute.command("list")
@click.argument("id")
@with_actor
def list_attributes(actor: Actor, id: str) -> None:
    """List a record's or collection's own attributes."""
    route = (
        f"GET {collection_route(id)}?limit=1" if id.startswith("/") else f"GET {record_path(id)}/attributes"
    )
    found = actor.act(lambda node, client: operations.attributes(node, client, id), route)
    _show_attributes(actor, found["attributes"] if isinstance(found, dict) else found)


@attribute.command("find")
@click.argument("name")
@click.argument("value", required=False)
@click.option("--unit")
@click.option("--least", type=Number(), metavar="N", help="Only numbers from this on.")
@click.option("--most", type=Number(), metavar="N", help="Only numbers up to this.")
@with_actor
def find(actor: Actor, **given: Any) -> None:
    """Find records and collections by an attribute."""
    query = {name: it for name, it in given.items() if it is not None}
    found = actor.act(
        lambda node, client: operations.find(node, client, AttributeQuery(**query)),
        f"GET /api/attributes?{urlencode(query)}",
    )
    actor.console.result(
        found, table([[it["id"], it["value"], it["unit"]] for it in found]) or "Nothing found."
    )


def _change_attributes(actor: Actor, id: str, removed: list[str], new: list[Attribute]) -> None:
    route = (
        f"PATCH {collection_route(id, 'collection-attributes')}"
        if id.startswith("/")
        else f"PATCH {record_path(id)}/attributes"
    )
    body = {"set": msgspec.to_builtins(new), "remove": removed}
    _show_attributes(
        actor,
        actor.act(
            lambda node, client: operations.set_attributes(node, client, id, removed, new), route, body
        ),
    )


def _show_attributes(actor: Actor, found: list[dict[str, str]]) -> None:
    rows = [[it["name"], it["value"], it["unit"]] for it in found]
    actor.console.result(found, table(rows) or "It has no attributes.")
