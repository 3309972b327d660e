"""Commands on what the node publishes: publish and part."""

from typing import Any

import click

from accession.collections.tree import paths_by_rid
from federation.cli.console import Console, table, with_console
from federation.cli.identity import client_named
from federation.node import Node
from harvest.dump.checkpoints import MAIN_LOG
from harvest.dump.folder import PARTS
from harvest.dump.publications import Selection, add_publication, publications, remove_publication


@click.command()
@click.option("--exports", is_flag=True, help="Write the whole-catalog exports too, however large they are.")
@with_console
def publish(console: Console, exports: bool) -> None:
    """A running server does this by itself."""
    with console.progress("Publishing") as advance:
        done = console.node().publisher.publish(fresh_exports=exports, progress=advance)
    if done.exports_behind:
        console.warn(f"The exports lack the last {done.exports_behind:,} entries; --exports writes them now.")
    document = {"path": str(done.path), "entries": done.entries, "exports_behind": done.exports_behind}
    console.result(document, f"{done.path} is up to date (new entries: {done.entries:,})")


@click.group()
def part() -> None:
    pass


@part.command("add")
@click.argument("name")
@click.option("--subject", help="Records with this subject keyword.")
@click.option("--owner", metavar="EMAIL", help="Records of this user.")
@click.option("--collection", metavar="PATH", help="Records within this collection.")
@with_console
def add_part(
    console: Console, name: str, subject: str | None, owner: str | None, collection: str | None
) -> None:
    """Publish a partial dump of the node's own records."""
    if not (subject or owner or collection):
        raise click.UsageError("choose the records with --subject, --owner or --collection")
    node = console.node()
    owner_id = client_named(node, owner).id if owner else None
    place = node.repository.collections.find(node.operator, collection).rid if collection else None
    selection = Selection(owner_id, subject.strip() if subject else None, place)
    with node.holdings.write() as tx:
        add_publication(tx, name, selection)
    node.publisher.publish_log()
    document = _described(node, name, selection)
    console.result(document, f"Peers can harvest {document['url']}")


@part.command("list")
@with_console
def list_parts(console: Console) -> None:
    """List the partial dumps."""
    node = console.node()
    with node.holdings.read() as view:
        parts = [_described(node, it.log, it.selection) for it in publications(view) if it.log != MAIN_LOG]
    rows = [
        [it["name"], it["subject"] or "", it["owner"] or "", it["collection"] or "", it["url"]]
        for it in parts
    ]
    console.result(parts, table(rows) or "There are no partial dumps.")


@part.command("remove")
@click.argument("name")
@with_console
def remove_part(console: Console, name: str) -> None:
    """Stop publishing a partial dump. Peers keep what they have."""
    node = console.node()
    with node.holdings.write() as tx:
        remove_publication(tx, name)
    node.publisher.publish_log()
    console.result({"removed": name}, f"Removed the part {name}")


def _described(node: Node, name: str, selection: Selection) -> dict[str, Any]:
    with node.holdings.read() as view:
        paths = paths_by_rid(view, list(filter(None, [selection.collection])))
    return {
        "collection": next(iter(paths.values()), selection.collection),
        "name": name,
        "subject": selection.subject,
        "owner": selection.owner,
        "url": f"{node.settings.url}/dump/{PARTS}/{name}/",
        "path": str(node.publisher.folder / PARTS / name),
    }
