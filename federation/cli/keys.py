"""Commands on keys: this node's own, and the word on another's."""

from collections.abc import Callable

import click

from accession.holdings.origins import known_repositories, own_origin
from accession.names import check_repository_name
from catalog import Writing
from federation.cli.console import Console, table, with_console
from federation.node import NoDatabase, Node
from federation.recovery.identity import replace_key_from_dump
from federation.settings import load_settings
from harvest.dump.keys import SigningKey
from harvest.dump.trust import trust_key
from harvest.peers import checked_key


@click.group()
def key() -> None:
    pass


@key.command("list")
@with_console
def list_keys(console: Console) -> None:
    """List the node's public keys, the current one last."""
    with console.node().holdings.read() as view:
        keys = own_origin(view).repository.keys
    documents = [{"public_key": it, "current": it == keys[-1]} for it in keys]
    console.result(documents, table([[it, "current" if it == keys[-1] else "replaced"] for it in keys]))


@key.command()
@with_console
def rotate(console: Console) -> None:
    """Sign with a new key from now on. Peers follow by themselves."""
    node = console.node()
    new = _change_key(node, "rotate", node.key_file.rotate)
    text = f"The key is now {new}\nEarlier backups do not hold it: make one now."
    console.result({"public_key": new}, text)


@key.command()
@with_console
def replace(console: Console) -> None:
    """Go on after the key is lost. The operator of each peer must then trust the new one."""
    name = load_settings(console.folder).name
    try:
        node = console.node_as_it_is()
    except NoDatabase:
        new, first = replace_key_from_dump(console.folder, name).public, "Run `sheaf rebuild`, make a backup"
    else:
        new, first = _change_key(node, "replace", node.key_file.replace), "Make a backup"
    text = f"{first}, and ask each peer's operator to run:\nsheaf key trust {name} {new}"
    console.result({"public_key": new}, text)


@key.command()
@click.argument("repository")
@click.argument("public_key", metavar="KEY")
@with_console
def trust(console: Console, repository: str, public_key: str) -> None:
    """Believe that a repository which lost its key has this one now. Have it from its operator."""
    check_repository_name(repository)
    node, public_key = console.node(), checked_key(public_key)
    with node.holdings.write() as tx:
        trust_key(tx, repository, public_key)
        node.repository.rules.note(tx, "key", node.operator, repository, {"kind": "trust", "key": public_key})
        known = sorted({it.name for it in known_repositories(tx)})
    if repository.lower() not in map(str.lower, known):
        console.warn(
            f"this node has not met a repository named {repository}. The name is the one in its accession"
            f" numbers, such as {', '.join(known[:5])}, and not that of a peer"
        )
    text = f"The next harvest takes this key for that of {repository}."
    console.result({"repository": repository, "public_key": public_key}, text)


def _change_key(node: Node, kind: str, change: Callable[[Writing], SigningKey]) -> str:
    with node.holdings.write() as tx:
        new = change(tx).public
        node.repository.rules.note(tx, "key", node.operator, node.settings.name, {"kind": kind, "key": new})
    node.publisher.publish_log()
    return new
