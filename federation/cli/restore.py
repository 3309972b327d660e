"""The command that makes a node again from a backup."""

from pathlib import Path

import click

from accession.audit import through
from federation.backups import restoring
from federation.backups.packing import Label
from federation.backups.unpacking import open_empty_archive
from federation.cli.console import Console, with_console
from federation.cli.options import database_option
from federation.cli.recovery import from_option, report_recovery
from federation.cli.values import EXISTING_FILE
from federation.node import Node
from federation.recovery import taking_back
from federation.recovery.places import archive_in, check_places, holds_a_node


@click.command()
@click.argument("file", type=EXISTING_FILE)
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
@database_option
@from_option
@with_console
def restore(
    console: Console, file: Path, folder: Path, database: str | None, places: tuple[str, ...]
) -> None:
    """DIR must be new or empty. Stop the old node first."""
    checked = check_places(places)
    recovered, has_archive = taking_back.Recovered(), True

    def recover(node: Node, label: Label) -> None:
        nonlocal recovered, has_archive
        old = Path(label.folder or node.folder)
        remains = [str(old)] if old != node.folder and holds_a_node(old) else []
        everywhere = [*dict.fromkeys([*checked, *remains])]
        if not label.holds_ados:
            has_copy = any(archive_in(Path(it)) for it in everywhere if "://" not in it)
            has_archive = open_empty_archive(node, has_copy=has_copy)
        recovered = taking_back.recover(node, everywhere)

    with through("cli"), console.progress("Restoring", in_bytes=True) as progress:
        restored = restoring.restore(file, folder, database, progress, recover)
    for store in restored.unreachable:
        console.warn(f"the store {store} is unreachable; `sheaf store list` says why")
    if not has_archive:
        console.warn("the backup holds no ADOs: put back archive/, with its .sheaf/, and review/")
    with Node(folder) as node:
        made = restored.label.made.isoformat()
        facts = {"path": str(node.folder), "made": made, "ados": restored.ados}
        document = node.describe() | facts | {"unreachable": restored.unreachable}
        text = f"Restored {node.settings.name} in {node.folder} from its backup of {made}"
        report_recovery(console, node, recovered, places, document, text)
