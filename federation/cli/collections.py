"""The collection command."""

from typing import Any
from urllib.parse import quote, urlencode

import click

from accession.holdings.rights import Right
from accession.state import Access
from federation.cli.console import F, table
from federation.cli.identity import Actor, with_actor
from federation.cli.options import ACCESS, right_option, style_option
from federation.collections import citations, operations
from federation.renderings import record_path


def _describing(command: F) -> F:
    access = click.option("--access", type=ACCESS, help="That of new deposits.")
    return click.option("--title")(click.option("--description")(access(command)))


@click.group()
def collection() -> None:
    pass


@collection.command("add")
@click.argument("path")
@_describing
@with_actor
def add(actor: Actor, path: str, **given: Any) -> None:
    """Make a collection, which you then manage."""
    body = _given(given)
    made = actor.act(
        lambda node, client: node.repository.collections.add(client, path, **body),
        "POST /api/collections",
        {"path": path, **body},
    )
    actor.console.result(made, f"Made {made['path']}")


@collection.command("set")
@click.argument("path")
@_describing
@with_actor
def change(actor: Actor, path: str, **given: Any) -> None:
    """Change a collection's title, description or access."""
    body = _given(given)
    changed = actor.act(
        lambda node, client: node.repository.collections.change(client, path, **body),
        f"PATCH {collection_route(path)}",
        body,
    )
    actor.console.result(changed, f"{changed['path']} is {changed['access']}")


@collection.command("show")
@click.argument("path", default="/")
@click.option("--deep", is_flag=True, help="Also the records of the collections below it.")
@click.option(
    "--after", type=click.IntRange(0, 2**53), default=0, help="Continue after the page that gave this."
)
@with_actor
def show(actor: Actor, path: str, deep: bool, after: int) -> None:
    """List a collection. PATH may be RID@SNAPSHOT, from a citation."""
    found = actor.act(
        lambda node, client: node.repository.collections.contents(client, path, deep=deep, after=after),
        f"GET {collection_route(path)}?{urlencode({'deep': str(deep).lower(), 'after': after})}",
    )
    rows = [[f"{it['path']}/", it["access"], it["title"]] for it in found["collections"]]
    rows += [[it["path"], it["accession"], it["title"] or ""] for it in found["records"]]
    more = f"\nMore with --after {found['next']}" if found["next"] else ""
    actor.console.result(found, (table(rows) or "It is empty.") + more)


@collection.command("move")
@click.argument("path")
@click.argument("to", metavar="NEW_PATH")
@with_actor
def move(actor: Actor, path: str, to: str) -> None:
    """Move or rename a collection. No citation changes."""
    moved = actor.act(
        lambda node, client: node.repository.collections.move(client, path, to),
        "POST /api/collection-moves",
        {"path": path, "to": to},
    )
    actor.console.result(moved, f"It is now {moved['path']}")


@collection.command("remove")
@click.argument("path")
@with_actor
def remove(actor: Actor, path: str) -> None:
    """Remove an empty collection."""
    actor.act(
        lambda node, client: node.repository.collections.remove(client, path),
        f"DELETE {collection_route(path)}",
    )
    actor.console.result({"removed": path}, f"{path} is removed.")


@collection.command("file")
@click.argument("id")
@click.argument("path")
@click.option("--name", help="Its name there. By default its persistent name.")
@with_actor
def file_record(actor: Actor, id: str, path: str, name: str | None) -> None:
    """Move a record into a collection, or with / out of all."""
    record = actor.act(
        lambda node, client: operations.file_record(node, client, id, path, name),
        f"PUT {record_path(id)}/place",
        {"collection": path, "name": name},
    )
    actor.console.result(record, f"{record['id']} is at {record['path'] or '/'}")


@collection.command("grant")
@click.argument("path")
@click.argument("who", required=False)
@right_option
@with_actor
def grant(actor: Actor, path: str, who: str | None, right: str) -> None:
    """Give a user or group a right on all within. Without WHO, list the grants."""
    if who is None:
        _show_grants(
            actor,
            actor.act(
                lambda node, client: operations.grants(node, client, path),
                f"GET {collection_route(path, 'collection-grants')}",
            ),
        )
    else:
        _set_grant(actor, path, who, Right(right))


@collection.command("revoke")
@click.argument("path")
@click.argument("who")
@with_actor
def revoke(actor: Actor, path: str, who: str) -> None:
    """Take a grant back."""
    _set_grant(actor, path, who, None)


@collection.command("cite")
@click.argument("path")
@style_option
@click.option("--doi", is_flag=True, help="First get this state of it a DOI.")
@with_actor
def cite(actor: Actor, path: str, style: str, doi: bool) -> None:
    """Cite a collection as it is now."""
    route = collection_route(path, "collection-citations")
    if doi:
        actor.act(lambda node, client: citations.mint_for_collection(node, client, path), f"POST {route}")
    cited = actor.act(
        lambda node, client: citations.cite_collection(node, client, path, style),
        f"GET {route}?style={style}",
    )
    actor.console.result(cited, cited["text"].replace("\r\n", "\n").rstrip("\n"))


def collection_route(path: str, resource: str = "collections") -> str:
    return f"/api/{resource}/{quote(path.strip('/'), safe='/@')}".rstrip("/")


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: Access(it) if name == "access" else it for name, it in options.items() if it is not None}


def _set_grant(actor: Actor, path: str, who: str, right: Right | None) -> None:
    route, body = f"POST {collection_route(path, 'collection-grants')}", {"who": who, "right": right}
    _show_grants(
        actor,
        actor.act(lambda node, client: operations.set_grant(node, client, path, who, right), route, body),
    )


def _show_grants(actor: Actor, grants: dict[str, str]) -> None:
    actor.console.result(
        grants, table([[right, who] for who, right in grants.items()]) or "There are no grants."
    )
