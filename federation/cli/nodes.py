"""Commands that set a node up: init, info and user."""

from dataclasses import asdict
from pathlib import Path

import click

from federation.cli.console import Console, table, with_console
from federation.node import Node
from federation.settings import Settings


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--name", required=True, help="The repository's name in accession numbers. It cannot be changed."
)
@click.option(
    "--url", default="http://127.0.0.1:8400", show_default=True, help="Where readers and peers reach it."
)
@click.option("--database", metavar="URL", help="An empty PostgreSQL database to use instead of SQLite.")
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


@click.group()
def user() -> None:
    pass


@user.command("add")
@click.argument("email")
@click.option("--admin", is_flag=True, help="May revise, withdraw and read every record.")
@with_console
def add_user(console: Console, email: str, admin: bool) -> None:
    """Add a user, and print their token."""
    account, token = console.node().accounts.add(email, admin=admin)
    console.result(
        asdict(account) | {"token": token}, f"Added {account.userid}. The token, shown only now:\n{token}"
    )


@user.command("list")
@with_console
def list_users(console: Console) -> None:
    """List the users."""
    accounts = console.node().accounts.all()
    rows = [[it.userid, it.email or "", "admin" if it.admin else ""] for it in accounts]
    console.result([asdict(it) for it in accounts], table(rows) or "There are no users.")


@user.command("token")
@click.argument("email")
@with_console
def replace_token(console: Console, email: str) -> None:
    """Give a user a new token. The old one stops working."""
    accounts = console.node().accounts
    account = accounts.by_email(email)
    token = accounts.replace_tokens(account)
    console.result(asdict(account) | {"token": token}, token)
