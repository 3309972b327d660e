"""The cluster command: several folders that share one node."""

from dataclasses import asdict

import click

from federation.cli.console import Console, with_console
from federation.cluster import membership


@click.group()
def cluster() -> None:
    pass


@cluster.command()
@with_console
def status(console: Console) -> int:
    """Say whether folders share the node, and how this one differs from what is in force."""
    found = membership.standing(console.node_as_it_is())
    lines = ["Several folders share this node." if found.shared else "The node has one folder."]
    lines += (f"This folder differs: {it}" for it in found.differences)
    lines += (f"Only one folder can see the store {it}." for it in found.own_stores)
    console.result(asdict(found), "\n".join(lines))
    return int(bool(found.differences))


@cluster.command()
@with_console
def apply(console: Console) -> None:
    """Put this folder's settings and rules in force. Servers with other settings stop."""
    changed = membership.apply(console.node_as_it_is())
    console.result(
        {"changed": changed}, "\n".join(f"Now in force: {it}" for it in changed) or "Nothing differs."
    )


@cluster.command()
@with_console
def dissolve(console: Console) -> None:
    """Make this folder the node's only one. Servers in other folders stop."""
    membership.dissolve(node := console.node_as_it_is())
    console.result({"path": str(node.folder)}, f"{node.folder} is the node's only folder.")
