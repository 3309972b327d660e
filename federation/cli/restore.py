"""The command that makes a node again from a backup."""

from pathlib import Path

import click

from federation.backups import restoring
from federation.backups.packing import Label
from federation.cli.console import EXISTING_FILE, Console, with_console
from federation.node import Node


@click.command()
@click.argument("file", type=EXISTING_FILE)
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@click.option("--database", metavar="URL", help="An empty PostgreSQL database to use instead of SQLite.")
@with_console
def restore(console: Console, file: Path, folder: Path, database: str | None) -> None:
    """DIR must be new or empty. Stop the old node first."""
    facts: dict[str, str] = {}

    def recover(node: Node, label: Label) -> None:
        facts.update(node.describe(), path=str(node.folder), made=label.made.isoformat())

    with console.progress("Restoring", in_bytes=True) as progress:
        restored = restoring.restore(file, folder, database, progress, recover)
    for store in restored.unreachable:
        console.warn(f"the store {store} is unreachable; `sheaf store list` says why")
    if not restored.label.holds_ados:
        console.warn("the backup holds no ADOs: put back archive/, with its .sheaf/, and review/")
    console.result(
        facts | {"ados": restored.ados, "unreachable": restored.unreachable},
        f"Restored {facts['name']} in {facts['path']}, as it was at {facts['made']}",
    )
