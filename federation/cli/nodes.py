"""Commands that set a node up: init and info."""

from pathlib import Path

import click

from accession.names import check_repository_name
from federation.cli.console import Console, table, with_console
from federation.cli.options import database_option
from federation.cli.values import Checked
from federation.node import Node
from federation.settings import Settings, checked_base_url


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--name",
    type=Checked(check_repository_name),
    required=True,
    help="The repository's name in accession numbers. It cannot be changed.",
)
@click.option(
    "--url",
    type=Checked(checked_base_url),
    default="http://127.0.0.1:8400",
    show_default=True,
    help="Where readers and peers reach it.",
)
@database_option
@with_console
def init(console: Console, folder: Path, name: str, url: str, database: str | None) -> None:
    with Node.create(folder, Settings(name=name, url=url, database=database)) as node:
        text = f"Made the node {name} in {node.folder}\nIts public key is {node.public_key}"
        console.result(node.describe() | {"path": str(node.folder)}, text)


@click.command()
@with_console
def info(console: Console) -> None:
    facts = console.node().describe()
    console.result(facts, table([[name, value] for name, value in facts.items()]))
