"""Commands on the node's database: show and move."""

import click

from catalog.transfer.moments import heads
from federation.backups.moving import LEFT_BEHIND, move_database
from federation.cli.console import Console, table, with_console
from federation.node import Node


@click.group()
def database() -> None:
    pass


@database.command()
@with_console
def show(console: Console) -> None:
    """Show the database's kind and formats, after bringing every catalog to those of this release."""
    facts = _facts(console.node())
    console.result(facts, table([[name, str(value)] for name, value in facts.items()]))


@database.command()
@click.argument("url")
@with_console
def move(console: Console, url: str) -> None:
    """Move the node from SQLite to an empty PostgreSQL database. Stop its server first."""
    with console.progress("Moving"):
        move_database(console.folder, url)
    node = console.node()
    old = node.folder / LEFT_BEHIND
    text = f"{node.settings.name} is now on PostgreSQL. Delete {old} when you have a new backup."
    console.result(_facts(node) | {"left_behind": str(old)}, text)


def _facts(node: Node) -> dict[str, str | int]:
    node.catalogs.upgrade_all()
    with node.holdings.read() as view:
        return {
            "kind": view.sql.dialect.name,
            "catalogs": len(heads(node.catalogs.database)),
            "catalog_format": view.head.format,
            "node_format": view.head.application,
        }
